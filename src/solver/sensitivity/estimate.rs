//! The point for other parameters, by one linear step.

use anyhow::Result;

use super::point::Point;
use super::substitution::{HELD, Load, Response};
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
    /// The part of the step at which it does.
    at: f64,
}

/// The estimate, unless there is none, and the items whose activity it has wrong.
pub fn after(
    system: &mut System,
    shifts: &[(usize, f64)],
    options: &Options,
) -> Result<Option<(Estimate, Vec<usize>)>> {
    // Each round costs a factorisation.
    const MOST_ROUNDS: usize = 30;
    let response = system.solve(&Load { shifts: shifts.to_vec(), forces: Vec::new() })?;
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
        let original = trial.stiffness.clone();
        for _ in 0..MOST_ROUNDS {
            let Some(&first) = wrong.iter().min_by(|a, b| a.at.total_cmp(&b.at)) else { break };
            // All at once may be more than the variables can meet.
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
    stiffness: Vec<f64>,
    shifts: Vec<f64>,
    /// The multipliers to which the response adds. That of an item which was let go is 0.
    base: Vec<f64>,
    /// The sign that each multiplier should have.
    signs: Vec<f64>,
    response: Response,
}

impl Trial {
    fn new(system: &System, given: &[(usize, f64)], response: Response) -> Self {
        let (base, mut shifts) = (system.point.multipliers.clone(), vec![0.0; system.point.items()]);
        given.iter().for_each(|&(item, shift)| shifts[item] += shift);
        let signs = base.iter().map(|multiplier| multiplier.signum()).collect();
        Self { stiffness: system.stiffness().to_vec(), shifts, base, signs, response }
    }

    fn multiplier(&self, item: usize) -> f64 {
        self.base[item] + self.response.multipliers[item]
    }

    fn crossings(&self, point: &Point, bounds: &[Bounds], tolerance: f64) -> Vec<Crossing> {
        let crossing = |item: usize| {
            let (old, change) = (point.values[item], point.slope(item, &self.response.step));
            if self.stiffness[item] < HELD && bounds[item].violation(old + change) > tolerance {
                let shift = bounds[item].project(old + change) - old;
                return Some(Crossing { item, to_bound: Some(shift), at: shift / change });
            }
            let at = -self.base[item] / self.response.multipliers[item];
            let has_turned = self.stiffness[item] > 0.0 && self.signs[item] * self.multiplier(item) < -tolerance;
            has_turned.then_some(Crossing { item, to_bound: None, at })
        };
        (0..point.items()).filter(|&item| !point.is_equation(item)).filter_map(crossing).collect()
    }

    /// The step with each of these items held to the bound that it crosses, or let go.
    fn switched(&self, system: &mut System, crossings: &[Crossing]) -> Result<Self> {
        let (mut stiffness, mut shifts) = (self.stiffness.clone(), self.shifts.clone());
        let (point, mut base, mut signs) = (&system.point, self.base.clone(), self.signs.clone());
        for &Crossing { item, to_bound, .. } in crossings {
            if let Some(shift) = to_bound {
                let overshoot = point.slope(item, &self.response.step) - shift;
                (stiffness[item], shifts[item], signs[item]) = (HELD, shift, overshoot.signum());
            } else {
                (stiffness[item], base[item]) = (0.0, 0.0);
            }
        }
        // The others must take over the force of those that were let go.
        let mut load = Load { shifts: shifts.iter().copied().enumerate().collect(), forces: Vec::new() };
        for item in (0..point.items()).filter(|&item| base[item] != point.multipliers[item]) {
            let lost = point.multipliers[item];
            match item.checked_sub(point.variables) {
                None => load.forces.push((item, lost)),
                Some(row) => load.forces.extend(point.jacobian.entries(row).map(|(at, slope)| (at, lost * slope))),
            }
        }
        system.factor(stiffness.clone())?;
        Ok(Self { stiffness, shifts, base, signs, response: system.solve(&load)? })
    }

    fn estimate(&self, point: &Point) -> Estimate {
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
            objective: point.objective + point.slope(point.items(), step),
            primals: point.values.iter().zip(step).map(|(value, change)| value + change).collect(),
            duals: (n..point.items()).map(|item| -point.sense * self.multiplier(item) + 0.0).collect(),
        };
        Estimate { step: None, values, sense: point.sense, bound_multipliers: [of_side(-1.0), of_side(1.0)] }
    }
}
