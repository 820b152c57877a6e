//! Solves the equilibrated system for `right_side`, and checks the backward error.

use std::mem::replace;

use super::{Exact, Fallback};
use crate::base::vector::{add_scaled, all_finite, max_of, norm_max};
use crate::kkt::Accuracy;

/// The residual that refinement aims at, and the largest that is accepted, both relative to the right side.
const WANTED: f64 = 1e-10;
pub const ACCEPTED: f64 = 1e-6;

impl Exact {
    /// Returns whether the equations hold.
    ///
    /// Jacobian entries that are only rounding error can mislead the equilibration, and a small normwise residual may
    /// then hide a wrong unknown. So the componentwise backward error is checked too.
    pub(super) fn solve_accurately(&mut self) -> bool {
        const MOST_CORRECTIONS: usize = 5;
        let size = self.size_of_right_side();
        self.solve_scaled(None);
        let (mut residual, mut is_componentwise_small) = self.residual(size);
        if !(all_finite(&residual) && norm_max(&residual) <= WANTED * size) {
            if !self.solve_refined(WANTED) {
                return false;
            }
            (residual, is_componentwise_small) = self.residual(size);
        }
        // With regularised factors, each correction would add a component in the null space of a singular matrix.
        let may_correct = self.beta == 0.0 && self.fallback != Fallback::PivotedShifted;
        for _ in 0..MOST_CORRECTIONS {
            if is_componentwise_small || !may_correct {
                break;
            }
            let (right_side, old) = (replace(&mut self.right_side, residual), self.solution.clone());
            self.solve_scaled(None);
            add_scaled(&mut self.solution, 1.0, &old);
            let before = norm_max(&replace(&mut self.right_side, right_side));
            (residual, is_componentwise_small) = self.residual(size);
            if !(all_finite(&residual) && norm_max(&residual) <= 10.0 * before.max(WANTED * size)) {
                self.solution = old;
                break;
            }
        }
        true
    }

    /// Refines until the residual is at most `wanted` times the size of the right side. Returns whether the equations
    /// hold.
    pub(super) fn solve_refined(&mut self, wanted: f64) -> bool {
        // The rounding error allowed in a stationarity equation, relative to the largest multiplier.
        const ROUNDING: f64 = 1e-13;
        let size = self.size_of_right_side();
        if size == 0.0 {
            self.solution.fill(0.0);
            return all_finite(&self.right_side);
        }
        let residual_ratio =
            self.solve_scaled(Some(Accuracy { stationarity: wanted * size, feasibility: wanted * size }));
        if residual_ratio == 0.0 {
            return true;
        }
        // Refinement tolerates a residual in proportion to the solution, which is huge if the matrix is singular. So
        // the residual is checked again without that allowance.
        let mut residual = vec![0.0; self.matrix.size()];
        self.matrix.multiply(&self.solution, &mut residual);
        residual.iter_mut().zip(&self.right_side).for_each(|(residual, right)| *residual -= right);
        let ((of_variables, of_rows), dual) =
            (residual.split_at(self.matrix.primal), &self.solution[self.matrix.primal..]);
        all_finite(&residual)
            && norm_max(of_variables) <= ACCEPTED * size + ROUNDING * norm_max(dual)
            && norm_max(of_rows) <= ACCEPTED * size
    }

    /// The largest |right side| / max(1, |diagonal|): an entry with a large diagonal has little effect on the solution.
    fn size_of_right_side(&self) -> f64 {
        max_of(&self.right_side, &self.matrix.diagonal, |right, entry| right.abs() / entry.abs().max(1.0))
    }

    /// Also returns whether the componentwise backward error is small.
    fn residual(&self, size: f64) -> (Vec<f64>, bool) {
        const COMPONENTWISE_TOLERANCE: f64 = 1e-7;
        // A floor, relative to the right side, for equations whose terms should all be 0. It is to hold in the user's
        // units too, so it falls with the spread of the variables' factors.
        const NORMWISE_FLOOR: f64 = 1e-28;
        let (mut residual, terms) = self.matrix.product_and_terms(&self.solution);
        residual.iter_mut().zip(&self.right_side).for_each(|(entry, right)| *entry = right - *entry);
        // Correcting the rounding error of a large equation would only disturb the small ones.
        let rounded =
            residual.iter_mut().zip(&terms).filter(|(entry, terms)| entry.abs() < 4.0 * f64::EPSILON * **terms);
        rounded.for_each(|(entry, _)| *entry = 0.0);
        let units = &self.natural[..self.matrix.primal];
        let least = units.iter().copied().fold(f64::INFINITY, f64::min);
        let is_componentwise_small =
            max_of(&residual, &terms, |entry, terms| entry.abs() - COMPONENTWISE_TOLERANCE * terms)
                <= NORMWISE_FLOOR * size * least / norm_max(units);
        (residual, is_componentwise_small)
    }
}
