//! Forward substitution through the eliminated singletons, to the right side of the reduced system, and back
//! substitution from its solution.

use super::point::KktPoint;
use super::reduction::{Reduction, Singleton};
use crate::base::sparse::NONE;
use crate::base::vector::all_finite;

/// The weight of an active item.
pub const ACTIVE: f64 = f64::INFINITY;

/// A sparse right side: shifts of the bounds as `(item, shift)`, and terms of the stationarity condition as `(variable,
/// term)`.
#[derive(Clone, Default)]
pub struct RightSide {
    pub shifts: Vec<(usize, f64)>,
    pub stationarity: Vec<(usize, f64)>,
}

pub struct KktStep {
    pub step: Vec<f64>,
    /// The change in each item's multiplier.
    pub multipliers: Vec<f64>,
    /// Whether the equations hold. A singular system has no solution for most right sides.
    pub is_exact: bool,
}

/// A solve between the forward and the back substitution.
pub struct PartialSolve<'a> {
    right_side: &'a RightSide,
    shifts: Vec<f64>,
    step: Vec<f64>,
    /// The right side of the reduced system, and then its solution.
    pub primal: Vec<f64>,
    pub dual: Vec<f64>,
    pub is_exact: bool,
}

#[derive(Default)]
pub struct Substitution {
    pub weights: Vec<f64>,
    /// The reduction's `fixings`, then the active bounds.
    fixings: Vec<Singleton>,
    /// The bounds with a finite, positive weight.
    weak_bounds: Vec<Singleton>,
    /// Active items whose variables are fixed already.
    pub redundant: Vec<usize>,
}

impl Substitution {
    /// Also returns the diagonal that the bounds add to the reduced system.
    pub fn new(reduction: &Reduction, weights: Vec<f64>) -> (Self, Vec<f64>) {
        let (mut fixings, mut weak_bounds) = (reduction.fixings.clone(), Vec::new());
        let mut redundant: Vec<usize> =
            reduction.empty_rows.iter().copied().filter(|&item| weights[item] == ACTIVE).collect();
        let mut diagonal = vec![0.0; reduction.variables.len()];
        for &singleton in reduction.simple_bounds.iter().filter(|singleton| weights[singleton.item] > 0.0) {
            let column = reduction.columns[singleton.variable];
            if weights[singleton.item] < ACTIVE {
                weak_bounds.push(singleton);
            } else if column == NONE || diagonal[column as usize] == ACTIVE {
                redundant.push(singleton.item);
            } else {
                fixings.push(singleton);
            }
            if column != NONE {
                diagonal[column as usize] += weights[singleton.item] * singleton.coefficient.powi(2);
            }
        }
        (Self { weights, fixings, weak_bounds, redundant }, diagonal)
    }

    /// Solves the `fixings` for their variables, and moves those to the right side of the reduced system.
    pub fn forward<'a>(&self, point: &KktPoint, reduction: &Reduction, right_side: &'a RightSide) -> PartialSolve<'a> {
        let (mut shifts, mut step) = (vec![0.0; point.items()], vec![0.0; point.variables]);
        right_side.shifts.iter().for_each(|&(item, shift)| shifts[item] += shift);
        for singleton in &self.fixings {
            step[singleton.variable] =
                (shifts[singleton.item] - point.directional_derivative(singleton.item, &step)) / singleton.coefficient;
        }
        let has_moved = step.iter().any(|&change| change != 0.0);
        let residual =
            |item: usize| shifts[item] - if has_moved { point.directional_derivative(item, &step) } else { 0.0 };
        let mut stationarity = right_side.stationarity(point);
        if has_moved {
            point.subtract_curvature(&step, &mut stationarity);
        }
        for singleton in &self.weak_bounds {
            stationarity[singleton.variable] +=
                singleton.coefficient * self.weights[singleton.item] * residual(singleton.item);
        }
        let primal = reduction.variables.iter().map(|&variable| stationarity[variable]).collect();
        let dual = reduction.rows.iter().map(|&item| residual(item)).collect();
        PartialSolve { right_side, shifts, step, primal, dual, is_exact: false }
    }

    /// Recovers the multipliers of the `fixings` from the stationarity condition, in reverse order. Those of the
    /// variables' own bounds are valid only `with_bounds`.
    pub fn backward(
        &self,
        point: &KktPoint,
        reduction: &Reduction,
        mut partial: PartialSolve,
        with_bounds: bool,
    ) -> KktStep {
        // A redundant item is consistent if its residual is at most this fraction of its terms.
        const AGREEMENT: f64 = 1e-9;
        partial.add_solution(reduction);
        let PartialSolve { right_side, shifts, step, dual, is_exact, .. } = partial;
        let residual = |item: usize| shifts[item] - point.directional_derivative(item, &step);

        let mut multipliers = vec![0.0; point.items()];
        dual.iter().zip(&reduction.rows).for_each(|(&change, &item)| multipliers[item] = change);
        let empty_rows = reduction.empty_rows.iter().copied().filter(|&item| self.weights[item] < ACTIVE);
        let weak_bounds = self.weak_bounds.iter().map(|singleton| singleton.item).chain(empty_rows);
        weak_bounds.clone().for_each(|item| multipliers[item] = -self.weights[item] * residual(item));
        if with_bounds || self.fixings.iter().any(|singleton| singleton.item >= point.variables) {
            let mut stationarity = right_side.stationarity(point);
            point.subtract_curvature(&step, &mut stationarity);
            for item in reduction.rows.iter().copied().chain(weak_bounds) {
                point.add_gradient(item, -multipliers[item], &mut stationarity);
            }
            for singleton in self.fixings.iter().rev() {
                multipliers[singleton.item] = stationarity[singleton.variable] / singleton.coefficient;
                point.add_gradient(singleton.item, -multipliers[singleton.item], &mut stationarity);
            }
        }

        let is_exact = is_exact
            && all_finite(&step)
            && all_finite(&multipliers)
            && point.nondifferentiable.iter().all(|&variable| step[variable] == 0.0)
            && self.redundant.iter().all(|&item| residual(item).abs() <= AGREEMENT * point.terms(item, &step));
        KktStep { step, multipliers, is_exact }
    }
}

impl PartialSolve<'_> {
    pub fn into_step(mut self, reduction: &Reduction) -> Vec<f64> {
        self.add_solution(reduction);
        self.step
    }

    fn add_solution(&mut self, reduction: &Reduction) {
        self.primal.iter().zip(&reduction.variables).for_each(|(change, &variable)| self.step[variable] += change);
    }
}

impl RightSide {
    fn stationarity(&self, point: &KktPoint) -> Vec<f64> {
        let mut stationarity = vec![0.0; point.variables];
        self.stationarity.iter().for_each(|&(variable, part)| stationarity[variable] += part);
        stationarity
    }
}
