//! Ends a solve that is only to bound the minimum, as for a node of a search. It never gives a user's answer.

use crate::base::vector::dot;
use crate::engine::iterate::{Phase, State};
use crate::solution::Status;

/// What a bound may be off by, as a part of the objective less its constant.
pub const BOUND_ACCURACY: f64 = 1e-5;

/// How far the minimum may be from the iterate's objective, in the user's units.
pub fn uncertainty(state: &State) -> f64 {
    (dot(state.lambda(), &state.point().residual).abs() + duality_gap(state)) / state.nlp.scaling().objective.abs()
}

/// Between the Lagrangian and its minimum.
fn duality_gap(state: &State) -> f64 {
    dot(&state.point().gaps, state.z()) + state.weighted_dual_residual()
}

/// `CutOff` if nothing is below the `cutoff`, and `Acceptable` if the objective is as good as known, and on which side of the cutoff it is. The last digits
/// are what takes long where, as in most nodes, the constraints leave no interior.
pub fn verdict(state: &State, cutoff: f64) -> Option<Status> {
    // λᵀF is counted with the objective's error.
    const FEASIBLE: f64 = 1e-6;
    // Only after a step that is nearly whole does each variable show its size. Before, a faint slope may lead far.
    const NEARLY_WHOLE: f64 = 0.9;
    let step = state.last_step;
    let has_arrived = step.length.min(step.dual_length) >= NEARLY_WHOLE;
    if !has_arrived || state.phase == Phase::Restoration || !state.nlp.has_objective() {
        return None;
    }
    let point = state.point();
    let (infeasibility, gap) = (dot(state.lambda(), &point.residual), duality_gap(state));
    let cutoff = cutoff * state.nlp.scaling().objective.abs();
    // The Lagrangian of a convex model is a lower bound, and β shows where the model is not convex. Constraints
    // that conflict only by rounding drive it up without limit, so at a feasible point λᵀF may not add to it.
    let is_feasible = state.errors().violation <= FEASIBLE;
    let lagrangian = point.objective + if is_feasible { infeasibility.min(0.0) } else { infeasibility };
    if step.beta == 0.0 && lagrangian - gap > cutoff {
        return Some(Status::CutOff);
    }
    let uncertainty = gap + infeasibility.abs();
    let is_known = uncertainty <= BOUND_ACCURACY * state.nlp.height(point.objective).abs()
        && (point.objective - cutoff).abs() > uncertainty;
    (is_known && is_feasible).then_some(Status::Acceptable)
}
