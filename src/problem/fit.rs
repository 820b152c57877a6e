//! An objective that is a sum of squares, written out or through a variable for each residual.

use super::Problem;
use crate::base::sparse::{NONE, Rows};
use crate::model::Bounds;

/// An unbounded variable that only the objective and one equation have, and the equation only linearly.
#[derive(Clone, Copy)]
pub struct Residual {
    /// Its place in w, and the equation's in F.
    pub index: usize,
    row: usize,
    coefficient: f64,
}

impl Problem<'_> {
    pub fn is_fit(&self) -> bool {
        self.has_hessian && self.functions.structure().is_sum_of_squares(self.scales.objective.signum())
    }

    /// Whether the only constraints are those that define residuals.
    pub fn is_unconstrained(&self) -> bool {
        self.residuals.len() == self.rows.len()
    }

    /// Empty unless the objective is a fit, and has no other variables.
    pub fn residuals(&self) -> &[Residual] {
        &self.residuals
    }

    /// Finds the residual variables, and starts each at the value that its equation gives it.
    pub(super) fn start_residuals(&mut self) {
        let candidates = self.derivatives.objective_row.matrix.columns(0);
        if !self.is_fit() || candidates.len() > self.targets.len() {
            return;
        }
        let mut uses = vec![0u32; self.variables.len()];
        self.derivatives.jacobian.matrix.indices().iter().for_each(|&index| uses[index as usize] += 1);
        let mut index_of = vec![NONE; self.x.len()];
        for &index in candidates {
            let variable = self.variables[index as usize] as usize;
            if uses[index as usize] != 1 || self.presolve.bounds[variable] != Bounds::FREE {
                return;
            }
            index_of[variable] = index;
        }
        self.functions.evaluate(&self.x);
        self.functions.differentiate();
        let residual = |(row, &own): (usize, &u32)| {
            let mut terms = self.functions.structure().linear_terms(own as usize);
            let term = terms.find(|&(input, _)| index_of.get(input).is_some_and(|&index| index != NONE))?;
            let is_linear = self.functions.jacobian().entries(own as usize).any(|entry| entry == term);
            (is_linear && term.1 != 0.0).then_some(Residual {
                index: index_of[term.0] as usize,
                row,
                coefficient: term.1,
            })
        };
        let residuals: Vec<Residual> =
            self.rows[..self.targets.len()].iter().enumerate().filter_map(residual).collect();
        if residuals.len() == candidates.len() {
            for &Residual { index, row, coefficient } in &residuals {
                let change = (self.targets[row] - self.functions.values()[self.rows[row] as usize]) / coefficient;
                self.x[self.variables[index] as usize] += super::sizes::finite(change);
            }
            self.residuals = residuals;
        }
    }

    /// Moves each residual variable in `w` so that its equation holds, given F there.
    pub fn absorb_into_residuals(&self, w: &mut [f64], violations: &[f64]) {
        self.residuals
            .iter()
            .for_each(|residual| w[residual.index] -= violations[residual.row] / self.slope_of(residual));
    }

    /// Sets the λ of their equations to those that make the residual variables stationary.
    pub fn match_residual_multipliers(&self, lambda: &mut [f64]) {
        self.residuals
            .iter()
            .for_each(|residual| lambda[residual.row] = -self.gradient[residual.index] / self.slope_of(residual));
    }

    fn slope_of(&self, &Residual { index, row, coefficient }: &Residual) -> f64 {
        self.scales.rows[row] * coefficient * self.scales.units[index]
    }

    /// Puts the Gauss-Newton model in the place of the Hessian.
    pub fn weigh_gauss_newton(&mut self) {
        self.effort.hessians.record(|| self.functions.weigh_gauss_newton(self.scales.objective));
        self.rescale_hessian();
    }
}
