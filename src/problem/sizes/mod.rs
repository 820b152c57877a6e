//! How large the variables and functions are at a point, in the user's units.
//!
//! Every size here changes exactly as its quantity does when the user changes a unit.

mod curvature;
mod inference;
mod rescaling;
mod scaling;

pub use curvature::Curvature;
pub use rescaling::{Extent, Rescaling, VERY_FAR};
pub use scaling::Scales;

use crate::base::sparse::Rows;
use crate::base::vector::{norm_2, norm_max};
use crate::model::Bounds;
use crate::problem::Problem;

/// The part of its terms by which a function may be wrong through rounding.
pub const ROUNDING: f64 = 2e-15;

/// A size for each of the model's variables, and for each constraint and then the objective.
#[derive(Clone, Default)]
pub struct Sizes {
    pub variables: Vec<f64>,
    pub functions: Vec<f64>,
}

impl Problem<'_> {
    /// The finite, non-zero slopes of a function at the point last linearized, without their signs.
    pub(in crate::problem) fn slopes(&self, function: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = self.functions.jacobian().entries(function).map(|(variable, slope)| (variable, slope.abs()));
        entries.filter(|&(_, slope)| slope > 0.0 && slope < f64::INFINITY)
    }

    /// The largest change in a function when one free variable moves by its size.
    pub(in crate::problem) fn steepest(&self, function: usize, sizes: &[f64]) -> f64 {
        let free = self.slopes(function).filter(|&(variable, _)| !self.presolve.is_fixed(variable));
        free.map(|(variable, slope)| slope * sizes[variable]).fold(0.0, f64::max)
    }

    /// The change in a function when every variable moves by its size.
    pub(in crate::problem) fn swing(&self, function: usize, size: impl Fn(usize) -> f64) -> f64 {
        self.functions.jacobian().entries(function).map(|(variable, slope)| finite(slope.abs()) * size(variable)).sum()
    }

    /// The size of the terms that make up a function, without the objective's constant.
    pub(in crate::problem) fn terms(&self, function: usize) -> f64 {
        let (value, constant) = (self.functions.values()[function], self.functions.structure().constant(function));
        let wanted = self.data.ranges.get(function).map_or(value, |row| row.project(value));
        let sizes = [value - constant, wanted - constant, self.swing(function, |variable| self.x[variable].abs())];
        sizes.into_iter().map(|size| finite(size.abs())).fold(0.0, f64::max)
    }

    pub(in crate::problem) fn violation(&self, row: usize) -> f64 {
        self.data.ranges[row].violation(self.functions.values()[row])
    }

    /// How far a constraint is from its nearest bound, on either side of it.
    pub(in crate::problem) fn distance(&self, function: usize) -> f64 {
        let value = self.functions.values()[function];
        let nearest = |row: &Bounds| (value - row.lower).abs().min((value - row.upper).abs());
        finite(self.data.ranges.get(function).map_or(0.0, nearest))
    }

    /// As a minimum, at the point last evaluated.
    pub(in crate::problem) fn objective_above_constant(&self) -> f64 {
        let objective = self.data.ranges.len();
        self.scales.objective.signum()
            * (self.functions.values()[objective] - self.functions.structure().constant(objective))
    }

    /// The sizes that suit the point last linearized, given how large each variable is known to be. A variable
    /// that is negligible in every function is enlarged until it counts in one. `kept` gives the least size of a
    /// function. A size that nothing shows is 0.
    pub(in crate::problem) fn variable_sizes(&mut self, known: &[f64], kept: impl Fn(&Self, usize) -> f64) -> Vec<f64> {
        // A variable is at least as large as this part of the change that would upset one of its functions.
        const LEAST_REACH: f64 = 0.1;
        let mut weights = vec![0.0; self.data.ranges.len() + 1];
        let mut inverse_reach = vec![0.0f64; known.len()];
        for function in self.rows.iter().map(|&row| row as usize).chain([weights.len() - 1]) {
            let size = self.steepest(function, known).max(self.distance(function)).max(kept(self, function));
            weights[function] = finite(1.0 / size);
            for (variable, slope) in self.slopes(function) {
                inverse_reach[variable] = inverse_reach[variable].max(slope * weights[function]);
            }
        }
        let curvature = self.curvature(&weights, known);
        let size = |variable: usize| {
            let reach = finite(1.0 / inverse_reach[variable].max(curvature.diagonal[variable].sqrt()));
            known[variable].max((LEAST_REACH * reach).min(self.presolve.bounds[variable].largest_magnitude()))
        };
        (0..known.len()).map(size).collect()
    }

    /// The sizes of the functions when the variables have the given ones.
    pub(in crate::problem) fn function_sizes(&mut self, sizes: &[f64]) -> Vec<f64> {
        // A row whose slopes are all tiny has this part of its distance from its bounds as its size.
        const DISTANCE_PART: f64 = 1e-3;
        // Or this part of its terms, which keeps its rounding error small.
        const TERMS_PART: f64 = 1e-6;
        // Near a minimum the objective has no slope, and this part of its curvature gives its size.
        const CURVATURE_PART: f64 = 1e-2;
        let objective = self.data.ranges.len();
        let mut functions: Vec<f64> = (0..objective)
            .map(|row| {
                self.steepest(row, sizes).max(DISTANCE_PART * self.distance(row)).max(TERMS_PART * self.terms(row))
            })
            .collect();
        let mut changes = self.objective_curvature(sizes).spread;
        changes.iter_mut().zip(sizes).for_each(|(change, size)| *change *= CURVATURE_PART * size);
        for (variable, slope) in self.slopes(objective) {
            changes[variable] = changes[variable].max(slope * sizes[variable]);
        }
        let changes: Vec<f64> = self.variables.iter().map(|&variable| finite(changes[variable as usize])).collect();
        // Dividing by the largest keeps the squares in range.
        let largest = norm_max(&changes);
        let shares: Vec<f64> = changes.iter().map(|change| change / largest).collect();
        functions.push(finite(largest * norm_2(&shares)));
        functions
    }
}

/// 0 in place of what is undefined.
pub fn finite(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

/// The nearest one, so that scaling loses no digit, in a range whose squares cannot overflow. `None` for no size.
pub fn power_of_two(size: f64) -> Option<f64> {
    const EXPONENT: u64 = 0x7ff << 52;
    // Not quite √2, which models hit exactly.
    let raised = size.clamp(1e-120, 1e120) * 1.37;
    (size > 0.0 && size.is_finite()).then(|| f64::from_bits(raised.to_bits() & EXPONENT))
}
