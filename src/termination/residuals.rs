//! The errors in the KKT conditions in the user's own units, as Ipopt's options limit them and the log shows them.

use super::Linearization;
use crate::base::cone;
use crate::base::sparse::Rows;
use crate::base::vector::{norm_1, norm_max};
use crate::model::Bounds;
use crate::solution::Residuals;

/// Less the rounding errors of the rows and of the reduced costs, if those are given.
pub fn residuals(
    point: &Linearization,
    [duals, of_bounds]: [&[f64]; 2],
    [of_rows, of_costs]: [&[f64]; 2],
) -> Residuals {
    // In the overall error a row with steeper slopes may miss its bound in proportion, up to this factor.
    const STEEP: f64 = 100.0;
    let rounding = |errors: &[f64], index: usize| errors.get(index).copied().unwrap_or(0.0);
    let mut residuals = Residuals { objective: point.values[point.objective()], ..Residuals::default() };
    let (mut relative_violation, mut size) = (0.0f64, 1.0f64);
    let mut check = |value: f64, bounds: Bounds, multiplier: f64, allowance: f64, rounding: f64| {
        let violation = bounds.violation(value) - rounding;
        residuals.violation = residuals.violation.max(violation);
        relative_violation =
            relative_violation.max(violation / (allowance * bounds.project(value).abs().clamp(1.0, f64::MAX)));
        residuals.complementarity = residuals.complementarity.max(complementarity(value, bounds, multiplier, rounding));
    };
    for (row, &range) in point.ranges.iter().enumerate() {
        let slope = norm_max(&point.jacobian.data()[point.jacobian.span(row)]);
        let dual = if range == Bounds::FREE { 0.0 } else { duals[row] };
        check(point.values[row], range, dual, (slope / STEEP).clamp(1.0, STEEP), rounding(of_rows, row));
    }
    for ((variable, &value), &multiplier) in point.variables.iter().zip(point.x).zip(of_bounds) {
        check(value, variable.bounds, multiplier, 1.0, 0.0);
    }
    for rows in point.cone_spans() {
        let (t, rounding) = (point.values[rows.start], of_rows.get(rows.clone()).map_or(0.0, norm_1));
        // The user may have written it with squares.
        let violation = (point.cone_violation(rows.clone()) - rounding) * (2.0 * t).max(1.0);
        let product = cone::inner(&duals[rows.clone()], &point.values[rows.clone()]) - duals[rows.start] * rounding;
        (residuals.violation, relative_violation) =
            (residuals.violation.max(violation), relative_violation.max(violation));
        residuals.complementarity = residuals.complementarity.max(product / t.max(1.0));
    }
    let (costs, terms) = point.reduced_costs(duals);
    for (variable, (cost, multiplier)) in costs.iter().zip(of_bounds).enumerate() {
        let error = (cost - multiplier).abs() - rounding(of_costs, variable);
        if error.is_finite() {
            (residuals.stationarity, size) = (residuals.stationarity.max(error), size.max(terms[variable]));
        } else if !point.variables[variable].bounds.is_fixed() {
            residuals.stationarity = f64::INFINITY;
        }
    }
    residuals.overall = relative_violation.max(residuals.stationarity.max(residuals.complementarity) / size);
    residuals
}

/// The distance to the bound that a multiplier's sign points at.
pub fn room(value: f64, bounds: Bounds, multiplier: f64) -> f64 {
    if multiplier > 0.0 { value - bounds.lower } else { bounds.upper - value }.max(0.0)
}

/// A multiplier times the relative distance, at most 1, to the bound that its sign points at.
fn complementarity(value: f64, bounds: Bounds, multiplier: f64, rounding: f64) -> f64 {
    let bound = if multiplier > 0.0 { bounds.lower } else { bounds.upper };
    let distance = (room(value, bounds, multiplier) - rounding) / bound.abs().max(1.0);
    match multiplier.is_finite() {
        true if bound.is_finite() => multiplier.abs() * distance.clamp(0.0, 1.0),
        true => multiplier.abs(),
        false => f64::INFINITY,
    }
}
