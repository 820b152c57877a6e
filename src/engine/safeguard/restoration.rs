//! The safeguard's inner loop: descent steps on a penalty function in which the violation outweighs
//! the objective and the barrier.

use anyhow::Result;

use crate::base::sparse::Rows;
use crate::base::vector::norm_max;
use crate::engine::ending::Monitor;
use crate::engine::position::Position;
use crate::engine::step::{Backtracking, Curvature, Descent, Penalty, Stepper};
use crate::solution::Status;

/// β may fall freely, since the penalty term has no size of its own, and rises fast to save factorisations.
pub const RULE: Backtracking =
    Backtracking { floor: 1e-30, growth: 4.0, constant: false, corrects: true, asks_slopes: false };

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
    /// Whether two level steps at a stationary point end it.
    pub is_hasty: bool,
    /// The length of the step before.
    pub last_norm: f64,
}

pub fn run(
    position: &mut Position,
    stepper: &mut Stepper,
    monitor: &mut Monitor,
    penalty: &mut Penalty,
    course: Course,
    is_restored: impl Fn(&Position) -> bool,
) -> Result<Outcome> {
    // A decrease of this part of the penalty term is none.
    const NEGLIGIBLE: f64 = 1e-8;
    // Gauss-Newton steps serve while each removes this part of the penalty term (Fletcher and Xu 1987).
    const FAST_DECREASE: f64 = 0.2;
    // μ is at most this part of the largest penalised square, so that the violation leads.
    const BARRIER_PART: f64 = 1e-2;
    // μ shrinks by this with each escape, as the barrier may be what led astray: to the middle of a vast box.
    const LIGHTER: f64 = 0.1;
    // The descent crawls if this many steps make no progress.
    const MOST_SLOW_STEPS: usize = 50;
    // Progress is a penalty term below this part of the last one that counted.
    const PROGRESS: f64 = 0.8;
    // A step that changes the penalty term by less than this part is level.
    const LEVEL: f64 = 1e-2;
    // Keeps the weight from underflow.
    const SMALLEST_OBJECTIVE_WEIGHT: f64 = 1e-40;
    let part = BARRIER_PART * LIGHTER.powi(course.escapes as i32);
    penalty.mu = barrier_weight(position, penalty, part);
    position.update_z(|_, gap| penalty.mu / gap);
    let mut descent = Descent::new(RULE, 1e-2 * norm_max(&position.point().residual).min(1.0), course.last_norm);
    let (mut curvature, mut idle_steps) = (Curvature::None, 0);
    let (mut reference, mut slow_steps) = (f64::INFINITY, 0);
    let mut level_steps = 0;
    while idle_steps < 2 {
        let term = penalty.of(&position.point().residual);
        (reference, slow_steps) = if term < PROGRESS * reference { (term, 0) } else { (reference, slow_steps + 1) };
        if course.may_give_up && slow_steps >= MOST_SLOW_STEPS {
            return Ok(Outcome::Stuck);
        }
        let objective = position.point().objective;
        position.set_lambda(penalty.multipliers(&position.point().residual));
        let Some(gain) = descent.advance(position, stepper, penalty, curvature)? else { break };
        if let Some(status) = monitor.review(position, penalty) {
            return Ok(Outcome::Ended(status));
        }
        if is_restored(position) {
            return Ok(Outcome::Restored);
        }
        let is_level = course.is_hasty && (term - penalty.of(&position.point().residual)).abs() < LEVEL * term;
        level_steps = if is_level { level_steps + 1 } else { 0 };
        if level_steps >= 2 && is_stationary(position, penalty) {
            break;
        }
        let is_slow = gain.decrease < FAST_DECREASE * term && !stepper.is_approximate();
        curvature = if is_slow { Curvature::Lagrangian } else { Curvature::None };

        // ρ is too small if the step did more for the objective than for the violation.
        let objective_gain = penalty.objective_weight * (objective - position.point().objective);
        if objective_gain > 0.5 * gain.decrease.abs() {
            penalty.objective_weight = (penalty.objective_weight / 1e3).max(SMALLEST_OBJECTIVE_WEIGHT);
        }
        penalty.mu = penalty.mu.min(barrier_weight(position, penalty, part));
        let barrier_gap = penalty.mu * position.barrier().len() as f64;
        if barrier_gap > NEGLIGIBLE * term && gain.decrease <= 0.1 * barrier_gap {
            penalty.mu /= 10.0;
        } else if gain.decrease > NEGLIGIBLE * term {
            idle_steps = 0;
        } else if gain.backtracked || !descent.loosen(1e3) {
            // It is not β that holds the steps back.
            idle_steps += 1;
        }
    }
    Ok(Outcome::Stuck)
}

/// Whether no variable has both a slope in the penalty term and the room to follow it.
pub fn is_stationary(position: &Position, penalty: &Penalty) -> bool {
    // A slope is none if it promises less than this part of the penalty term.
    const STATIONARY: f64 = 1e-2;
    // Or if it is this part of its own terms.
    const CANCELLED: f64 = 1e-3;
    let (point, jacobian) = (position.point(), position.problem().jacobian());
    let pulls = penalty.multipliers(&point.residual);
    let (mut slopes, mut terms) = (vec![0.0; point.w.len()], vec![0.0; point.w.len()]);
    position.problem().add_transposed_product(&pulls, &mut slopes);
    for (row, pull) in pulls.iter().enumerate() {
        jacobian.entries(row).for_each(|(column, entry)| terms[column] += (pull * entry).abs());
    }
    let negligible = STATIONARY * penalty.of(&point.residual);
    (0..point.w.len()).all(|index| {
        let (w, slope) = (point.w[index], slopes[index]);
        let reach = (position.problem().bounds(index).project(w - w.abs().max(1.0).copysign(slope)) - w).abs();
        slope.abs() * reach <= negligible || slope.abs() <= CANCELLED * terms[index]
    })
}

fn barrier_weight(position: &Position, penalty: &Penalty, part: f64) -> f64 {
    let residuals = position.point().residual.iter().enumerate();
    part * residuals.map(|(row, value)| penalty.row_weight(row) * value * value).fold(1e-100, f64::max)
}
