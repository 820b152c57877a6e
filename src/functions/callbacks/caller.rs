//! Calls the callbacks: once per point, never on a bound, and with repeated entries summed.

use std::cell::RefCell;

use super::Callbacks;
use crate::base::sparse::{self, Matrix};
use crate::model::{Bounds, Variable};

/// Stands in for a bound of zero. Its fourth negative power is still finite.
const HAIR: f64 = 1e-75;
/// A value this small at such a point stands for zero. It is above the square root of [`HAIR`].
const HAIRS_WORTH: f64 = 1e-35;

/// Each matrix, and the place in it of each of the caller's entries.
pub struct Patterns {
    jacobian: (Matrix, Vec<u32>),
    hessian: (Matrix, Vec<u32>),
}

impl Patterns {
    /// The entries are `(row, column)`, in range. Those of the Hessian may lie in either triangle.
    pub fn new(
        (constraints, variables): (usize, usize),
        jacobian: &[(usize, usize)],
        hessian: &[(usize, usize)],
    ) -> Self {
        let jacobian = jacobian.iter().map(|&(row, column)| (row as u32, column as u32));
        let lower = hessian.iter().map(|&(row, column)| (row.max(column) as u32, row.min(column) as u32));
        Self {
            jacobian: sparse::pattern((constraints, variables), jacobian),
            hessian: sparse::pattern((variables, variables), lower),
        }
    }

    pub fn jacobian(&self) -> &Matrix {
        &self.jacobian.0
    }
}

pub struct Caller<'a, 'c> {
    callbacks: &'a RefCell<&'c mut dyn Callbacks>,
    patterns: &'a Patterns,
    variables: &'a [Variable],
    /// The points of the values and of the slopes. Empty until there are any.
    evaluated: Vec<f64>,
    differentiated: Vec<f64>,
    next: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<f64>,
    /// The entries as the caller lists them.
    entries: Vec<f64>,
}

impl<'a, 'c> Caller<'a, 'c> {
    pub fn new(
        callbacks: &'a RefCell<&'c mut dyn Callbacks>,
        patterns: &'a Patterns,
        variables: &'a [Variable],
    ) -> Self {
        let jacobian = patterns.jacobian();
        let (values, slopes) = (vec![0.0; jacobian.rows() + 1], vec![0.0; jacobian.nnz() + variables.len()]);
        let (evaluated, differentiated, next, entries) = Default::default();
        Self { callbacks, patterns, variables, evaluated, differentiated, next, values, slopes, entries }
    }

    pub(super) fn jacobian_pattern(&self) -> &'a Matrix {
        self.patterns.jacobian()
    }

    pub(super) fn hessian_pattern(&self) -> Matrix {
        self.patterns.hessian.0.clone()
    }

    /// The constraints' bodies, and then the objective.
    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    /// The Jacobian's entries in the order of its pattern, and then the whole gradient.
    pub(super) fn slopes(&self) -> &[f64] {
        &self.slopes
    }

    pub(super) fn evaluate(&mut self, x: &[f64]) {
        self.next.clear();
        self.next.extend(x.iter().zip(self.variables).map(|(&value, variable)| off_bounds(value, variable.bounds)));
        if self.next == self.evaluated {
            return;
        }
        std::mem::swap(&mut self.next, &mut self.evaluated);
        self.values.fill(f64::NAN);
        if !self.evaluated.iter().all(|value| value.is_finite()) {
            return;
        }
        let (mut callbacks, constraints) = (self.callbacks.borrow_mut(), self.values.len() - 1);
        self.values[constraints] = callbacks.objective(&self.evaluated);
        if constraints > 0 {
            callbacks.constraints(&self.evaluated, &mut self.values[..constraints]);
        }
        if self.evaluated.iter().any(|value| value.abs() == HAIR) {
            self.values.iter_mut().filter(|value| value.abs() < HAIRS_WORTH).for_each(|value| *value = 0.0);
        }
    }

    pub(super) fn differentiate(&mut self) {
        if self.differentiated == self.evaluated {
            return;
        }
        self.differentiated.clone_from(&self.evaluated);
        if !self.evaluated.iter().all(|value| value.is_finite()) {
            return self.slopes.fill(f64::NAN);
        }
        let ((pattern, places), mut callbacks) = (&self.patterns.jacobian, self.callbacks.borrow_mut());
        let (jacobian, gradient) = self.slopes.split_at_mut(pattern.nnz());
        gradient.fill(0.0);
        callbacks.gradient(&self.evaluated, gradient);
        gather(&mut self.entries, places, jacobian, |entries| callbacks.jacobian(&self.evaluated, entries));
    }

    /// `weights` ends with the objective's.
    pub(super) fn weigh_curvature(&mut self, weights: &[f64], hessian: &mut [f64]) {
        let Some((&of_objective, weights)) = weights.split_last() else { return };
        gather(&mut self.entries, &self.patterns.hessian.1, hessian, |entries| {
            self.callbacks.borrow_mut().hessian(&self.differentiated, of_objective, weights, entries);
        });
    }
}

/// Has the caller's `entries` filled, if there are any, and sums them in their `places`.
fn gather(entries: &mut Vec<f64>, places: &[u32], sums: &mut [f64], fill: impl FnOnce(&mut [f64])) {
    if !places.is_empty() {
        entries.clear();
        entries.resize(places.len(), 0.0);
        fill(entries);
        sums.fill(0.0);
        places.iter().zip(&*entries).for_each(|(&place, entry)| sums[place as usize] += entry);
    }
}

/// Callbacks written for an interior-point method may fail on a bound, as a logarithm does at zero.
fn off_bounds(value: f64, Bounds { lower, upper }: Bounds) -> f64 {
    match value {
        _ if lower >= upper => value,
        _ if value <= lower => lower.next_up().max(lower + HAIR).min(upper),
        _ if value >= upper => upper.next_down().min(upper - HAIR).max(lower),
        _ => value,
    }
}
