//! Holds an iterate's errors against the tolerances.

use crate::engine::position::Position;
use crate::options::{Method, Options};
use crate::solution::Residuals;

/// The errors on the user's own model may exceed the scaled ones by this factor, and no more.
const SCALING_ALLOWANCE: f64 = 100.0;
/// A whole Newton step that moves no variable by more than this part of its size has all but arrived.
pub const SETTLED_STEP: f64 = 1e-6;

/// The largest error as a multiple of its limit, under three sets of limits.
#[derive(Clone, Copy)]
pub struct Excess {
    /// As `solved`, with no allowance for rounding, and with errors that are small in the user's units as well.
    pub polished: f64,
    pub solved: f64,
    pub acceptable: f64,
    /// Whether the errors are acceptable in the user's units as well.
    pub looks_acceptable: bool,
    /// A change in the objective that is too small to matter, in the user's units.
    pub idle_change: f64,
}

impl Excess {
    /// Of the iterate last measured. `None` while the scaled problem is far from solved, unless the iterate
    /// `is_frozen`: then rounding may be all that is left of the scaled error, and the user's model alone decides.
    pub fn of(position: &mut Position, options: &Options, has_settled: bool, is_frozen: bool) -> Option<Self> {
        // The gain is a first-order bound, and far above what is left to gain near a minimum.
        const ACCEPTABLE_GAIN: f64 = 1e2;
        // The first-order method converges linearly, and the last digits of small terms are out of its reach.
        const FIRST_ORDER_LEEWAY: f64 = 100.0;
        // Polishing aims at this multiple of `tol`, which one more Newton step mostly gives.
        const POLISHED_VIOLATION: f64 = 10.0;
        // Without constraints or a barrier one more Newton step doubles the digits, so it aims at this part of `tol`.
        const POLISHED_GAIN: f64 = 1e-2;
        let scaled = position.errors().overall;
        // The first-order method comes to rest where its penalty does, which is no sign of rounding.
        let is_frozen = is_frozen && options.method == Method::SecondOrder;
        if scaled.is_nan() || scaled > options.tol.max(options.acceptable_tol) && !is_frozen {
            return None;
        }
        let error = if is_frozen { 0.0 } else { scaled };
        let answer = position.answer();
        let shortfall = position.shortfall(&answer, options.tol, uncertainty(options, has_settled));
        log::debug!("relative violation {:.1e}, gain {:.1e}", shortfall.violation, shortfall.gain);
        let relative = relative_limit(options);
        let leeway = if options.method == Method::FirstOrder { FIRST_ORDER_LEEWAY } else { 1.0 };
        let (violation, gain) = (shortfall.violation / leeway, shortfall.gain / leeway);
        let limits = [options.constr_viol_tol, options.dual_inf_tol, options.compl_inf_tol];
        let acceptable_limits =
            [options.acceptable_constr_viol_tol, options.acceptable_dual_inf_tol, options.acceptable_compl_inf_tol];
        let polished_gain =
            if options.uses_exact_hessian() && position.barrier().len() == 0 && position.problem().is_unconstrained() {
                POLISHED_GAIN * options.tol
            } else {
                relative
            };
        let solved = worst([error / options.tol, violation / relative, gain / relative]);
        let looks = answer.residuals.overall / (SCALING_ALLOWANCE * options.acceptable_tol);
        Some(Self {
            polished: worst([
                solved,
                scaled / options.tol,
                violation / options.tol / POLISHED_VIOLATION,
                gain / polished_gain,
                answer.residuals.overall / relative,
                beside(answer.residuals, limits),
            ]),
            solved: solved.max(beside(shortfall.beyond_rounding, limits)),
            idle_change: options.acceptable_tol * shortfall.objective_size,
            looks_acceptable: looks <= 1.0,
            acceptable: worst([
                error.max(violation).max(shortfall.lenient_gain / ACCEPTABLE_GAIN) / options.acceptable_tol,
                beside(shortfall.beyond_rounding, acceptable_limits),
                // There rounding explains any slope, so it excuses none.
                if shortfall.has_drifted { looks } else { 0.0 },
            ]),
        })
    }
}

fn relative_limit(options: &Options) -> f64 {
    (SCALING_ALLOWANCE * options.tol).min(options.tol.max(1e-6))
}

fn beside(errors: Residuals, limits: [f64; 3]) -> f64 {
    let errors = [errors.violation, errors.stationarity, errors.complementarity];
    worst(errors.iter().zip(limits).map(|(error, limit)| error / limit))
}

fn worst(excesses: impl IntoIterator<Item = f64>) -> f64 {
    excesses.into_iter().fold(0.0, |worst, excess| if excess.is_nan() { f64::INFINITY } else { excess.max(worst) })
}

/// The part of its size by which each variable may be off. Without second derivatives, `tol` is all that is in reach.
fn uncertainty(options: &Options, has_settled: bool) -> f64 {
    match options.uses_exact_hessian() {
        true if has_settled => SETTLED_STEP,
        true => 0.0,
        false => options.tol,
    }
}
