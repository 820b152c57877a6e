//! Scales the problem again when its sizes have moved far from those it was scaled by.

use super::barrier::Barrier;
use super::state::{Iterate, State};
use crate::base::vector::norm_max;
use crate::problem::{Extent, Rescaling, VERY_FAR};

/// The sizes are measured this often if the slopes look odd, and at once if a variable has grown very far.
const PERIOD: usize = 20;
/// After this many iterates that solve only the scaled problem, its scales are to blame.
const CONVERGED_IN_VAIN: usize = 4;
/// A run this long may owe that to the sizes at its start. They are replaced then, and at each doubling.
const SLOW: usize = 64;
/// Above this violation the sizes at a point say little about those at a solution.
const NEARLY_FEASIBLE: f64 = 1e-4;

#[derive(Default)]
pub struct Rescaler {
    measured_at: usize,
    /// How many iterates in a row have solved the scaled problem.
    converged: usize,
}

impl Rescaler {
    /// Measures the sizes if the method `is_stuck`, if it has converged in its present units and yet goes on, or
    /// if they are due. Returns the change, which has been applied to `state`.
    pub fn review(&mut self, state: &mut State, iteration: usize, is_stuck: bool) -> Option<Rescaling> {
        self.converged = if state.errors.overall <= state.options.tol { self.converged + 1 } else { 0 };
        let variables = &state.current.w[..state.problem.jacobian().cols()];
        let has_grown = state.problem.scales_itself() && norm_max(variables) > 2.0 * VERY_FAR;
        let extent = if iteration == self.measured_at {
            return None;
        } else if (is_stuck || self.converged >= CONVERGED_IN_VAIN) && state.errors.violation <= NEARLY_FEASIBLE {
            Extent::Everything
        } else if iteration.is_power_of_two() && iteration >= SLOW && state.problem.has_guessed_units() {
            Extent::Afresh
        } else if is_stuck || has_grown || iteration >= self.measured_at + PERIOD && has_odd_slopes(state) {
            Extent::Growth
        } else if self.converged == 1 && state.problem.slacks() > 0 {
            Extent::Margins
        } else {
            return None;
        };
        self.measured_at = iteration;
        let change = state.problem.rescale(extent, state.options)?;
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

/// A cheap sign that some function's size may have moved very far.
fn has_odd_slopes(state: &State) -> bool {
    let (of_objective, of_rows) = (norm_max(state.problem.gradient()), norm_max(state.problem.jacobian().data()));
    of_objective.max(of_rows) > 0.1 * VERY_FAR || state.problem.has_objective() && of_objective < 100.0 / VERY_FAR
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
