//! Scales the problem again when its sizes have moved far from those it was scaled by.

use super::barrier::Barrier;
use super::state::{Iterate, State};
use crate::problem::{Rescaling, VERY_FAR};
use crate::vector::norm_max;

/// The sizes are measured at least this often, and at once if a variable has grown very far.
const PERIOD: usize = 20;
/// Above this violation the sizes at a point say little about those at a solution.
const NEARLY_FEASIBLE: f64 = 1e-4;

#[derive(Default)]
pub struct Rescaler {
    measured_at: usize,
    was_converged: bool,
}

impl Rescaler {
    /// Measures the sizes if the method `is_stuck`, if it has converged in its present units and yet goes on, or
    /// if they are due. Returns the change, which has been applied to `state`.
    pub fn review(&mut self, state: &mut State, iteration: usize, is_stuck: bool) -> Option<Rescaling> {
        let is_converged = state.errors.overall <= state.options.tol;
        let stays_converged = std::mem::replace(&mut self.was_converged, is_converged) && is_converged;
        let is_due = iteration >= self.measured_at + PERIOD
            || stays_converged
            || state.problem.scales_itself()
                && norm_max(&state.current.w[..state.problem.jacobian().cols()]) > 2.0 * VERY_FAR;
        if iteration == self.measured_at || !(is_stuck || is_due) {
            return None;
        }
        self.measured_at = iteration;
        let at_rest = (is_stuck || is_converged) && state.errors.violation <= NEARLY_FEASIBLE;
        let change = state.problem.rescale(at_rest, state.options)?;
        log::debug!("scaled again at iteration {iteration}, the objective by {:e}", change.objective);
        state.barrier = Barrier::new((0..state.problem.size()).map(|index| state.problem.bounds(index)));
        let mut iterate = state.iterate();
        iterate.rescale(&change, &state.barrier);
        state.mu *= change.objective;
        state.return_to(iterate);
        state.current.refresh(&state.barrier);
        state.quasi_newton.iter_mut().for_each(|approximation| approximation.forget());
        state.measure();
        Some(change)
    }
}

impl Iterate {
    /// Becomes the same point in the new units, for which `barrier` has been made.
    pub fn rescale(&mut self, change: &Rescaling, barrier: &Barrier) {
        let point = &mut self.point;
        point.objective *= change.objective;
        point.w.iter_mut().zip(&change.w).for_each(|(w, factor)| *w *= factor);
        for ((residual, lambda), factor) in point.residual.iter_mut().zip(&mut self.lambda).zip(&change.rows) {
            *residual *= factor;
            *lambda *= change.objective / factor;
        }
        for ((index, _), (gap, z)) in barrier.sides().zip(point.gaps.iter_mut().zip(&mut self.z)) {
            *gap *= change.w[index];
            *z *= change.objective / change.w[index];
        }
        barrier.restore_gaps(&mut point.w, &mut point.gaps);
        point.refresh(barrier);
    }
}
