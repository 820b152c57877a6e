//! How curved the functions are in each variable, which shows sizes where there is no slope.

use super::finite;
use crate::base::sparse::Rows;
use crate::problem::Problem;

/// The second derivatives of a weighted sum of the functions, by variable.
pub struct Curvature {
    /// |Hⱼⱼ|
    pub diagonal: Vec<f64>,
    /// Σₖ |Hⱼₖ| sizeₖ
    pub spread: Vec<f64>,
}

impl Problem<'_> {
    /// Of the weighted sum at the point last linearized, from the Hessian or else from two gradients.
    pub(in crate::problem) fn curvature(&mut self, weights: &[f64], sizes: &[f64]) -> Curvature {
        if !self.has_hessian {
            return self.curvature_by_differences(weights, sizes);
        }
        self.functions.weigh_curvature(weights);
        let (hessian, links, variables) = (self.functions.hessian(), self.functions.links(), sizes.len());
        let of_link = |link: usize| links.entries(link).map(|(variable, slope)| finite(slope.abs()) * sizes[variable]);
        let sizes: Vec<f64> = sizes.iter().copied().chain((0..links.rows()).map(|link| of_link(link).sum())).collect();
        let (mut diagonal, mut spread) = (vec![0.0; sizes.len()], vec![0.0; sizes.len()]);
        for row in 0..sizes.len() {
            for (column, entry) in hessian.entries(row).map(|(column, entry)| (column, finite(entry.abs()))) {
                spread[row] += entry * sizes[column];
                if column == row {
                    diagonal[row] = entry;
                } else {
                    spread[column] += entry * sizes[row];
                }
            }
        }
        for link in 0..links.rows() {
            for (variable, slope) in links.entries(link).map(|(variable, slope)| (variable, finite(slope.abs()))) {
                diagonal[variable] += slope * slope * diagonal[variables + link];
                spread[variable] += slope * spread[variables + link];
            }
        }
        diagonal.truncate(variables);
        spread.truncate(variables);
        Curvature { diagonal, spread }
    }

    /// Of the objective alone.
    pub(in crate::problem) fn objective_curvature(&mut self, sizes: &[f64]) -> Curvature {
        if self.has_linear_objective() {
            return Curvature { diagonal: vec![0.0; sizes.len()], spread: vec![0.0; sizes.len()] };
        }
        let mut weights = vec![0.0; self.data.ranges.len()];
        weights.push(1.0);
        self.curvature(&weights, sizes)
    }

    fn curvature_by_differences(&mut self, weights: &[f64], sizes: &[f64]) -> Curvature {
        // Small enough for the gradient to be linear, and far above its rounding.
        const DIFFERENCE_STEP: f64 = 1e-6;
        let (mut moved, mut random) = (self.x.clone(), fastrand::Rng::with_seed(1));
        for variable in self.variables.iter().map(|&variable| variable as usize) {
            let step =
                DIFFERENCE_STEP * sizes[variable] * (0.5 + random.f64()) * if random.bool() { 1.0 } else { -1.0 };
            let bounds = self.presolve.bounds[variable];
            let is_inside = bounds.violation(moved[variable] + step) == 0.0;
            moved[variable] = bounds.project(moved[variable] + if is_inside { step } else { -step });
        }
        let mut change = vec![0.0; sizes.len()];
        for (point, sign) in [(&moved, 1.0), (&self.x, -1.0)] {
            self.functions.evaluate(point);
            self.functions.differentiate();
            let signed: Vec<f64> = weights.iter().map(|weight| sign * weight).collect();
            crate::base::sparse::add_transposed_product(self.functions.jacobian(), &signed, &mut change);
        }
        let spread: Vec<f64> = change.iter().map(|change| finite(change.abs() / DIFFERENCE_STEP)).collect();
        Curvature { diagonal: spread.iter().zip(sizes).map(|(spread, size)| finite(spread / size)).collect(), spread }
    }
}
