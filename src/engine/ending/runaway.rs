//! Tells an objective that has no floor.

use crate::base::sparse::Rows;
use crate::base::vector::norm_max;
use crate::engine::position::Position;
use crate::options::Options;

/// An objective this low is near enough to overflow to count as -∞.
const OVERFLOWING: f64 = -1e100;

/// The first objective and the latest one, as minima in the user's units.
#[derive(Default)]
pub struct Trend(Option<(f64, f64)>);

impl Trend {
    /// In the objective, since the iterate last noted.
    pub fn change(&self, position: &Position) -> f64 {
        self.0.map_or(0.0, |(_, latest)| position.user_objective() - latest)
    }

    pub fn note(&mut self, position: &Position) {
        let objective = position.user_objective();
        self.0 = Some((self.0.map_or(objective, |(first, _)| first), objective));
    }

    /// As [`Self::has_run_away`], after a cheap sign: the variables have left their units behind, or the objective has
    /// become steep or very low.
    pub fn shows_runaway(&self, position: &Position, options: &Options) -> bool {
        let is_suspect = position.problem().has_rescaled()
            || norm_max(&position.point().w) > options.diverging_iterates_tol.min(1e6)
            || norm_max(position.problem().gradient()) > 1e6
            || position.user_objective() < OVERFLOWING;
        is_suspect && self.has_run_away(position, options)
    }

    /// Whether the iterate is feasible for its size, and the objective has no floor.
    pub fn has_run_away(&self, position: &Position, options: &Options) -> bool {
        let (point, jacobian) = (position.point(), position.problem().jacobian());
        let is_met = |row: usize| {
            let size: f64 = jacobian.entries(row).map(|(column, entry)| (entry * point.w[column]).abs()).sum();
            let (violation, tol) = (point.residual[row].abs(), options.acceptable_tol);
            // A small factor can hide a row that has lost its slopes and is missed by all of its right side.
            violation <= tol * size.max(1.0) && violation <= size.max(tol * position.problem().row_ceiling(row))
        };
        let objective = position.user_objective();
        self.0.is_some_and(|(first, _)| objective < first)
            && (0..jacobian.rows()).all(is_met)
            && (objective < OVERFLOWING || position.problem().is_bottomless(options.diverging_iterates_tol))
    }
}
