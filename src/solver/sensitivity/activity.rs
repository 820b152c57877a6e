//! Decides which bounds are active, by a test that is the same in any units.
//!
//! A barrier leaves every gap and every multiplier a little off zero. Newton's step for their products closes the whole
//! gap of an active bound, none of an inactive one's, and half where both vanish.

use anyhow::Result;

use super::point::Point;
use super::substitution::{HELD, Load};
use super::system::System;
use crate::base::sparse::Rows;
use crate::model::{Bounds, Model};

/// The stiffnesses that hold the active items and free the inactive ones. Also returns the items that are neither,
/// which keep the barrier's stiffness.
pub fn settle(system: &mut System) -> Result<(Vec<f64>, Vec<usize>)> {
    // A step that closes all of a gap, or none, to within this part has told which.
    const CLEAR: f64 = 0.1;
    let (point, is_square) = (&system.point, system.is_square());
    let first = |item: usize| match point.multipliers[item] {
        _ if point.is_equation(item) => HELD,
        // The equations of a square system leave a bound nothing to hold.
        multiplier if multiplier == 0.0 || is_square => 0.0,
        multiplier => (multiplier / gap(point, item)).abs(),
    };
    let mut stiffness: Vec<f64> = (0..point.items()).map(first).collect();
    let is_open = |item: &usize| stiffness[*item] < HELD && point.bounds[*item] != Bounds::FREE;
    let open: Vec<(usize, f64)> = (0..point.items()).filter(is_open).map(|item| (item, gap(point, item))).collect();
    let shifts: Vec<(usize, f64)> = open.iter().copied().filter(|&(item, _)| stiffness[item] > 0.0).collect();
    let mut weak = Vec::new();
    if !shifts.is_empty() {
        system.factor(stiffness.clone())?;
        let response = system.solve(&Load { shifts, forces: Vec::new() })?;
        let point = &system.point;
        for &(item, gap) in &open {
            if stiffness[item] == 0.0 {
                weak.extend((point.slope(item, &response.step) / gap > 1.0 - CLEAR).then_some(item));
                continue;
            }
            let closed = 1.0 + response.multipliers[item] / point.multipliers[item];
            if (closed - 1.0).abs() < CLEAR {
                stiffness[item] = HELD;
            } else if closed.abs() < CLEAR {
                stiffness[item] = 0.0;
            } else {
                weak.push(item);
            }
        }
    }
    weak.extend(touching(&system.point, is_square, open.into_iter().filter(|&(item, _)| stiffness[item] == 0.0)));
    Ok((stiffness, weak))
}

/// Makes an equation of the side of each complementary pair that is zero. Returns the pairs in which both are.
pub fn choose_sides(point: &mut Point, model: &Model) -> Vec<usize> {
    // A solution leaves the lesser side below 1e-6, and two sides that vanish together near its root.
    const BOTH_ZERO: f64 = 1e-3;
    let mut undecided = Vec::new();
    for pair in &model.complementarities {
        let (variable, row) = (pair.variable as usize, point.variables + pair.constraint as usize);
        let (Bounds { lower, upper }, value) = (point.bounds[variable], point.values[variable]);
        let (distance, body) = ((value - lower).min(upper - value), point.values[row].abs());
        let (held, free) = if distance <= body { (variable, row) } else { (row, variable) };
        point.bounds[held] = Bounds { lower: point.values[held], upper: point.values[held] };
        point.bounds[free] = Bounds::FREE;
        undecided.extend((distance.max(body) < BOTH_ZERO && lower < upper).then_some(row));
    }
    undecided
}

/// The way to the bound that the multiplier points at, or else to the nearer one.
fn gap(point: &Point, item: usize) -> f64 {
    let (value, multiplier) = (point.values[item], point.multipliers[item]);
    let (down, up) = (point.bounds[item].lower - value, point.bounds[item].upper - value);
    if multiplier < 0.0 || multiplier == 0.0 && -down < up { down.min(0.0) } else { up.max(0.0) }
}

/// Those of the `(item, gap)` that are on their bounds. It takes no multiplier to keep them there.
fn touching(point: &Point, is_square: bool, gaps: impl Iterator<Item = (usize, f64)>) -> Vec<usize> {
    // As a part of the item's terms, or of the least change in a variable that would upset one of its equations.
    const ON_BOUND: f64 = 1e-9;
    let (n, mut gaps) = (point.variables, gaps.peekable());
    if gaps.peek().is_none() {
        return Vec::new();
    }
    let mut reach = vec![f64::INFINITY; n];
    // An equation that defines a cost has no slope at the optimum, and would give a variable any reach.
    for row in (n..point.items()).filter(|&row| point.is_equation(row) && (is_square || point.is_linear[row - n])) {
        let terms = point.terms(row, &point.values);
        for (variable, slope) in point.jacobian.entries(row - n) {
            reach[variable] = reach[variable].min(terms / slope.abs());
        }
    }
    let size = |item: usize| {
        reach.get(item).copied().filter(|reach| reach.is_finite()).unwrap_or_else(|| point.terms(item, &point.values))
    };
    gaps.filter(|&(item, gap)| gap.abs() <= ON_BOUND * size(item)).map(|(item, _)| item).collect()
}
