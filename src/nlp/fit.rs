//! Least squares, written out or with a variable for each residual.

use super::original::Original;
use super::{Layout, Scaling};
use crate::base::sparse::{NONE, Rows};
use crate::base::vector::finite;
use crate::model::Bounds;

#[derive(Default)]
pub struct Fit {
    /// The objective is a sum of squares, and its Gauss-Newton matrix can be had.
    pub is_least_squares: bool,
    /// Empty unless the objective has no other variables.
    pub residuals: Vec<Residual>,
}

/// An unbounded variable that only the objective and one equation have, and the equation only linearly.
#[derive(Clone, Copy)]
pub struct Residual {
    /// Its place in w, and the equation's in F.
    pub index: usize,
    pub row: usize,
    coefficient: f64,
}

impl Residual {
    /// Its entry of J.
    pub fn slope(&self, scaling: &Scaling) -> f64 {
        scaling.rows[self.row] * self.coefficient * scaling.units[self.index]
    }
}

impl Fit {
    /// Also gives each residual variable of the start `x` the value that its equation does.
    pub(super) fn find(model: &mut Original, layout: &Layout, x: &mut [f64]) -> Self {
        let is_least_squares = model.has_hessian && model.functions().structure().is_sum_of_squares(model.sense);
        let residuals = is_least_squares.then(|| residuals(model, layout, x)).flatten().unwrap_or_default();
        for &Residual { index, row, coefficient } in &residuals {
            let row = layout.rows[row] as usize;
            let missing = model.data.ranges[row].lower - model.point().values[row];
            x[layout.variables[index] as usize] += finite(missing / coefficient);
        }
        Self { is_least_squares, residuals }
    }
}

fn residuals(model: &mut Original, layout: &Layout, x: &[f64]) -> Option<Vec<Residual>> {
    let candidates = layout.derivatives.objective_row.matrix.columns(0);
    let mut uses = vec![0u32; layout.variables.len()];
    layout.derivatives.jacobian.matrix.indices().iter().for_each(|&index| uses[index as usize] += 1);
    let mut index_of = vec![NONE; x.len()];
    for &index in candidates {
        let variable = layout.variables[index as usize] as usize;
        if uses[index as usize] != 1 || model.presolve.bounds[variable] != Bounds::FREE {
            return None;
        }
        index_of[variable] = index;
    }
    model.linearize(x);
    let functions = model.functions();
    let residual = |(row, &own): (usize, &u32)| {
        let mut terms = functions.structure().linear_terms(own as usize);
        let term = terms.find(|&(input, _)| index_of.get(input).is_some_and(|&index| index != NONE))?;
        let is_linear = functions.jacobian().entries(own as usize).any(|entry| entry == term);
        (is_linear && term.1 != 0.0).then_some(Residual { index: index_of[term.0] as usize, row, coefficient: term.1 })
    };
    let residuals: Vec<Residual> = layout.rows[..layout.equalities].iter().enumerate().filter_map(residual).collect();
    (residuals.len() == candidates.len()).then_some(residuals)
}
