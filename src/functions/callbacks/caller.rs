//! Calls the callbacks: once per point, never on a bound of zero, and with repeated entries summed.

use std::cell::RefCell;

use super::Callbacks;
use super::differences::{Centre, Differences, Lacking};
use crate::base::sparse::{self, Matrix};
use crate::base::vector::{all_finite, assign};
use crate::model::{Bounds, Variable};

/// The value passed for a variable that is on a bound of zero. Its power -4 is still finite.
const ZERO_OFFSET: f64 = 1e-75;
/// At such a point, a result below this counts as zero, and one above its reciprocal as infinite. It exceeds the square
/// root of [`ZERO_OFFSET`].
const NEGLIGIBLE: f64 = 1e-35;

/// Each matrix, and the place in it of each of the caller's entries.
#[derive(Clone)]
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
    point: Vec<f64>,
    /// The points at which the values and the derivatives were computed. Empty before the first call.
    evaluated: Vec<f64>,
    differentiated: Vec<f64>,
    values: Vec<f64>,
    derivatives: Vec<f64>,
    /// The entries as the caller lists them.
    entries: Vec<f64>,
    /// Whether the caller gives the gradient, and any row of the Jacobian.
    gives: [bool; 2],
    pub(super) differences: Option<Differences>,
}

impl<'a, 'c> Caller<'a, 'c> {
    pub fn new(
        callbacks: &'a RefCell<&'c mut dyn Callbacks>,
        patterns: &'a Patterns,
        variables: &'a [Variable],
        lacking: &Lacking,
    ) -> Self {
        let jacobian = patterns.jacobian();
        let (values, derivatives) = (vec![0.0; jacobian.rows() + 1], vec![0.0; jacobian.nnz() + variables.len()]);
        let (point, evaluated, differentiated, entries) = Default::default();
        let gives = [!lacking.objective, lacking.rows.contains(&false)];
        let differences = Differences::new(jacobian, variables, lacking);
        Self {
            callbacks,
            patterns,
            variables,
            point,
            evaluated,
            differentiated,
            values,
            derivatives,
            entries,
            gives,
            differences,
        }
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
    pub(super) fn derivatives(&self) -> &[f64] {
        &self.derivatives
    }

    pub(super) fn move_to(&mut self, x: &[f64]) {
        assign(&mut self.point, x.iter().zip(self.variables).map(|(&value, own)| off_zero(value, own.bounds)));
    }

    pub(super) fn evaluate(&mut self) {
        if self.evaluated == self.point {
            return;
        }
        self.evaluated.clone_from(&self.point);
        self.values.fill(f64::NAN);
        if !all_finite(&self.point) {
            return;
        }
        let (mut callbacks, constraints) = (self.callbacks.borrow_mut(), self.values.len() - 1);
        self.values[constraints] = callbacks.objective(&self.evaluated);
        if constraints > 0 {
            callbacks.constraints(&self.evaluated, &mut self.values[..constraints]);
        }
        take_limits(&self.evaluated, &mut self.values);
    }

    pub(super) fn differentiate(&mut self) {
        if self.differentiated == self.point {
            return;
        }
        self.differentiated.clone_from(&self.point);
        if !all_finite(&self.point) {
            return self.derivatives.fill(f64::NAN);
        }
        if self.differences.is_some() {
            self.evaluate();
        }
        let ((pattern, places), mut callbacks) = (&self.patterns.jacobian, self.callbacks.borrow_mut());
        let (jacobian, gradient) = self.derivatives.split_at_mut(pattern.nnz());
        gradient.fill(0.0);
        if self.gives[0] {
            callbacks.gradient(&self.point, gradient);
        }
        if self.gives[1] {
            gather(&mut self.entries, places, jacobian, |entries| callbacks.jacobian(&self.point, entries));
        }
        if let Some(differences) = &mut self.differences {
            differences.fill(*callbacks, Centre { x: &self.point, values: &self.values }, &mut self.derivatives);
        }
        take_limits(&self.point, &mut self.derivatives);
    }

    pub fn differentiate_at_start(&mut self) {
        self.move_to(&self.variables.iter().map(|own| own.bounds.project(own.start)).collect::<Vec<_>>());
        self.differentiate();
    }

    /// Whether the callbacks give values and first derivatives at `x`.
    pub fn is_defined_at(&mut self, x: &[f64]) -> bool {
        self.move_to(x);
        self.evaluate();
        let has_nan = |numbers: &[f64]| numbers.iter().any(|number| number.is_nan());
        if has_nan(&self.values) {
            return false;
        }
        self.differentiate();
        !has_nan(&self.derivatives)
    }

    /// Returns whether the derivatives change, here too.
    pub(super) fn refine_differences(&mut self, noise: f64) -> bool {
        let has_changed = self.differences.as_mut().is_some_and(|differences| differences.refine(noise));
        if has_changed {
            self.differentiated.clear();
        }
        has_changed
    }

    /// `weights` ends with the objective's.
    pub(super) fn evaluate_hessian(&mut self, weights: &[f64], hessian: &mut [f64]) {
        let Some((&of_objective, weights)) = weights.split_last() else { return };
        gather(&mut self.entries, &self.patterns.hessian.1, hessian, |entries| {
            self.callbacks.borrow_mut().hessian(&self.differentiated, of_objective, weights, entries);
        });
        take_limits(&self.differentiated, hessian);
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

/// The solver tries variables at exactly zero, where callbacks with a logarithm or a quotient may raise an exception.
fn off_zero(value: f64, Bounds { lower, upper }: Bounds) -> f64 {
    match value {
        0.0 if lower == 0.0 && upper > ZERO_OFFSET => ZERO_OFFSET,
        0.0 if upper == 0.0 && lower < -ZERO_OFFSET => -ZERO_OFFSET,
        _ => value,
    }
}

/// Replaces the `results` at `x` by their limits as the offsets from zero vanish, so that scaling does not take them
/// for real magnitudes.
fn take_limits(x: &[f64], results: &mut [f64]) {
    if x.iter().any(|value| value.abs() == ZERO_OFFSET) {
        for result in results {
            if result.abs() < NEGLIGIBLE {
                *result = 0.0;
            } else if result.abs() > NEGLIGIBLE.recip() {
                *result *= f64::INFINITY;
            }
        }
    }
}
