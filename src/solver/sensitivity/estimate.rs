//! The first-order estimate of the solution for other parameter values.

use anyhow::Result;

use super::point::KktPoint;
use super::substitution::{ACTIVE, KktStep, RightSide};
use super::system::System;
use crate::base::sparse::Rows;
use crate::model::Bounds;
use crate::options::Options;
use crate::solution::sensitivity::{Estimate, Values};

/// An item that the step takes across a bound, or whose multiplier it takes across zero.
#[derive(Clone, Copy)]
struct Crossing {
    item: usize,
    /// The shift from its value to the bound, if that is what it crosses.
    to_bound: Option<f64>,
    /// The fraction of the step at which it crosses.
    at: f64,
}

/// Returns the estimate, if there is one, and the items that would enter or leave the active set.
pub fn after(
    system: &mut System,
    shifts: &[(usize, f64)],
    options: &Options,
) -> Result<Option<(Estimate, Vec<usize>)>> {
    // Each round costs a factorisation.
    const MOST_ROUNDS: usize = 30;
    let response = system.solve(&RightSide { shifts: shifts.to_vec(), stationarity: Vec::new() })?;
    if !response.is_exact {
        return Ok(None);
    }
    let mut bounds = system.point.bounds.clone();
    for &(item, shift) in shifts {
        bounds[item] = Bounds { lower: bounds[item].lower + shift, upper: bounds[item].upper + shift };
    }
    let mut trial = Trial::new(system, shifts, response);
    let mut wrong = trial.crossings(&system.point, &bounds, options.sens_bound_eps);
    if options.sens_boundcheck && !wrong.is_empty() {
        let original = trial.weights.clone();
        for _ in 0..MOST_ROUNDS {
            let Some(&first) = wrong.iter().min_by(|a, b| a.at.total_cmp(&b.at)) else { break };
            // Switching all of them at once may make the system inconsistent. Then only the first is switched.
            let mut next = trial.switched(system, &wrong)?;
            if !next.response.is_exact {
                next = trial.switched(system, &[first])?;
            }
            if !next.response.is_exact {
                break;
            }
            trial = next;
            wrong = trial.crossings(&system.point, &bounds, options.sens_bound_eps);
        }
        system.factor(original)?;
        system.examine()?;
    }
    Ok(Some((trial.estimate(&system.point), wrong.iter().map(|crossing| crossing.item).collect())))
}

/// A step under one choice of the active set.
struct Trial {
    weights: Vec<f64>,
    shifts: Vec<f64>,
    /// The multipliers to which the step is added. That of an item which has left the active set is 0.
    base: Vec<f64>,
    /// The sign that each multiplier should have.
    signs: Vec<f64>,
    response: KktStep,
}

impl Trial {
    fn new(system: &System, given: &[(usize, f64)], response: KktStep) -> Self {
        let (base, mut shifts) = (system.point.multipliers.clone(), vec![0.0; system.point.items()]);
        given.iter().for_each(|&(item, shift)| shifts[item] += shift);
        let signs = base.iter().map(|multiplier| multiplier.signum()).collect();
        Self { weights: system.weights().to_vec(), shifts, base, signs, response }
    }

    fn multiplier(&self, item: usize) -> f64 {
        self.base[item] + self.response.multipliers[item]
    }

    fn crossings(&self, point: &KktPoint, bounds: &[Bounds], tolerance: f64) -> Vec<Crossing> {
        let crossing = |item: usize| {
            let (old, change) = (point.values[item], point.directional_derivative(item, &self.response.step));
            if self.weights[item] < ACTIVE && bounds[item].violation(old + change) > tolerance {
                let shift = bounds[item].project(old + change) - old;
                return Some(Crossing { item, to_bound: Some(shift), at: shift / change });
            }
            let at = -self.base[item] / self.response.multipliers[item];
            let has_turned = self.weights[item] > 0.0 && self.signs[item] * self.multiplier(item) < -tolerance;
            has_turned.then_some(Crossing { item, to_bound: None, at })
        };
        (0..point.items()).filter(|&item| !point.is_equation(item)).filter_map(crossing).collect()
    }

    /// The step with each of these items added to the active set at the bound that it crosses, or dropped from it.
    fn switched(&self, system: &mut System, crossings: &[Crossing]) -> Result<Self> {
        let (mut weights, mut shifts) = (self.weights.clone(), self.shifts.clone());
        let (point, mut base, mut signs) = (&system.point, self.base.clone(), self.signs.clone());
        for &Crossing { item, to_bound, .. } in crossings {
            if let Some(shift) = to_bound {
                let overshoot = point.directional_derivative(item, &self.response.step) - shift;
                (weights[item], shifts[item], signs[item]) = (ACTIVE, shift, overshoot.signum());
            } else {
                (weights[item], base[item]) = (0.0, 0.0);
            }
        }
        // The term multiplier · ∇item of each dropped item moves to the right side of the stationarity condition.
        let mut right_side =
            RightSide { shifts: shifts.iter().copied().enumerate().collect(), stationarity: Vec::new() };
        for item in (0..point.items()).filter(|&item| base[item] != point.multipliers[item]) {
            let lost = point.multipliers[item];
            match item.checked_sub(point.variables) {
                None => right_side.stationarity.push((item, lost)),
                Some(row) => right_side
                    .stationarity
                    .extend(point.jacobian.entries(row).map(|(at, derivative)| (at, lost * derivative))),
            }
        }
        system.factor(weights.clone())?;
        Ok(Self { weights, shifts, base, signs, response: system.solve(&right_side)? })
    }

    fn estimate(&self, point: &KktPoint) -> Estimate {
        let (n, step) = (point.variables, &self.response.step);
        let of_side = |side: f64| {
            let part = |variable: usize| {
                let new = side * self.multiplier(variable);
                let is_own = if point.is_equation(variable) { new > 0.0 } else { self.signs[variable] == side };
                if is_own { new + 0.0 } else { 0.0 }
            };
            (0..n).map(part).collect()
        };
        let values = Values {
            objective: point.objective + point.directional_derivative(point.items(), step),
            primals: point.values.iter().zip(step).map(|(value, change)| value + change).collect(),
            duals: (n..point.items()).map(|item| -point.sense * self.multiplier(item) + 0.0).collect(),
        };
        Estimate { step: None, values, sense: point.sense, bound_multipliers: [of_side(-1.0), of_side(1.0)] }
    }
}
