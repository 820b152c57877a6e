//! Identifies the active set, by a test that does not depend on the units.
//!
//! At an interior-point solution every slack and multiplier is slightly positive. The affine-scaling step, which is
//! Newton's step towards slack · multiplier = 0, removes all of an active bound's slack, none of an inactive bound's,
//! and half of a weakly active bound's.

use anyhow::Result;

use super::point::KktPoint;
use super::substitution::{ACTIVE, RightSide};
use super::system::System;
use crate::base::sparse::Rows;
use crate::model::{Bounds, Model};

/// Returns the weight of each item, ∞ if it is active and 0 if inactive, and the list of the weakly active items. These
/// keep the barrier's weight, multiplier / slack.
pub fn identify(system: &mut System) -> Result<(Vec<f64>, Vec<usize>)> {
    // An item is classified if the fraction of its slack that the step removes is within this of 1 or of 0.
    const CLEAR: f64 = 0.1;
    let (point, is_square) = (&system.point, system.is_square());
    let first = |item: usize| match point.multipliers[item] {
        _ if point.is_equation(item) => ACTIVE,
        // In a square system the equations determine the point, so every bound multiplier is zero.
        multiplier if multiplier == 0.0 || is_square => 0.0,
        multiplier => (multiplier / gap(point, item)).abs(),
    };
    let mut weights: Vec<f64> = (0..point.items()).map(first).collect();
    let is_open = |item: &usize| weights[*item] < ACTIVE && point.bounds[*item] != Bounds::FREE;
    let open: Vec<(usize, f64)> = (0..point.items()).filter(is_open).map(|item| (item, gap(point, item))).collect();
    let shifts: Vec<(usize, f64)> = open.iter().copied().filter(|&(item, _)| weights[item] > 0.0).collect();
    let mut weak = Vec::new();
    if !shifts.is_empty() {
        system.factor(weights.clone())?;
        let response = system.solve(&RightSide { shifts, stationarity: Vec::new() })?;
        let point = &system.point;
        for &(item, gap) in &open {
            if weights[item] == 0.0 {
                weak.extend((point.directional_derivative(item, &response.step) / gap > 1.0 - CLEAR).then_some(item));
                continue;
            }
            let closed = 1.0 + response.multipliers[item] / point.multipliers[item];
            if (closed - 1.0).abs() < CLEAR {
                weights[item] = ACTIVE;
            } else if closed.abs() < CLEAR {
                weights[item] = 0.0;
            } else {
                weak.push(item);
            }
        }
    }
    weak.extend(touching(&system.point, is_square, open.into_iter().filter(|&(item, _)| weights[item] == 0.0)));
    Ok((weights, weak))
}

/// Makes an equation of the side of each complementary pair that is zero. Returns the pairs in which both are.
pub fn choose_sides(point: &mut KktPoint, model: &Model) -> Vec<usize> {
    // A solution leaves the smaller side below 1e-6. Two sides that vanish together are each about the square root of
    // that.
    const BOTH_ZERO: f64 = 1e-3;
    let mut undecided = Vec::new();
    for pair in &model.complementarities {
        let (variable, row) = (pair.variable as usize, point.variables + pair.constraint as usize);
        let (Bounds { lower, upper }, value) = (point.bounds[variable], point.values[variable]);
        let (distance, body) = ((value - lower).min(upper - value), point.values[row].abs());
        let (active, free) = if distance <= body { (variable, row) } else { (row, variable) };
        point.bounds[active] = Bounds { lower: point.values[active], upper: point.values[active] };
        point.bounds[free] = Bounds::FREE;
        undecided.extend((distance.max(body) < BOTH_ZERO && lower < upper).then_some(row));
    }
    undecided
}

/// The signed distance to the bound that the multiplier's sign selects or, if it is zero, to the nearer bound.
fn gap(point: &KktPoint, item: usize) -> f64 {
    let (value, multiplier) = (point.values[item], point.multipliers[item]);
    let (down, up) = (point.bounds[item].lower - value, point.bounds[item].upper - value);
    if multiplier < 0.0 || multiplier == 0.0 && -down < up { down.min(0.0) } else { up.max(0.0) }
}

/// Those of the `(item, gap)` that lie on a bound although their multiplier is zero, and so are weakly active.
fn touching(point: &KktPoint, is_square: bool, gaps: impl Iterator<Item = (usize, f64)>) -> Vec<usize> {
    // Relative to the size of the item's terms or, for a variable, to the least (Σ |terms|) / |derivative| of its
    // equations.
    const ON_BOUND: f64 = 1e-9;
    let (n, mut gaps) = (point.variables, gaps.peekable());
    if gaps.peek().is_none() {
        return Vec::new();
    }
    let mut reach = vec![f64::INFINITY; n];
    // Nonlinear equations are left out unless the system is square. One that defines a cost has a zero derivative at
    // the optimum, which would make the ratio arbitrarily large.
    for row in (n..point.items()).filter(|&row| point.is_equation(row) && (is_square || point.is_linear[row - n])) {
        let terms = point.terms(row, &point.values);
        for (variable, derivative) in point.jacobian.entries(row - n) {
            reach[variable] = reach[variable].min(terms / derivative.abs());
        }
    }
    let size = |item: usize| {
        reach.get(item).copied().filter(|reach| reach.is_finite()).unwrap_or_else(|| point.terms(item, &point.values))
    };
    gaps.filter(|&(item, gap)| gap.abs() <= ON_BOUND * size(item)).map(|(item, _)| item).collect()
}
