//! Chooses β and ρ for a step of the second-order method.

use anyhow::Result;

use super::barrier_update::BarrierUpdate;
use super::state::State;
use super::step::{Curvature, LARGEST_BETA};
use crate::base::vector::{max_of, norm_1, norm_max};
use crate::kkt::Convexity;

const FIRST_BETA: f64 = 1e-4;
const SMALLEST_BETA: f64 = 1e-30;
/// After this many steps that needed β, a factorisation without it is tried only once in a period.
const LONG_STREAK: usize = 2;
const RETRY_PERIOD: usize = 4;
/// A step that changes a variable by this many times its size may be damped, with β up to the limit.
const WILD_REACH: f64 = 1e3;
const LARGEST_DAMPING_BETA: f64 = 1e-2;
/// A fit gains fast while each step leaves less than this part of its objective.
const FAST_FIT: f64 = 0.8;
/// A Gauss-Newton step is damped, with β up to the limit, until it moves no parameter by this part of its size.
const FIT_REACH: f64 = 0.5;
const LARGEST_FIT_BETA: f64 = 1e4;
const RHO_GROWTH: f64 = 1e4;
const LARGEST_RHO: f64 = 1e20;
/// A step that leaves this part of the violation in its linear model raises ρ for the next step.
const NOTICEABLY_UNMET: f64 = 1e-3;
/// A step that leaves this part is not taken.
const BADLY_UNMET: f64 = 1e-2;
/// From a feasible point it is still taken, if what it leaves is within this part of its own length.
const SLIGHTLY_OFF: f64 = 1e-5;

#[derive(Default)]
pub struct Newton {
    /// The latest β that was not zero.
    last_beta: f64,
    /// How many steps in a row have needed β.
    streak: usize,
    /// Whether the latest step needed more β than the one before it.
    has_risen: bool,
    /// f before the latest step.
    objective: Option<f64>,
}

impl Newton {
    /// Raises β until the model is convex, and ρ until the step meets the linearized constraints.
    /// Returns whether there is such a step.
    pub fn compute_step(&mut self, state: &mut State, barrier_update: &mut BarrierUpdate) -> Result<bool> {
        if let Some(approximation) = &mut state.quasi_newton {
            approximation.update(&state.problem, &state.current.w, &state.lambda);
        }
        state.beta = 0.0;
        // Gauss-Newton's model serves a fit while the steps gain fast (Fletcher and Xu 1987).
        let objective = state.current.objective;
        let is_fast = self.objective.replace(objective).is_none_or(|before| objective < FAST_FIT * before);
        let is_fit = is_fast
            && state.problem.is_fit()
            && (state.problem.is_unconstrained() || !state.problem.residuals().is_empty());
        let mut curvature = Curvature::Lagrangian;
        state.form_model(curvature);
        if !is_fit && self.streak >= LONG_STREAK && !self.streak.is_multiple_of(RETRY_PERIOD) {
            state.beta = self.next_beta(0.0);
        }
        while state.beta < LARGEST_BETA {
            if state.factor()? == Convexity::NotConvex || barrier_update.solve(state) == Convexity::NotConvex {
                if is_fit && curvature == Curvature::Lagrangian {
                    curvature = Curvature::GaussNewton;
                    state.form_model(curvature);
                    continue;
                }
                state.beta = self.next_beta(state.beta);
                continue;
            }
            if curvature == Curvature::GaussNewton && state.beta < LARGEST_FIT_BETA && outruns_parameters(state) {
                state.beta = self.next_beta(state.beta);
                continue;
            }
            if state.beta < LARGEST_DAMPING_BETA && overshoots(state) {
                state.beta = (100.0 * state.beta).max(FIRST_BETA);
                continue;
            }
            let unmet = if state.options.constant_rho { 0.0 } else { unmet_part(state) };
            if unmet > NOTICEABLY_UNMET && state.penalty.rho < LARGEST_RHO {
                let is_rejected = unmet > BADLY_UNMET && !is_slightly_off(state);
                state.penalty.rho = (state.penalty.rho * RHO_GROWTH).min(LARGEST_RHO);
                if is_rejected {
                    continue;
                }
            } else if unmet > BADLY_UNMET && state.errors.violation > state.options.tol {
                return Ok(false);
            }
            self.has_risen = self.last_beta > 0.0 && state.beta > self.last_beta;
            (self.last_beta, self.streak) =
                if state.beta > 0.0 { (state.beta, self.streak + 1) } else { (self.last_beta, 0) };
            return Ok(true);
        }
        Ok(false)
    }

    /// After a leap is undone, the β that it needed may be so large that it would freeze every later step.
    pub fn forget_wild_beta(&mut self, state: &State) {
        if self.last_beta > 1e10 * norm_max(state.problem.gradient()).max(1.0) {
            *self = Self::default();
        }
    }

    /// Wächter and Biegler 2006, algorithm IC, with smaller moves near a value that has just failed.
    fn next_beta(&self, beta: f64) -> f64 {
        match (beta, self.last_beta) {
            (0.0, 0.0) => FIRST_BETA,
            (0.0, last) if self.has_risen => last / 1.5,
            (0.0, last) => (last / 3.0).max(SMALLEST_BETA),
            (beta, last) if last == 0.0 || beta > 1e5 * last => 100.0 * beta,
            (beta, last) if beta < last => 4.0 * beta,
            (beta, _) => 8.0 * beta,
        }
    }
}

/// ‖F + Jd‖₁ = ‖Δλ‖₁ / ρ as a part of θ, or of the little that does not matter yet.
fn unmet_part(state: &State) -> f64 {
    let harmless = 1e-2 * state.mu.min(1e-4).max(state.target);
    let rows = state.problem.rows().max(1) as f64;
    norm_1(&state.step.lambda) / state.penalty.rho / state.current.violation.max(harmless * rows.sqrt())
}

/// Whether the point is feasible and ‖F + Jd‖ is nothing beside d, so that a larger ρ would give the same step.
fn is_slightly_off(state: &State) -> bool {
    let left = norm_max(&state.step.lambda) / state.penalty.rho;
    state.errors.violation <= state.options.tol && left < SLIGHTLY_OFF * norm_max(&state.step.d).min(1.0)
}

/// Whether the step moves a parameter of a fit so far that it may land on a plateau.
fn outruns_parameters(state: &State) -> bool {
    let mut step = state.step.d[..state.problem.jacobian().cols()].to_vec();
    state.problem.residuals().iter().for_each(|residual| step[residual.index] = 0.0);
    max_of(&step, &state.current.w, |d, w| d.abs() / w.abs().max(1.0)) > FIT_REACH
}

/// Whether the step is out of all proportion to the variables and adds to the violation, as where J is singular.
fn overshoots(state: &mut State) -> bool {
    let (length, variables) = (state.step.longest_primal, state.problem.jacobian().cols());
    let reach = max_of(&state.step.d[..variables], &state.current.w, |d, w| d.abs() / w.abs().max(1.0));
    let is_wild = state.problem.rows() > 0 && length * reach > WILD_REACH;
    is_wild
        && (state.try_step(length).is_err() || state.trial.violation > state.current.violation.max(state.options.tol))
}
