//! Applies the stopping test, and decides how long to go on after it is passed.

use super::schedule::Schedule;
use crate::engine::iterate::{Phase, State};
use crate::engine::stall::Stall;
use crate::options::{Hessian, Method, Options};
use crate::solution::Status;
use crate::termination::{ROUNDING, Tolerances};

/// An iterate's standing, in ascending order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Infeasible,
    Feasible,
    /// These two come with the largest error, as a multiple of what is aimed at.
    Acceptable(f64),
    Solved(f64),
}

impl Verdict {
    pub fn is_final(self) -> bool {
        matches!(self, Self::Solved(error) if error <= 1.0)
    }
}

pub struct Convergence<'a> {
    options: &'a Options,
    /// The scaled error aimed at.
    pub target: f64,
    schedule: Schedule,
    /// On the error, once an iterate is acceptable, since the objective was last at `objective`.
    stall: Stall,
    objective: f64,
    /// The change in the objective that counts as none, in the user's units.
    pub negligible_change: f64,
    /// The scaled violation of the last iterate that was found infeasible in the user's model.
    refused_violation: f64,
}

impl<'a> Convergence<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            options,
            target: options.tol,
            schedule: Schedule::new(),
            stall: Stall::new(0.5),
            objective: 0.0,
            negligible_change: 0.0,
            refused_violation: f64::INFINITY,
        }
    }

    /// An iterate that `is_last` is tested however large its scaled error is.
    pub fn judge(&mut self, state: &mut State, is_last: bool, has_seen_feasible: bool) -> Verdict {
        if (self.schedule.is_due(state.errors().overall, self.options)
            || is_last
            || state.last_step.is_tiny
            || state.last_step.is_in_noise)
            && let Some(verdict) = self.test(state, is_last)
        {
            return verdict;
        }
        if self.is_feasible(state, has_seen_feasible) { Verdict::Feasible } else { Verdict::Infeasible }
    }

    fn test(&mut self, state: &mut State, is_last: bool) -> Option<Verdict> {
        let (options, scaled) = (self.options, state.errors().overall);
        let (solved, answer) = (Tolerances::solved(options), state.answer());
        // Steps that fail beside a large residual show a kink or a narrow valley, unless the functions are to blame.
        let may_be_limited =
            answer.residuals.overall <= 1e-3 || state.nlp.truncation() > 0.0 || state.nlp.relative_noise() > 0.0;
        // Where quasi-Newton steps fail, the gradient itself may be a difference quotient.
        let is_coarse = is_last && may_be_limited && !options.uses_exact_hessian();
        let precision = if is_coarse { options.tol.min(1e-6) } else { ROUNDING };
        let is_in_noise = may_be_limited && (state.last_step.is_in_noise || is_last && !state.nlp.noise().is_empty());
        if is_last {
            state.nlp.forget_curvature();
        }
        let error = state.nlp.kkt_error(&answer, solved.feasibility, precision, is_in_noise);
        log::debug!("relative errors: feasibility {:.1e}, optimality {:.1e}", error.feasibility, error.optimality);
        self.negligible_change = options.acceptable_tol * error.objective_size;
        // A solution is polished until its errors are small in the user's units too, as far as the derivatives allow.
        // Where a Newton step gains many digits, so are those of the scaled problem.
        let ratio = solved.ratio(&error);
        let mut aim = ratio;
        if !is_in_noise && state.nlp.truncation() == 0.0 {
            aim = aim.max(answer.residuals.overall / (100.0 * options.tol).min(options.tol.max(1e-6)));
        }
        if !is_in_noise && (options.hessian_approximation == Hessian::Exact || options.method == Method::FirstOrder) {
            aim = aim.max(scaled / options.tol);
        }
        // Without constraints or a barrier one more Newton step doubles the digits.
        if options.uses_exact_hessian() && state.barrier().len() == 0 && state.nlp.is_unconstrained() {
            aim = aim.max(error.optimality / (1e-2 * options.tol));
        }
        if aim > 1.0 && (scaled <= options.tol || is_last && error.absolute.complementarity > options.compl_inf_tol) {
            // Keeps μ, and the squares of the errors, far from underflow.
            self.target = self.target.min(scaled.min(options.tol) / aim.clamp(10.0, 1e4)).max(1e-60);
        }
        // The first-order method comes to rest where its penalty does, so its wider limits do not stand alone.
        let own = if state.phase == Phase::FirstOrder { scaled } else { 0.0 };
        if ratio <= 1.0 && own <= options.tol {
            Some(Verdict::Solved(aim))
        } else {
            (Tolerances::acceptable(options).ratio(&error) <= 1.0 && own <= options.acceptable_tol)
                .then_some(Verdict::Acceptable(aim))
        }
    }

    /// The first feasible point is judged in the user's model. For later ones the scaled problem will do.
    fn is_feasible(&mut self, state: &mut State, has_seen_feasible: bool) -> bool {
        let (tolerance, violation) = (self.options.acceptable_tol, state.errors().violation);
        let (w, residual) = (&state.point().w, &state.point().residual);
        if violation > tolerance || state.nlp.user_violation(w, residual).0 > self.options.constr_viol_tol {
            return false;
        }
        // That may cost an evaluation, so it waits for a violation that is plainly less than the last one refused.
        has_seen_feasible
            || violation <= 1e-3 * self.refused_violation && {
                self.refused_violation = violation;
                state.is_feasible(tolerance)
            }
    }

    /// Whether further iterates would be no better than the `best` so far, which is solved or acceptable: neither
    /// has the error been halved, nor has the objective moved.
    pub fn has_settled(&mut self, state: &State, verdict: Verdict, best: Status) -> bool {
        const POLISHING_LIMIT: usize = 15;
        let (options, objective) = (self.options, state.user_objective());
        let allowed = options.acceptable_obj_change_tol * objective.abs().max(1.0);
        if (objective - self.objective).abs() > self.negligible_change.min(allowed)
            && (best != Status::Solved || objective < self.objective && verdict != Verdict::Infeasible)
        {
            self.objective = objective;
            self.stall.reset();
        }
        let error =
            if let Verdict::Solved(error) | Verdict::Acceptable(error) = verdict { error } else { f64::INFINITY };
        // A small `acceptable_iter` asks for an early end, so it counts every iterate, as in Ipopt.
        let is_polishing = best == Status::Solved
            || state.errors().overall <= options.tol
            || options.acceptable_iter > Schedule::PERIOD;
        let count = self.stall.observe(if is_polishing { error } else { f64::MAX });
        match best {
            Status::Solved => count >= if state.last_step.is_tiny { 2 } else { POLISHING_LIMIT },
            _ => state.phase != Phase::FirstOrder && (1..=count + 1).contains(&options.acceptable_iter),
        }
    }
}
