//! Static regularisation: what the diagonal is raised to in the factor, so that no pivot of the fixed order vanishes.
//! Iterative refinement removes the difference.

use crate::base::sparse::Rows;
use crate::kkt::factorisation::Regularisation;
use crate::kkt::matrix::KktMatrix;

const SMALLEST_UNPAIRED: f64 = 1e-10;

/// The least magnitudes of the diagonal.
pub struct Floors {
    first_row: usize,
    /// Of an unpaired variable that has no curvature, and of one that has some.
    flat_variable: f64,
    curved_variable: f64,
    unpaired_row: f64,
    any_row: f64,
    /// Of a quasi-definite matrix, in place of `unpaired_row`.
    by_row: Vec<f64>,
}

impl Floors {
    pub fn new(matrix: &KktMatrix, Regularisation { dual_floor, has_stiff_rows, .. }: Regularisation) -> Self {
        let flat_variable = (10.0 * dual_floor).max(SMALLEST_UNPAIRED);
        // The rows' floors make up for a smaller one, which would otherwise hold back the steps of large variables.
        let curved_variable =
            if matrix.is_quasi_definite { (10.0 * dual_floor).max(0.1 * SMALLEST_UNPAIRED) } else { flat_variable };
        let unpaired_row = SMALLEST_UNPAIRED * if has_stiff_rows { 1e-3 } else { 1.0 };
        let (first_row, any_row) = (matrix.primal, dual_floor);
        let floors = Self { first_row, flat_variable, curved_variable, unpaired_row, any_row, by_row: Vec::new() };
        Self { by_row: if matrix.is_quasi_definite { floors.relative(matrix) } else { Vec::new() }, ..floors }
    }

    #[inline(always)]
    pub fn raise(&self, unknown: usize, is_paired: bool, diagonal: f64) -> f64 {
        let Some(row) = unknown.checked_sub(self.first_row) else {
            let floor = if diagonal == 0.0 { self.flat_variable } else { self.curved_variable };
            return if !is_paired && diagonal.abs() < floor { floor } else { diagonal };
        };
        let own = if is_paired { 0.0 } else { self.by_row.get(row).copied().unwrap_or(self.unpaired_row) };
        diagonal.min(-own.max(self.any_row))
    }

    /// δᵢ = ε Σⱼ Jᵢⱼ² / Dⱼ, the rounding error of row i in J D⁻¹ Jᵀ. It bounds ‖Δ^(-1/2) J D^(-1/2)‖, on which the stability
    /// of any order depends (Gill, Saunders and Shinnerl 1996), whatever the sizes of x and λ.
    fn relative(&self, matrix: &KktMatrix) -> Vec<f64> {
        const EPSILON: f64 = 1e-15;
        let inverses: Vec<f64> =
            (0..matrix.primal).map(|index| 1.0 / self.raise(index, false, matrix.pivot(index)).abs()).collect();
        let term = |(column, entry): (usize, f64)| entry * entry * inverses.get(column).unwrap_or(&0.0);
        (matrix.primal..matrix.size()).map(|row| EPSILON * matrix.lower.entries(row).map(term).sum::<f64>()).collect()
    }
}
