//! Ends a solve that is only to bound the minimum, as for a node of a search. It never gives a user's answer.

use crate::base::vector::dot;
use crate::engine::position::Position;
use crate::solution::Status;

/// What a bound may be off by, as a part of itself.
pub const BOUND_ACCURACY: f64 = 1e-5;

/// `Infeasible` if nothing is below the `cutoff`, and `Acceptable` if the objective is as good as known. The last digits
/// are what takes long where, as in most nodes, the constraints leave no interior.
pub fn verdict(position: &Position, cutoff: f64) -> Option<Status> {
    // The pull of the multipliers on what is left is counted with the objective's error.
    const FEASIBLE: f64 = 1e-6;
    // Only after a step that is nearly whole does each variable show its size. Before, a faint slope may lead far.
    const NEARLY_WHOLE: f64 = 0.9;
    let arrival = position.arrival();
    let has_arrived = arrival.by.length.min(arrival.dual_length) >= NEARLY_WHOLE;
    if !has_arrived || position.is_safeguarded() || !position.problem().has_objective() {
        return None;
    }
    let point = position.point();
    let (pull, gap) = (dot(position.lambda(), &point.residual), dot(&point.gaps, position.z()));
    let doubt = gap + position.gain_from_unmet_slopes();
    let cutoff = cutoff * position.problem().objective_scale().abs();
    // The Lagrangian of a convex model is a lower bound, and β shows where the model is not convex.
    if arrival.by.beta == 0.0 && point.objective + pull - doubt > cutoff {
        return Some(Status::Infeasible);
    }
    let is_known = doubt + pull.abs() <= BOUND_ACCURACY * point.objective.abs();
    (is_known && position.errors().violation <= FEASIBLE).then_some(Status::Acceptable)
}
