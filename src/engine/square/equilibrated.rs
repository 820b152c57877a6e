//! The Newton system, equilibrated at the iterate.
//!
//! Newton's step is the same in any units. Its pivots, its damping and the lengths that judge it are not.

use anyhow::Result;

use crate::base::sparse::Rows;
use crate::base::vector::{all_finite, norm_max, sum_of};
use crate::engine::direction::NewtonSystem;
use crate::engine::iterate::State;
use crate::kkt::{Accuracy, Convexity};

/// Singular values of the scaled J below this are left out of Newton's step.
pub const NEGLIGIBLE: f64 = 1e-12;

pub struct Equilibrated<'a> {
    system: &'a mut NewtonSystem,
    /// Of each row: its largest term, or its residual.
    row_sizes: Vec<f64>,
    /// Of each entry of w: the least move that changes some row by its size.
    units: Vec<f64>,
    /// What the rows are divided by.
    divisors: Vec<f64>,
    /// The equations hold beside their terms, to five digits.
    is_near_root: bool,
}

impl<'a> Equilibrated<'a> {
    pub fn new(state: &State, system: &'a mut NewtonSystem) -> Self {
        // A variable counts as at least this large, so that zero has a unit. The inverse limits a unit that no row feels.
        const LEAST_SIZE: f64 = 1e-8;
        let (jacobian, point) = (state.nlp.jacobian(), state.point());
        let largest = |row: usize, sizes: &[f64]| {
            jacobian.entries(row).map(|(column, entry)| entry.abs() * sizes[column]).fold(1e-100, f64::max)
        };
        let sizes: Vec<f64> = point.w[..jacobian.cols()].iter().map(|w| w.abs().max(LEAST_SIZE)).collect();
        let mut row_sizes: Vec<f64> =
            (0..jacobian.rows()).map(|row| largest(row, &sizes).max(point.residual[row].abs())).collect();
        let mut units: Vec<f64> = sizes.iter().map(|size| size.max(1.0) / LEAST_SIZE).collect();
        for (row, size) in row_sizes[..jacobian.rows() - state.nlp.slacks()].iter().enumerate() {
            jacobian.entries(row).for_each(|(column, entry)| units[column] = units[column].min(size / entry.abs()));
        }
        // Where there is a choice of steps, the variables near a bound should move least.
        if jacobian.cols() > jacobian.rows() {
            for ((index, _), gap) in state.barrier().sides().zip(&point.gaps) {
                units[index] = units[index].min(gap.max(LEAST_SIZE * units[index]));
            }
        }
        let divisor = |row: usize| Some(largest(row, &units)).filter(|&entry| entry > 1e-100);
        let divisors: Vec<f64> = (0..jacobian.rows()).map(|row| divisor(row).unwrap_or(row_sizes[row])).collect();
        units.extend(&divisors[jacobian.rows() - state.nlp.slacks()..]);
        let is_near_root = length(&point.residual, &row_sizes) <= 1e-5;
        // What is left near a root must be small in the user's units too.
        if is_near_root {
            row_sizes
                .iter_mut()
                .zip(&state.nlp.scaling().rows)
                .for_each(|(size, factor)| *size = size.min(30.0 * factor));
        }
        Self { system, row_sizes, units, divisors, is_near_root }
    }

    /// Factors with each row's largest entry at 1. Returns whether it could.
    pub fn factor_newton(&mut self, state: &State) -> Result<bool> {
        self.load(state);
        self.factor(NEGLIGIBLE)
    }

