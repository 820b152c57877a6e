//! The test for an objective that is unbounded below.

use std::ops::Range;

use super::{Linearization, Sizes};

/// Whether the objective falls towards -∞ at a point that is feasible beside its own terms, to `tolerance`: it nears
/// overflow, or is at a pole, or its slope has not faded in a variable that has grown while one has passed `diverging`.
/// So -log x is unbounded, and 1/x is not.
pub fn is_unbounded(point: &Linearization, typical: &Sizes, tolerance: f64, diverging: f64) -> bool {
    const OVERFLOWING: f64 = -1e100;
    // A slope has faded if xⱼ ∂f/∂xⱼ is below this part of the objective's typical size.
    const FADED: f64 = 1e-6;
    // A variable this far below its typical size has reached a pole at zero.
    const AT_ZERO: f64 = 1e-60;
    let is_met = |row: usize| {
        let size = point.terms(row).max(typical.functions[row]);
        point.violation(row) <= tolerance * size
    };
    let (objective, height) = (point.objective(), point.height());
    let is_far = is_far(point, typical, diverging);
    let leads_down = |(variable, slope): (usize, f64)| {
        let (size, growth) = (point.x[variable].abs(), point.x[variable].abs() / typical.variables[variable]);
        let (change, notable) = (slope * size, FADED * typical.functions[objective]);
        let is_pole = change > notable && growth < AT_ZERO
            || change * f64::EPSILON > notable.max(FADED * point.values[objective].abs());
        // What the constraints are allowed to miss by could buy that much.
        let is_cancelled = height.abs().max(typical.height) < 10.0 * tolerance.min(1e-6) * change;
        is_far && change > notable && growth > 10.0 && !is_cancelled || is_pole && height < 0.0
    };
    let mut free = point.slopes(objective).filter(|&(variable, _)| !point.variables[variable].bounds.is_fixed());
    let is_inside = |rows: Range<usize>| {
        point.cone_violation(rows.clone()) <= tolerance * point.terms(rows.start).max(typical.functions[rows.start])
    };
    (height < OVERFLOWING || free.any(leads_down)) && (0..objective).all(is_met) && point.cone_spans().all(is_inside)
}

/// Whether a variable has passed `diverging` times its typical size, and `diverging` itself.
pub fn is_far(point: &Linearization, typical: &Sizes, diverging: f64) -> bool {
    point.x.iter().zip(&typical.variables).any(|(x, size)| x.abs() > diverging * size.max(1.0))
}
