//! The values and derivatives of the standard problem, from those of the user's functions.

use super::{Problem, Undefined};
use crate::base::sparse::Rows;
use crate::base::vector::all_finite;

impl Problem<'_> {
    /// Moves to `w`; returns f and writes F.
    pub fn evaluate(&mut self, w: &[f64], residual: &mut [f64]) -> Result<f64, Undefined> {
        let (free, slacks) = w.split_at(self.variables.len());
        for ((&variable, &value), unit) in self.variables.iter().zip(free).zip(&self.scales.units) {
            self.x[variable as usize] = value * unit;
        }
        // The user's factors need not be powers of two, so they may round a value past its bound.
        if !self.scales_itself {
            self.x.iter_mut().zip(&self.presolve.bounds).for_each(|(value, bounds)| *value = bounds.project(*value));
        }
        self.effort.values.record(|| self.functions.evaluate(&self.x));
        let values = self.functions.values();
        let bodies = self.rows.iter().map(|&row| values[row as usize]).zip(&self.scales.rows);
        let (of_equalities, of_inequalities) = residual.split_at_mut(self.targets.len());
        for ((residual, (body, scale)), target) in of_equalities.iter_mut().zip(bodies.clone()).zip(&self.targets) {
            *residual = scale * (body - target);
        }
        for ((residual, (body, scale)), slack) in
            of_inequalities.iter_mut().zip(bodies.skip(self.targets.len())).zip(slacks)
        {
            *residual = scale * body - slack;
        }
        if all_finite(values) && all_finite(w) {
            Ok(self.scales.objective * values[values.len() - 1])
        } else {
            Err(self.note_undefined())
        }
    }

    /// Computes ∇f and J at the point last evaluated. On failure they keep their old values.
    pub fn linearize(&mut self) -> Result<(), Undefined> {
        self.effort.jacobians.record(|| self.functions.differentiate());
        let source = self.functions.jacobian();
        // No step and no other multiplier depends on the slope in a variable that the user fixed.
        let is_usable = |(&variable, partial): (&u32, &f64)| {
            let bounds = self.data.variables[variable as usize].bounds;
            partial.is_finite() || bounds.lower >= bounds.upper
        };
        if !(all_finite(source.data()) || source.indices().iter().zip(source.data()).all(is_usable)) {
            return Err(self.note_undefined());
        }
        self.rescale_derivatives();
        Ok(())
    }

    fn note_undefined(&mut self) -> Undefined {
        self.undefined.trial.get_or_insert_default().clone_from(&self.x);
        Undefined
    }

    pub(super) fn rescale_derivatives(&mut self) {
        let (rows, units) = (&self.scales.rows, self.scales.column_factors());
        self.derivatives.objective_row.refresh(self.functions.jacobian(), &[], units);
        self.derivatives.jacobian.refresh(self.functions.jacobian(), rows, units);
        self.derivatives.links.refresh(self.functions.links(), &[], units);
        for (variable, partial) in self.derivatives.objective_row.matrix.entries(0) {
            self.gradient[variable] = self.scales.objective * partial;
        }
    }

    /// Computes the Hessian of `objective_weight · f + λᵀF` at the point last linearized. An
    /// infinite curvature, as of |x|^1.5 at 0, counts as none.
    pub fn weigh_curvature(&mut self, objective_weight: f64, lambda: &[f64]) {
        for ((&row, scale), lambda) in self.rows.iter().zip(&self.scales.rows).zip(lambda) {
            self.weights[row as usize] = scale * lambda;
        }
        self.weights[self.data.ranges.len()] = objective_weight * self.scales.objective;
        self.effort.hessians.record(|| self.functions.weigh_curvature(&self.weights));
        self.rescale_hessian();
    }

    pub(super) fn rescale_hessian(&mut self) {
        let units = self.scales.column_factors();
        self.derivatives.hessian.refresh(self.functions.hessian(), units, units);
    }
}
