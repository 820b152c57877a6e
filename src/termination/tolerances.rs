//! The limits that the options set on the KKT error.

use super::KktError;
use crate::options::{Method, Options};

pub struct Tolerances {
    pub feasibility: f64,
    optimality: f64,
    /// On the violation, the dual infeasibility and the complementarity in the user's units.
    absolute: [f64; 3],
}

impl Tolerances {
    pub fn solved(options: &Options) -> Self {
        Self::new(options, options.tol, [options.constr_viol_tol, options.dual_inf_tol, options.compl_inf_tol])
    }

    pub fn acceptable(options: &Options) -> Self {
        let absolute =
            [options.acceptable_constr_viol_tol, options.acceptable_dual_inf_tol, options.acceptable_compl_inf_tol];
        let own = Self::new(options, options.acceptable_tol, absolute);
        // The objective is then off by about the square of this error.
        Self { optimality: 10.0 * own.optimality, ..own }
    }

    fn new(options: &Options, tol: f64, absolute: [f64; 3]) -> Self {
        // The first-order method converges linearly, and the last digits of small terms are out of its reach.
        let leeway = if options.method == Method::FirstOrder { 100.0 } else { 1.0 };
        let relative = leeway * (10.0 * tol).min(tol.max(1e-6));
        Self { feasibility: relative, optimality: relative, absolute }
    }

    /// The largest error as a multiple of its limit. The test is passed if that is at most 1.
    pub fn ratio(&self, error: &KktError) -> f64 {
        let absolute = [error.absolute.violation, error.absolute.stationarity, error.absolute.complementarity];
        let ratios = absolute.iter().zip(self.absolute).map(|(error, limit)| error / limit);
        let ratios = ratios.chain([error.feasibility / self.feasibility, error.optimality / self.optimality]);
        ratios.fold(0.0, |worst, ratio| if ratio.is_nan() { f64::INFINITY } else { ratio.max(worst) })
    }
}
