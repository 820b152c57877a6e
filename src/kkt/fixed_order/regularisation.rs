//! Static regularisation: what the diagonal is raised to in the factor, so that no pivot of the fixed order vanishes.
//! Iterative refinement removes the difference.

use crate::base::sparse::Rows;
use crate::kkt::factorisation::Regularisation;
use crate::kkt::matrix::KktMatrix;

const SMALLEST_UNPAIRED: f64 = 1e-10;

/// The least magnitudes of the diagonal.
pub struct Floors {
    first_row: usize,
    unpaired_variable: f64,
    unpaired_row: f64,
    any_row: f64,
    /// Of a quasi-definite matrix, in place of `unpaired_row`.
    by_row: Vec<f64>,
}

impl Floors {
    pub fn new(matrix: &KktMatrix, Regularisation { dual_floor, has_stiff_rows, .. }: Regularisation) -> Self {
        let unpaired_variable = (10.0 * dual_floor).max(SMALLEST_UNPAIRED);
        let unpaired_row = SMALLEST_UNPAIRED * if has_stiff_rows { 1e-3 } else { 1.0 };
        let by_row = if matrix.is_quasi_definite { relative_floors(matrix, unpaired_variable) } else { Vec::new() };
        Self { first_row: matrix.primal, unpaired_variable, unpaired_row, any_row: dual_floor, by_row }
    }

    #[inline(always)]
    pub fn raise(&self, unknown: usize, is_paired: bool, diagonal: f64) -> f64 {
        let Some(row) = unknown.checked_sub(self.first_row) else {
            let is_small = !is_paired && diagonal.abs() < self.unpaired_variable;
            return if is_small { self.unpaired_variable } else { diagonal };
        };
        let own = if is_paired { 0.0 } else { self.by_row.get(row).copied().unwrap_or(self.unpaired_row) };
        diagonal.min(-own.max(self.any_row))
    }
}

/// δᵢ = ε Σⱼ Jᵢⱼ² / Dⱼ, the rounding error of row i in J D⁻¹ Jᵀ. It bounds ‖Δ^(-1/2) J D^(-1/2)‖, on which the stability
/// of any order depends (Gill, Saunders and Shinnerl 1996), whatever the sizes of x and λ.
fn relative_floors(matrix: &KktMatrix, least_diagonal: f64) -> Vec<f64> {
    const EPSILON: f64 = 1e-15;
    let inverses: Vec<f64> = (0..matrix.primal).map(|index| 1.0 / matrix.pivot(index).max(least_diagonal)).collect();
    let term = |(column, entry): (usize, f64)| entry * entry * inverses.get(column).unwrap_or(&0.0);
    (matrix.primal..matrix.size()).map(|row| EPSILON * matrix.lower.entries(row).map(term).sum::<f64>()).collect()
}
