//! Detects whether the matrix is singular, and where, by solving with random right sides.

use std::ops::Range;

use anyhow::Result;

use super::Exact;
use super::accuracy::ACCEPTED;
use crate::base::vector::{dot, norm_max, sum_of};

#[derive(Default)]
pub struct Degeneracy {
    /// The variables of a direction in the null space of both the Jacobian and the reduced Hessian.
    pub flat: Vec<usize>,
    /// Rows whose gradients are dependent.
    pub dependent: Vec<usize>,
    /// The reduced Hessian has a negative eigenvalue.
    pub is_saddle: bool,
}

impl Exact {
    /// If the matrix is singular, this leaves regularised factors.
    pub fn examine(&mut self) -> Result<Degeneracy> {
        if self.scales.is_empty() {
            return Ok(Degeneracy::default());
        }
        let mut flat = Vec::new();
        loop {
            if !self.is_flat {
                flat = self.flat_variables();
                self.is_flat = !flat.is_empty();
                if self.is_flat && self.beta == 0.0 {
                    self.factor_with_fallbacks()?;
                }
            }
            let dependent = self.dependent_rows();
            if dependent.is_none() || !self.fall_back()? {
                let is_saddle = !self.is_convex && !self.is_flat;
                return Ok(Degeneracy { flat, dependent: dependent.unwrap_or_default(), is_saddle });
            }
        }
    }

    /// One step of inverse iteration: for a random right side, the solution lies mostly along the direction of least
    /// curvature.
    fn flat_variables(&mut self) -> Vec<usize> {
        // If a right side of size 1 gives a shorter step than this, the reduced Hessian is nonsingular.
        const FAR: f64 = 1e7;
        // The curvature along d counts as zero if |dᵀHd| <= CANCELLED · |d|ᵀ|H||d| + ROUNDING · dᵀd.
        const CANCELLED: f64 = 1e-9;
        const ROUNDING: f64 = 1e-14;
        let primal = self.matrix.primal;
        self.randomise(0..primal);
        self.solve_scaled(None);
        let (matrix, direction) = (&self.matrix, &mut self.solution);
        if norm_max(&direction[..primal]) < FAR {
            return Vec::new();
        }
        direction[primal..].fill(0.0);
        let (mut product, mut terms) = (vec![0.0; matrix.size()], vec![0.0; matrix.size()]);
        matrix.multiply(direction, &mut product);
        matrix.multiply_magnitudes(direction, &mut terms);
        let none = sum_of(direction, &terms, |entry, terms| CANCELLED * entry.abs() * terms + ROUNDING * entry * entry);
        if dot(direction, &product).abs() <= none { leading(&direction[..self.variables]) } else { Vec::new() }
    }

    /// With independent rows the system has a solution for any right side. With dependent rows, their multipliers
    /// become huge.
    fn dependent_rows(&mut self) -> Option<Vec<usize>> {
        // Rows that need this long a step are dependent within the accuracy of a solution.
        const TOO_FAR: f64 = 1e9;
        let (primal, rows_end) = (self.matrix.primal, self.matrix.inequalities.end);
        self.randomise(primal..rows_end);
        let holds = self.solve_refined(0.1 * ACCEPTED);
        let (step, multipliers) = self.solution[..rows_end].split_at(primal);
        (!holds || norm_max(step) > TOO_FAR).then(|| leading(multipliers))
    }

    fn randomise(&mut self, unknowns: Range<usize>) {
        let mut random = fastrand::Rng::with_seed(1);
        self.right_side.fill(0.0);
        for unknown in unknowns.filter(|&unknown| self.scales[unknown] != 0.0) {
            self.right_side[unknown] = (0.5 + random.f64()) * if random.bool() { 1.0 } else { -1.0 };
        }
    }
}

/// The entries that are not small beside the largest.
fn leading(values: &[f64]) -> Vec<usize> {
    let least = 1e-3 * norm_max(values);
    (0..values.len()).filter(|&index| values[index].abs() > least).collect()
}
