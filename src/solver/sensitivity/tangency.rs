//! Finds a KKT matrix that is singular only at the exact solution, as where two curves touch, or x⁴ is least.
//!
//! It is nonsingular at the point that the solver returns, but Newton's method converges only linearly from
//! there: its second step is about a quarter of its first, where quadratic convergence would make it negligible.

use super::substitution::{ACTIVE, RightSide};
use super::system::System;
use crate::base::sparse::{Matrix, Rows};
use crate::base::vector::{all_finite, finite, max_of};
use crate::functions::Functions;

/// Curvature is measured over this multiple of the first step, which lifts it above the rounding error.
const STRETCH: f64 = 30.0;
/// A relative step of this size is rounding error.
const ROUNDING: f64 = 1e-13;

/// The nonlinear constraints whose gradients become dependent. It leaves `functions` at another point.
pub fn rows(system: &mut System, functions: &mut dyn Functions) -> Vec<usize> {
    let (point, n) = (&system.point, system.point.variables);
    let active = (0..point.items()).filter(|&item| system.weights()[item] == ACTIVE);
    let curved: Vec<usize> = active.clone().filter(|&item| item >= n && !point.is_linear[item - n]).collect();
    if curved.is_empty() {
        return curved;
    }
    let to_bound = |item: usize| {
        let (down, up) = (point.bounds[item].lower - point.values[item], point.bounds[item].upper - point.values[item]);
        (item, if down.abs() < up.abs() { down } else { up })
    };
    let mut first = system.step(&RightSide { shifts: active.map(to_bound).collect(), stationarity: Vec::new() });
    drop_noise(&mut first, &system.units());

    let point = &system.point;
    functions.evaluate(&stretched(&point.values, &first));
    let remainder = |&item: &usize| {
        let change = functions.values()[item - n] - point.values[item];
        (item, (point.directional_derivative(item, &first) - change / STRETCH) / STRETCH)
    };
    let shifts = curved.iter().map(remainder).filter(|(_, shift)| shift.is_finite()).collect();
    let second = system.step(&RightSide { shifts, stationarity: Vec::new() });

    let is_slow = slow_variables(system, [&first, &second], |largest| (1e-3 * largest).max(ROUNDING));
    let has_slow =
        |item: &usize| system.point.jacobian.columns(item - n).iter().any(|&column| is_slow[column as usize]);
    curved.into_iter().filter(has_slow).collect()
}

/// The variables along which the Lagrangian's curvature vanishes. It leaves `functions` at another point.
pub fn flat_variables(system: &mut System, functions: &mut dyn Functions) -> Vec<usize> {
    if system.is_square() {
        return Vec::new();
    }
    let n = system.point.variables;
    let active = |item: usize| if system.weights()[item] == ACTIVE { system.point.multipliers[item] } else { 0.0 };
    let weights: Vec<f64> = (n..system.point.items()).map(active).chain([system.point.sense]).collect();
    let of_bounds: Vec<f64> = (0..n).map(active).collect();
    let descent = |jacobian: &Matrix| {
        let mut sum: Vec<f64> = of_bounds.iter().map(|multiplier| -multiplier).collect();
        for (function, weight) in weights.iter().enumerate() {
            jacobian.entries(function).for_each(|(variable, slope)| sum[variable] -= weight * finite(slope));
        }
        sum
    };
    let mut linear = descent(&system.point.jacobian);
    let first =
        system.step(&RightSide { shifts: Vec::new(), stationarity: linear.iter().copied().enumerate().collect() });

    functions.evaluate(&stretched(&system.point.values, &first));
    functions.differentiate();
    if !all_finite(functions.values()) {
        return Vec::new();
    }
    system.point.subtract_curvature(&first.iter().map(|step| STRETCH * step).collect::<Vec<_>>(), &mut linear);
    let remainder = |(actual, linear): (f64, f64)| (actual - linear) / (STRETCH * STRETCH);
    let stationarity = descent(functions.jacobian()).into_iter().zip(linear).map(remainder).enumerate().collect();
    let second = system.step(&RightSide { shifts: Vec::new(), stationarity });
    // The gradient may have all but vanished, so the step is compared with the variable itself.
    let is_slow = slow_variables(system, [&first, &second], |largest| 2e-2 * largest);
    let moves = |variable: usize| second[variable].abs() > ROUNDING * system.point.values[variable].abs();
    (0..n).filter(|&variable| is_slow[variable] && moves(variable)).collect()
}

/// An entry below the accuracy of the solve may still be large in the user's units, where its curvature would count.
fn drop_noise(step: &mut [f64], units: &[f64]) {
    const ACCURACY: f64 = 1e-10;
    let least = ACCURACY * max_of(step, units, |step, unit| step.abs() / unit);
    step.iter_mut().zip(units).filter(|(step, unit)| step.abs() < least * **unit).for_each(|(step, _)| *step = 0.0);
}

fn stretched(values: &[f64], step: &[f64]) -> Vec<f64> {
    values.iter().zip(step).map(|(value, step)| value + STRETCH * step).collect()
}

/// `noise` gives the size of a second step that means nothing, from the largest entry of the first. Both are in the units
/// of the equilibrated system.
fn slow_variables(system: &System, [first, second]: [&[f64]; 2], noise: fn(f64) -> f64) -> Vec<bool> {
    // A second step of at least this fraction of the first shows linear convergence.
    const SLOW: f64 = 0.05;
    let units = system.units();
    let least = noise(max_of(first, &units, |step, unit| step.abs() / unit));
    let is_slow =
        |variable: usize| second[variable].abs() > (SLOW * first[variable].abs()).max(least * units[variable]);
    (0..units.len()).map(is_slow).collect()
}
