//! Carries a point back to the user's model, and measures the optimality conditions there.

use super::Problem;
use crate::base::sparse::{self, Rows};
use crate::model::Bounds;
use crate::solution::{Residuals, Snapshot};

/// A point in the user's terms: ∇f = Jᵀ·`duals` + `reduced_costs` at a solution.
pub struct Answer {
    pub primals: Vec<f64>,
    pub duals: Vec<f64>,
    pub reduced_costs: Vec<f64>,
    pub bodies: Vec<f64>,
    /// 1 when minimising, -1 when maximising.
    pub sense: f64,
    pub residuals: Residuals,
}

impl Answer {
    /// Those of the lower bounds for a `side` of 1, and of the upper ones for -1.
    pub fn bound_multipliers(&self, side: f64) -> Vec<f64> {
        self.reduced_costs.iter().map(|&cost| if side * self.sense * cost > 0.0 { cost } else { 0.0 }).collect()
    }
}

impl Problem<'_> {
    /// The answer at the point last linearized. `net` holds the lower less the upper bound multipliers.
    pub fn answer(&self, lambda: &[f64], net: &[f64]) -> Answer {
        let (sense, scale) = (self.scales.objective.signum(), self.scales.objective.abs());
        let mut duals = self.duals(lambda);
        // A fixed variable's multiplier is whatever makes it stationary.
        let has_fixed = self.variables.len() < self.x.len();
        let mut reduced_costs = if has_fixed { self.lagrangian_gradient(&duals).0 } else { vec![0.0; self.x.len()] };
        reduced_costs.iter_mut().filter(|cost| !cost.is_finite()).for_each(|cost| *cost = 0.0);
        for (index, &variable) in self.variables.iter().enumerate() {
            reduced_costs[variable as usize] = net[index] / (scale * self.scales.units[index]);
        }
        self.presolve.restore_duals(self.functions.structure(), &mut duals, &mut reduced_costs);

        let residuals = self.measure(&duals, &reduced_costs, &[], &[]);
        duals.iter_mut().chain(&mut reduced_costs).for_each(|multiplier| *multiplier = sense * *multiplier + 0.0);
        let bodies = self.functions.values()[..duals.len()].to_vec();
        Answer { primals: self.x.clone(), duals, reduced_costs, bodies, sense, residuals }
    }

    /// An answer at the point last linearized, with what else a callback may ask of it.
    pub fn snapshot(&self, answer: Answer) -> Snapshot {
        let of_minimum: Vec<f64> = answer.duals.iter().map(|dual| answer.sense * dual).collect();
        let slopes = self.lagrangian_gradient(&of_minimum).0.into_iter().zip(&answer.reduced_costs);
        let (mut constraint_factors, mut variable_factors) = (vec![1.0; of_minimum.len()], vec![1.0; self.x.len()]);
        sparse::scatter(&self.scales.rows, &self.rows, &mut constraint_factors);
        sparse::scatter(&self.scales.units, &self.variables, &mut variable_factors);
        variable_factors.iter_mut().for_each(|unit| *unit = unit.recip());
        Snapshot {
            lagrangian_gradient: slopes.map(|(slope, cost)| answer.sense * slope - cost).collect(),
            lower_multipliers: answer.bound_multipliers(1.0),
            upper_multipliers: answer.bound_multipliers(-1.0),
            primals: answer.primals,
            duals: answer.duals,
            bodies: answer.bodies,
            residuals: answer.residuals,
            objective_factor: self.scales.objective,
            constraint_factors,
            variable_factors,
        }
    }

    /// The duals of the minimisation in the user's units, before presolve's rows get theirs.
    fn duals(&self, lambda: &[f64]) -> Vec<f64> {
        let mut duals = vec![0.0; self.data.ranges.len()];
        for ((&row, row_scale), lambda) in self.rows.iter().zip(&self.scales.rows).zip(lambda) {
            let (dual, bounds) = (-lambda * row_scale / self.scales.objective.abs(), self.data.ranges[row as usize]);
            // A dual that points at no bound holds nothing.
            duals[row as usize] =
                if (if dual > 0.0 { bounds.lower } else { bounds.upper }).is_finite() { dual } else { 0.0 };
        }
        duals
    }

    /// ±∇f - Jᵀ·`duals` of the minimisation, and per variable the sum of its terms' magnitudes.
    pub(super) fn lagrangian_gradient(&self, duals: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut gradient, mut sizes) = (vec![0.0; self.x.len()], vec![0.0; self.x.len()]);
        let weights = duals.iter().map(|dual| -dual).chain([self.scales.objective.signum()]);
        for (function, weight) in weights.enumerate().filter(|&(_, weight)| weight != 0.0) {
            for (variable, partial) in self.functions.jacobian().entries(function) {
                gradient[variable] += weight * partial;
                sizes[variable] += (weight * partial).abs();
            }
        }
        (gradient, sizes)
    }

    /// The errors in the user's units, less the rounding errors of the rows and of the slopes if those are given.
    pub(super) fn measure(
        &self,
        duals: &[f64],
        reduced_costs: &[f64],
        row_noise: &[f64],
        slope_noise: &[f64],
    ) -> Residuals {
        // A row with slopes above this may miss its bound in proportion, as the same error in x moves it more.
        const ORDINARY_SLOPE: f64 = 100.0;
        // But no row may miss it by more than this many times as much.
        const LARGEST_SLOPE_ALLOWANCE: f64 = 100.0;
        let noise = |noise: &[f64], index: usize| noise.get(index).copied().unwrap_or(0.0);
        let (values, jacobian) = (self.functions.values(), self.functions.jacobian());
        let mut residuals = Residuals { objective: values[duals.len()], ..Residuals::default() };
        let (mut relative_violation, mut size) = (0.0f64, 1.0f64);
        let mut check = |value: f64, bounds: Bounds, multiplier: f64, allowance: f64, noise: f64| {
            let violation = bounds.violation(value) - noise;
            residuals.violation = residuals.violation.max(violation);
            relative_violation =
                relative_violation.max(violation / (allowance * bounds.project(value).abs().clamp(1.0, f64::MAX)));
            residuals.complementarity =
                residuals.complementarity.max(complementarity(value, bounds, multiplier, noise));
        };
        for (row, &range) in self.data.ranges.iter().enumerate() {
            let slope = crate::base::vector::norm_max(&jacobian.data()[jacobian.span(row)]);
            check(
                values[row],
                range,
                duals[row],
                (slope / ORDINARY_SLOPE).clamp(1.0, LARGEST_SLOPE_ALLOWANCE),
                noise(row_noise, row),
            );
        }
        for ((variable, &value), &cost) in self.data.variables.iter().zip(&self.x).zip(reduced_costs) {
            check(value, variable.bounds, cost, 1.0, 0.0);
        }
        let (gradient, sizes) = self.lagrangian_gradient(duals);
        for variable in 0..self.x.len() {
            let error = (gradient[variable] - reduced_costs[variable]).abs() - noise(slope_noise, variable);
            if error.is_finite() {
                residuals.stationarity = residuals.stationarity.max(error);
                size = size.max(sizes[variable]);
            } else if !self.presolve.is_fixed(variable) {
                residuals.stationarity = f64::INFINITY;
            }
        }
        residuals.overall = relative_violation.max(residuals.stationarity.max(residuals.complementarity) / size);
        residuals
    }
}

/// A multiplier times the relative distance, at most 1, to the bound that its sign points at.
fn complementarity(value: f64, bounds: Bounds, multiplier: f64, noise: f64) -> f64 {
    let (bound, distance) =
        if multiplier > 0.0 { (bounds.lower, value - bounds.lower) } else { (bounds.upper, bounds.upper - value) };
    match multiplier.is_finite() {
        true if bound.is_finite() => multiplier.abs() * ((distance - noise) / bound.abs().max(1.0)).clamp(0.0, 1.0),
        true => multiplier.abs(),
        false => f64::INFINITY,
    }
}