    /// Changes to the model of [`Self::norm`]. A variable that its descent leads to a near bound moves the less
    /// (Coleman and Li 1996).
    pub fn weigh_for_least_squares(&mut self, state: &mut State) {
        if self.is_near_root {
            // The bounds may leave no exact root, and then the best point is the one that the stopping test likes best.
            const TOLERANCE: f64 = 1e-7;
            let tested =
                state.allowed_violations(TOLERANCE).into_iter().map(|allowed| (allowed / TOLERANCE).max(1e-100));
            self.row_sizes.iter_mut().zip(tested).for_each(|(size, tested)| *size = size.min(tested));
        }
        let pulls = state.point().residual.iter().zip(&self.row_sizes).map(|(value, size)| -value / size / size);
        let mut descent = vec![0.0; self.units.len()];
        state.nlp.add_transposed_product(&pulls.collect::<Vec<_>>(), &mut descent);
        for ((index, sign), gap) in state.barrier().sides().zip(&state.point().gaps) {
            if sign * descent[index] < 0.0 {
                self.units[index] = self.units[index].min((gap * self.units[index]).sqrt());
            }
        }
        self.divisors.clone_from(&self.row_sizes);
        self.load(state);
    }

    fn load(&mut self, state: &State) {
        let (jacobian, slacks) = (state.nlp.jacobian(), state.nlp.slacks());
        // A slack's coefficient stays -1.
        self.units.truncate(jacobian.cols());
        self.units.extend(&self.divisors[jacobian.rows() - slacks..]);
        let mut scaled = jacobian.clone();
        for (row, divisor) in self.divisors.iter().enumerate() {
            for (place, (column, entry)) in jacobian.span(row).zip(jacobian.entries(row)) {
                scaled.data_mut()[place] = entry * self.units[column] / divisor;
            }
        }
        self.system.form_least_squares(&state.nlp, &scaled);
    }

    /// Factors with β = 1/ρ = `damping`, or with more if rounding spoils the inertia. Returns whether it could.
    pub fn factor(&mut self, damping: f64) -> Result<bool> {
        for damping in [1.0, 1e3, 1e6, 1e9].map(|factor| factor * damping) {
            if self.system.factor_damped(damping)? == Convexity::Convex {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The step that the present factors give for F = `residual`.
    pub fn step(&mut self, residual: &[f64]) -> Option<Vec<f64>> {
        let mut right: Vec<f64> =
            residual.iter().zip(&self.divisors).map(|(value, divisor)| -value / divisor).collect();
        let (mut d, size) = (vec![0.0; self.units.len()], norm_max(&right));
        if size > 0.0 {
            self.system.kkt.solve(&mut d, &mut right, accuracy(size.min(1.0)));
        }
        d.iter_mut().zip(&self.units).for_each(|(d, unit)| *d *= unit);
        all_finite(&d).then_some(d)
    }

    /// Moves λ towards the solution of ∇f + Jᵀλ = 0.
    pub fn update_multipliers(&mut self, state: &mut State) {
        let mut right = state.nlp.gradient().to_vec();
        state.nlp.add_transposed_product(state.lambda(), &mut right);
        right.iter_mut().zip(&self.units).for_each(|(right, unit)| *right *= -unit);
        let (mut change, size) = (vec![0.0; self.divisors.len()], norm_max(&right));
        self.system.kkt.solve(&mut right, &mut change, accuracy(size));
        if all_finite(&change) {
            change.iter_mut().zip(&self.divisors).for_each(|(change, divisor)| *change /= divisor);
            state.advance_lambda(1.0, &change);
        }
    }

    /// The length of F, with each row as a part of its size.
    pub fn norm(&self, residual: &[f64]) -> f64 {
        length(residual, &self.row_sizes)
    }

    pub fn is_near_root(&self) -> bool {
        self.is_near_root
    }

    pub fn row_sizes(&self) -> &[f64] {
        &self.row_sizes
    }

    pub fn units(&self) -> &[f64] {
        &self.units
    }
}

/// The Euclidean length in the given units.
pub fn length(values: &[f64], units: &[f64]) -> f64 {
    sum_of(values, units, |value, unit| (value / unit).powi(2)).sqrt()
}

fn accuracy(size: f64) -> Option<Accuracy> {
    // The linear system's residual, as a part of its right side.
    const RELATIVE_ACCURACY: f64 = 1e-10;
    Some(Accuracy { stationarity: RELATIVE_ACCURACY * size, feasibility: RELATIVE_ACCURACY * size })
}
