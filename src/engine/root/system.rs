//! The linear system of the step, in units that follow the iterate.
//!
//! Newton's step is the same in any units. Its pivots, its damping and the lengths that judge it are not.

use anyhow::Result;

use crate::base::sparse::{Matrix, Rows};
use crate::base::vector::{all_finite, assign, norm_max, sum_of};
use crate::engine::position::Position;
use crate::engine::step::Stepper;
use crate::kkt::{Accuracy, Convexity};

/// Singular values of the scaled J below this are left out of Newton's step.
pub const NEGLIGIBLE: f64 = 1e-12;

pub struct System<'a> {
    stepper: &'a mut Stepper,
    /// Of each row: its largest term, or its residual.
    row_sizes: Vec<f64>,
    /// Of each entry of w: the least move that changes some row by its size.
    units: Vec<f64>,
    /// What the rows are divided by.
    divisors: Vec<f64>,
    jacobian: Matrix,
}

impl<'a> System<'a> {
    pub fn new(position: &Position, stepper: &'a mut Stepper) -> Self {
        let jacobian = position.problem().jacobian().clone();
        Self { stepper, row_sizes: Vec::new(), units: Vec::new(), divisors: Vec::new(), jacobian }
    }

    /// Measures the sizes at the current point, and factors with each row's largest entry at 1.
    pub fn factor_newton(&mut self, position: &Position) -> Result<bool> {
        // A variable counts as at least this large, so that zero has a unit.
        const LEAST_SIZE: f64 = 1e-8;
        // Its unit is at most this many times its size, or 1, even if no row feels it.
        const LARGEST_UNIT: f64 = 1e8;
        let (jacobian, point) = (position.problem().jacobian(), position.point());
        let largest = |row: usize, sizes: &[f64]| {
            jacobian.entries(row).map(|(column, entry)| entry.abs() * sizes[column]).fold(1e-100, f64::max)
        };
        let sizes: Vec<f64> = point.w[..jacobian.cols()].iter().map(|w| w.abs().max(LEAST_SIZE)).collect();
        assign(
            &mut self.row_sizes,
            (0..jacobian.rows()).map(|row| largest(row, &sizes).max(point.residual[row].abs())),
        );
        assign(&mut self.units, sizes.iter().map(|size| LARGEST_UNIT * size.max(1.0)));
        for (row, size) in self.row_sizes[..jacobian.rows() - position.problem().slacks()].iter().enumerate() {
            for (column, entry) in jacobian.entries(row) {
                self.units[column] = self.units[column].min(size / entry.abs());
            }
        }
        // Where there is a choice of steps, the variables near a bound should move least.
        if jacobian.cols() > jacobian.rows() {
            for ((index, _), gap) in position.barrier().sides().zip(&point.gaps) {
                self.units[index] = self.units[index].min(gap.max(LEAST_SIZE * self.units[index]));
            }
        }
        let divisor = |row: usize| Some(largest(row, &self.units)).filter(|&entry| entry > 1e-100);
        assign(&mut self.divisors, (0..jacobian.rows()).map(|row| divisor(row).unwrap_or(self.row_sizes[row])));
        self.load(position);
        self.factor(NEGLIGIBLE)
    }

    /// Changes to the model of [`Self::misfit`]. A variable that its descent leads to a near bound moves the less
    /// (Coleman and Li 1996).
    pub fn weigh_as_misfit(&mut self, position: &Position) {
        let pulls = position.point().residual.iter().zip(&self.row_sizes).map(|(value, size)| -value / size / size);
        let mut descent = vec![0.0; self.units.len()];
        position.problem().add_transposed_product(&pulls.collect::<Vec<_>>(), &mut descent);
        for ((index, sign), gap) in position.barrier().sides().zip(&position.point().gaps) {
            if sign * descent[index] < 0.0 {
                self.units[index] = self.units[index].min((gap * self.units[index]).sqrt());
            }
        }
        self.divisors.clone_from(&self.row_sizes);
        self.load(position);
    }

    fn load(&mut self, position: &Position) {
        let (jacobian, slacks) = (position.problem().jacobian(), position.problem().slacks());
        // A slack's coefficient stays -1.
        self.units.truncate(jacobian.cols());
        self.units.extend(&self.divisors[jacobian.rows() - slacks..]);
        let scaled = self.jacobian.data_mut();
        for (row, divisor) in self.divisors.iter().enumerate() {
            for (place, (column, entry)) in jacobian.span(row).zip(jacobian.entries(row)) {
                scaled[place] = entry * self.units[column] / divisor;
            }
        }
        self.stepper.form_bare_model(position.problem(), &self.jacobian);
    }

    /// Factors with β = 1/ρ = `damping`, or with more if rounding spoils the inertia. Returns whether it could.
    pub fn factor(&mut self, damping: f64) -> Result<bool> {
        for damping in [1.0, 1e3, 1e6, 1e9].map(|factor| factor * damping) {
            if self.stepper.factor_evenly(damping)? == Convexity::Convex {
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
            self.stepper.solve_system(&mut d, &mut right, accuracy(size.min(1.0)));
        }
        d.iter_mut().zip(&self.units).for_each(|(d, unit)| *d *= unit);
        all_finite(&d).then_some(d)
    }

    /// Moves λ towards the solution of ∇f + Jᵀλ = 0.
    pub fn update_multipliers(&mut self, position: &mut Position) {
        let mut right = position.problem().gradient().to_vec();
        position.problem().add_transposed_product(position.lambda(), &mut right);
        right.iter_mut().zip(&self.units).for_each(|(right, unit)| *right *= -unit);
        let (mut change, size) = (vec![0.0; self.divisors.len()], norm_max(&right));
        self.stepper.solve_system(&mut right, &mut change, accuracy(size));
        if all_finite(&change) {
            change.iter_mut().zip(&self.divisors).for_each(|(change, divisor)| *change /= divisor);
            position.add_to_lambda(1.0, &change);
        }
    }

    /// The length of F, with each row as a part of its size.
    pub fn misfit(&self, residual: &[f64]) -> f64 {
        length(residual, &self.row_sizes)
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
