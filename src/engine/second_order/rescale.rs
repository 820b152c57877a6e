//! Decides when to look whether the sizes have moved far from those that the problem was scaled by.

use crate::base::vector::norm_max;
use crate::engine::position::Position;
use crate::problem::{Extent, VERY_FAR};

#[derive(Default)]
pub struct Rescaler {
    measured_at: usize,
    /// How many iterates in a row have solved the scaled problem.
    converged: usize,
}

impl Rescaler {
    /// Asks for the sizes to be measured if the method `is_stuck`, if it has converged in its present units and yet goes on, or
    /// if they are due.
    pub fn review(&mut self, position: &Position, tol: f64, iteration: usize, is_stuck: bool) -> Option<Extent> {
        // The sizes are measured this often if the slopes look odd, and at once if a variable has grown very far.
        const PERIOD: usize = 20;
        // After this many iterates that solve only the scaled problem, its scales are to blame.
        const CONVERGED_IN_VAIN: usize = 4;
        // A run this long may owe that to the sizes at its start. They are replaced then, and at each doubling.
        const SLOW: usize = 64;
        // Above this violation the sizes at a point say little about those at a solution.
        const NEARLY_FEASIBLE: f64 = 1e-4;
        self.converged = if position.errors().overall <= tol { self.converged + 1 } else { 0 };
        let variables = position.variables();
        let has_grown = position.problem().scales_itself() && norm_max(variables) > 2.0 * VERY_FAR;
        let extent = if iteration == self.measured_at {
            return None;
        } else if (is_stuck || self.converged >= CONVERGED_IN_VAIN) && position.errors().violation <= NEARLY_FEASIBLE {
            Extent::Everything
        } else if iteration.is_power_of_two() && iteration >= SLOW && position.problem().has_guessed_units() {
            Extent::Afresh
        } else if is_stuck || has_grown || iteration >= self.measured_at + PERIOD && has_odd_slopes(position) {
            Extent::Growth
        } else if self.converged == 1 && position.problem().slacks() > 0 {
            Extent::Margins
        } else {
            return None;
        };
        self.measured_at = iteration;
        Some(extent)
    }
}

/// A cheap sign that some function's size may have moved very far.
fn has_odd_slopes(position: &Position) -> bool {
    let (of_objective, of_rows) =
        (norm_max(position.problem().gradient()), norm_max(position.problem().jacobian().data()));
    of_objective.max(of_rows) > 0.1 * VERY_FAR || position.problem().has_objective() && of_objective < 100.0 / VERY_FAR
}
