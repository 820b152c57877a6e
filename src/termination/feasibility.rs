//! The primal half of the stopping test: each violation beside the terms of its constraint.

use std::ops::Range;

use super::{Linearization, ROUNDING, Sizes};
use crate::base::vector::{finite, norm_1};

/// A primal point, with the floors that apply there.
pub struct Primal<'a> {
    pub point: Linearization<'a>,
    pub typical: &'a Sizes,
    /// As [`super::vanishing`] gives it. Empty if no function does.
    pub vanishes: &'a [bool],
    /// A running bound on the rounding error of each constraint, which shows terms that cancel. May be empty.
    pub cancellation: &'a [f64],
    /// The measured noise in each function, where that has ended the progress. Otherwise empty.
    pub noise: &'a [f64],
}

impl Primal<'_> {
    /// ξ, the size that a variable has in a function: |x|, and at least its typical size if the function vanishes.
    pub(super) fn magnitude(&self, function: usize, variable: usize) -> f64 {
        let floor = if self.vanishes.get(function) == Some(&true) { self.typical.variables[variable] } else { 0.0 };
        self.point.x[variable].abs().max(floor)
    }

    /// T, the size of a function's terms.
    pub fn size(&self, function: usize) -> f64 {
        let terms = self.point.terms(function);
        match self.vanishes.get(function) {
            Some(true) => terms.max(self.point.variation(function, |variable| self.magnitude(function, variable))),
            _ => terms,
        }
    }

    /// Without this limit on T, any equation would be met where huge terms nearly cancel.
    fn ceiling(&self, row: usize) -> f64 {
        self.point.nearest_bound(row).abs().max(self.typical.functions[row])
    }

    /// What a constraint's violation is measured against.
    pub fn limited_size(&self, row: usize) -> f64 {
        self.size(row).min(self.ceiling(row))
    }

    /// The violation that each constraint may have at this `tolerance`.
    pub fn allowed_violations(&self, tolerance: f64) -> Vec<f64> {
        let allowed = |(row, rounding): (usize, f64)| rounding + tolerance * self.limited_size(row);
        self.rounding_errors().into_iter().enumerate().map(allowed).collect()
    }

    /// The largest violation beyond the `rounding` errors, as a part of its constraint's size.
    pub fn feasibility(&self, rounding: &[f64]) -> f64 {
        let error = |(row, rounding): (usize, &f64)| {
            let cancelled =
                self.cancellation.get(row).map_or(0.0, |&bound| finite(bound).min(1e-10 * self.ceiling(row)));
            (self.point.violation(row) - rounding.max(cancelled).max(self.noise.get(row).copied().unwrap_or(0.0)))
                / self.limited_size(row)
        };
        let of_cone = |rows: Range<usize>| {
            let size = rows.clone().map(|row| self.limited_size(row)).fold(f64::MIN_POSITIVE, f64::max);
            (self.point.cone_violation(rows.clone()) - norm_1(&rounding[rows])) / size
        };
        rounding
            .iter()
            .enumerate()
            .filter(|&(row, &rounding)| self.point.violation(row) > rounding)
            .map(error)
            .chain(self.point.cone_spans().map(of_cone))
            .fold(0.0, f64::max)
    }

    /// The rounding error of each constraint at an ordinary point: terms that have run off excuse nothing.
    pub fn rounding_errors(&self) -> Vec<f64> {
        let (point, typical, growth) = (&self.point, self.typical, self.ordinary_growth());
        let of_row = |row: usize| {
            let terms = point.variation(row, |variable| point.x[variable].abs().max(typical.variables[variable]));
            // At a pole the slopes are vast, and say nothing about a move of the typical size.
            ROUNDING * terms.min(point.terms(row) + typical.functions[row]).min(growth * typical.functions[row])
        };
        (0..point.objective()).map(of_row).collect()
    }

    /// G, the factor by which terms may exceed their typical size. Right sides and active bounds can call for more.
    fn ordinary_growth(&self) -> f64 {
        const ORDINARY: f64 = 1e10;
        const BEYOND_DATA: f64 = 1e3;
        let (point, typical) = (&self.point, &self.typical.variables);
        let of_row =
            |row: usize| finite(point.nearest_bound(row).abs() / point.variation(row, |variable| typical[variable]));
        let at_bounds =
            (0..point.x.len()).filter(|&variable| !point.variables[variable].bounds.has_inside(point.x[variable]));
        let needed = (0..point.objective())
            .map(of_row)
            .chain(at_bounds.map(|variable| point.x[variable].abs() / typical[variable]));
        (BEYOND_DATA * needed.fold(0.0, f64::max)).max(ORDINARY)
    }
}
