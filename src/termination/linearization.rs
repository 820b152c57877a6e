//! The user's functions and their first derivatives at one point.

use std::ops::Range;

use crate::base::cone;
use crate::base::sparse::{Matrix, Rows};
use crate::base::vector::finite;
use crate::functions::Structure;
use crate::model::{Bounds, Variable};

/// Functions are numbered as the constraints, and then the objective.
#[derive(Clone, Copy)]
pub struct Linearization<'a> {
    pub variables: &'a [Variable],
    pub ranges: &'a [Bounds],
    /// The rows that must lie in second-order cones, whose own ranges are infinite.
    pub cones: &'a [Range<u32>],
    /// 1 when minimising, -1 when maximising.
    pub sense: f64,
    pub structure: &'a Structure,
    pub x: &'a [f64],
    pub values: &'a [f64],
    pub jacobian: &'a Matrix,
}

impl Linearization<'_> {
    /// The objective's number.
    pub fn objective(&self) -> usize {
        self.ranges.len()
    }

    /// The objective less its constant, as a minimum.
    pub fn height(&self) -> f64 {
        self.sense * (self.values[self.objective()] - self.structure.constant(self.objective()))
    }

    /// The magnitudes of a function's partial derivatives that are finite and not zero.
    pub fn slopes(&self, function: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = self.jacobian.entries(function).map(|(variable, slope)| (variable, slope.abs()));
        entries.filter(|&(_, slope)| slope > 0.0 && slope < f64::INFINITY)
    }

    /// Σⱼ |∂φ/∂xⱼ| · size(j)
    pub fn variation(&self, function: usize, size: impl Fn(usize) -> f64) -> f64 {
        self.jacobian.entries(function).map(|(variable, slope)| finite(slope.abs()) * size(variable)).sum()
    }

    /// The size of a function's terms: max(|φ - constant|, |b - constant|, Σⱼ |xⱼ ∂φ/∂xⱼ|), for a violated bound b.
    pub fn terms(&self, function: usize) -> f64 {
        let (value, constant) = (self.values[function], self.structure.constant(function));
        let wanted = self.ranges.get(function).map_or(value, |range| range.project(value));
        let sizes = [value - constant, wanted - constant, self.variation(function, |variable| self.x[variable].abs())];
        sizes.into_iter().map(|size| finite(size.abs())).fold(0.0, f64::max)
    }

    pub fn violation(&self, row: usize) -> f64 {
        self.ranges[row].violation(self.values[row])
    }

    pub fn cone_spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.cones.iter().map(|rows| rows.start as usize..rows.end as usize)
    }

    /// max(0, ‖u‖ - t)
    pub fn cone_violation(&self, rows: Range<usize>) -> f64 {
        -cone::eigenvalues(&self.values[rows])[1].min(0.0)
    }

    /// 0 for a row without bounds, which is the tip if it is in a cone.
    pub fn nearest_bound(&self, row: usize) -> f64 {
        let (Bounds { lower, upper }, value) = (self.ranges[row], self.values[row]);
        finite(if (value - lower).abs() <= (value - upper).abs() { lower } else { upper })
    }

    /// From a constraint to its nearest bound, on either side of it. 0 for the objective.
    pub fn distance(&self, function: usize) -> f64 {
        if function == self.objective() || self.ranges[function] == Bounds::FREE {
            0.0
        } else {
            finite((self.values[function] - self.nearest_bound(function)).abs())
        }
    }

    /// `sense` · ∇f - Jᵀy, and for each variable the sum of the magnitudes of those terms.
    pub fn reduced_costs(&self, duals: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut costs, mut terms) = (vec![0.0; self.x.len()], vec![0.0; self.x.len()]);
        let weights = duals.iter().map(|dual| -dual).chain([self.sense]);
        for (function, weight) in weights.enumerate().filter(|&(_, weight)| weight != 0.0) {
            for (variable, partial) in self.jacobian.entries(function) {
                costs[variable] += weight * partial;
                terms[variable] += (weight * partial).abs();
            }
        }
        (costs, terms)
    }
}
