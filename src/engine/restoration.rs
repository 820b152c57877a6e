//! The safeguard's inner loop: descent steps on a penalty function in which the violation outweighs
//! the objective and the barrier.

use anyhow::Result;

use super::descent::{Backtracking, Descent, descend};
use super::monitor::Monitor;
use super::state::State;
use super::step::Curvature;
use crate::base::sparse::Rows;
use crate::base::vector::{assign, norm_max};
use crate::solution::Status;

pub const RULE: Backtracking =
    Backtracking { floor: 1e-30, growth: 4.0, constant: false, corrects: true, asks_slopes: false };
/// A decrease of this part of the penalty term is none.
const NEGLIGIBLE: f64 = 1e-8;
/// Gauss-Newton steps serve while each removes this part of the penalty term (Fletcher and Xu 1987).
const FAST_DECREASE: f64 = 0.2;
/// μ is at most this part of the largest penalised square.
const BARRIER_PART: f64 = 1e-2;
/// That part shrinks with each escape, as the barrier may be what led astray: to the middle of a vast box.
const LIGHTER: f64 = 0.1;
/// The descent crawls if this many steps do not bring the penalty term below this part.
const MOST_SLOW_STEPS: usize = 50;
const PROGRESS: f64 = 0.8;
/// A slope is none if it promises less than this part of the penalty term, or is that part of its own terms.
const STATIONARY: f64 = 1e-2;
const CANCELLED: f64 = 1e-3;
const SMALLEST_OBJECTIVE_WEIGHT: f64 = 1e-40;

pub enum Outcome {
    Restored,
    /// No step lowers the violation, or the steps crawl.
    Stuck,
    Ended(Status),
}

#[derive(Clone, Copy)]
pub struct Course {
    /// How many jumps have come before.
    pub escapes: usize,
    /// Whether a crawl ends it.
    pub may_give_up: bool,
}

pub fn run(
    state: &mut State,
    monitor: &mut Monitor,
    course: Course,
    is_restored: impl Fn(&State) -> bool,
) -> Result<Outcome> {
    let part = BARRIER_PART * LIGHTER.powi(course.escapes as i32);
    state.mu = barrier_weight(state, part);
    state.centre_bound_multipliers();
    state.beta = 1e-2 * norm_max(&state.current.residual).min(1.0);
    let (mut curvature, mut idle_steps) = (Curvature::None, 0);
    let (mut reference, mut slow_steps) = (f64::INFINITY, 0);
    while idle_steps < 2 {
        let penalty = state.penalty.of(&state.current.residual);
        (reference, slow_steps) =
            if penalty < PROGRESS * reference { (penalty, 0) } else { (reference, slow_steps + 1) };
        if course.may_give_up && slow_steps >= MOST_SLOW_STEPS {
            return Ok(Outcome::Stuck);
        }
        let objective = state.current.objective;
        assign(&mut state.lambda, state.penalty.multipliers(&state.current.residual));
        let Some(descent) = descend(state, RULE, curvature)? else { break };
        if let Some(status) = monitor.review(state) {
            return Ok(Outcome::Ended(status));
        }
        if is_restored(state) {
            return Ok(Outcome::Restored);
        }
        let is_slow = descent.decrease < FAST_DECREASE * penalty && state.quasi_newton.is_none();
        curvature = if is_slow { Curvature::Lagrangian } else { Curvature::None };

        // ρ is too small if the step did more for the objective than for the violation.
        let objective_gain = state.penalty.objective_weight * (objective - state.current.objective);
        if objective_gain > 0.5 * descent.decrease.abs() {
            state.penalty.objective_weight = (state.penalty.objective_weight / 1e3).max(SMALLEST_OBJECTIVE_WEIGHT);
        }
        state.mu = state.mu.min(barrier_weight(state, part));
        let barrier_gap = state.mu * state.barrier.len() as f64;
        if barrier_gap > NEGLIGIBLE * penalty && descent.decrease <= 0.1 * barrier_gap {
            state.mu /= 10.0;
        } else if descent.decrease > NEGLIGIBLE * penalty {
            idle_steps = 0;
        } else if !release_brakes(state, &descent, penalty) {
            idle_steps += 1;
        }
    }
    Ok(Outcome::Stuck)
}

/// Whether no variable has both a slope in the penalty term and the room to follow it.
pub fn is_stationary(state: &State) -> bool {
    let (point, jacobian) = (&state.current, state.problem.jacobian());
    let pulls: Vec<f64> = state.penalty.multipliers(&point.residual).collect();
    let (mut slopes, mut terms) = (vec![0.0; point.w.len()], vec![0.0; point.w.len()]);
    state.problem.add_transposed_product(&pulls, &mut slopes);
    for (row, pull) in pulls.iter().enumerate() {
        jacobian.entries(row).for_each(|(column, entry)| terms[column] += (pull * entry).abs());
    }
    let negligible = STATIONARY * state.penalty.of(&point.residual);
    (0..point.w.len()).all(|index| {
        let (w, slope) = (point.w[index], slopes[index]);
        let reach = (state.problem.bounds(index).project(w - w.abs().max(1.0).copysign(slope)) - w).abs();
        slope.abs() * reach <= negligible || slope.abs() <= CANCELLED * terms[index]
    })
}

fn barrier_weight(state: &State, part: f64) -> f64 {
    let residuals = state.current.residual.iter().enumerate();
    part * residuals.map(|(row, value)| state.penalty.row_weight(row) * value * value).fold(1e-100, f64::max)
}

/// Lowers β or raises ρ, if it may be that and not the violation which holds the steps back.
fn release_brakes(state: &mut State, descent: &Descent, penalty: f64) -> bool {
    let weight = state.penalty.objective_weight;
    let objective_size = state.current.objective.abs().max(norm_max(state.problem.gradient()));
    if !descent.backtracked && state.beta > RULE.floor {
        state.beta /= 1e3;
    } else if weight * objective_size > NEGLIGIBLE * penalty && weight > SMALLEST_OBJECTIVE_WEIGHT {
        state.penalty.objective_weight /= 1e3;
    } else {
        return false;
    }
    true
}
