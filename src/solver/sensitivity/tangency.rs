//! Finds gradients that are dependent only at the exact solution, as where two curves touch.
//!
//! The KKT matrix is nonsingular at the point that the solver returns, but Newton's method converges only linearly from
//! there: its second step is about a quarter of its first, where quadratic convergence would make it negligible.

use super::substitution::ACTIVE;
use super::system::System;
use crate::base::sparse::Rows;
use crate::base::vector::max_of;
use crate::functions::Functions;

/// The nonlinear constraints whose gradients become dependent. It leaves `functions` at another point.
pub fn rows(system: &mut System, functions: &mut dyn Functions) -> Vec<usize> {
    // Curvature is measured over this multiple of the first step, which lifts it above the rounding error.
    const STRETCH: f64 = 30.0;
    // A second step of at least this fraction of the first shows linear convergence.
    const SLOW: f64 = 0.05;
    // A second step below this fraction of the first step's largest entry is noise.
    const NEGLIGIBLE: f64 = 1e-3;
    // So is one of this size, in the units of the equilibrated system.
    const ROUNDING: f64 = 1e-13;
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
    let first = system.step(active.map(to_bound).collect());

    let point = &system.point;
    functions
        .evaluate(&point.values.iter().zip(&first).map(|(value, step)| value + STRETCH * step).collect::<Vec<_>>());
    let remainder = |&item: &usize| {
        let change = functions.values()[item - n] - point.values[item];
        (item, (point.directional_derivative(item, &first) - change / STRETCH) / STRETCH)
    };
    let second = system.step(curved.iter().map(remainder).filter(|(_, shift)| shift.is_finite()).collect());

    let units = system.units();
    let least = (NEGLIGIBLE * max_of(&first, &units, |step, unit| step.abs() / unit)).max(ROUNDING);
    let is_slow =
        |variable: usize| second[variable].abs() > (SLOW * first[variable].abs()).max(least * units[variable]);
    let has_slow =
        |item: &usize| system.point.jacobian.columns(item - n).iter().any(|&column| is_slow(column as usize));
    curved.into_iter().filter(has_slow).collect()
}
