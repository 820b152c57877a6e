//! Scales a matrix in the user's units so that the largest entry of each row is near 1.

use crate::base::sparse::{self, Rows};
use crate::kkt::matrix::KktMatrix;

/// Scales `matrix` on both sides, and returns the factors. An unknown with an infinite diagonal can only be 0: its
/// factor is 0, and it keeps a diagonal of ±1.
pub fn apply(matrix: &mut KktMatrix) -> Vec<f64> {
    let mut scales: Vec<f64> = matrix.diagonal.iter().map(|entry| f64::from(entry.is_finite())).collect();
    matrix.diagonal.iter_mut().filter(|entry| entry.is_infinite()).for_each(|entry| *entry = 0.0);
    balance_constraints(matrix, &mut scales);
    balance_objective(matrix, &mut scales);
    balance_whole(matrix, &mut scales);

    for (unknown, (entry, &scale)) in matrix.diagonal.iter_mut().zip(&scales).enumerate() {
        let sign = if unknown < matrix.primal { 1.0 } else { -1.0 };
        *entry = if scale == 0.0 { sign } else { *entry * scale * scale };
    }
    sparse::with_values(&mut matrix.lower, |pattern, values| {
        for (row, scale) in scales.iter().enumerate() {
            let entries = values[pattern.start(row)..].iter_mut().zip(pattern.columns(row));
            entries.for_each(|(entry, &column)| *entry *= scale * scales[column as usize]);
        }
    });
    scales
}

fn balance_constraints(matrix: &KktMatrix, scales: &mut [f64]) {
    let mut of_columns = vec![0.0f64; matrix.primal];
    for row in matrix.primal..matrix.size() {
        let largest = largest_in_lower(matrix, scales, row);
        shrink(&mut scales[row], largest);
        for (column, entry) in matrix.lower.entries(row) {
            of_columns[column] = of_columns[column].max(entry.abs() * scales[row]);
        }
    }
    scales.iter_mut().zip(of_columns).for_each(|(scale, largest)| shrink(scale, largest));
}

/// The objective's unit changes H and leaves J alone. It is chosen to make the median curvature 1.
fn balance_objective(matrix: &KktMatrix, scales: &mut [f64]) {
    let mut curvatures: Vec<f64> = (0..matrix.primal).map(|row| largest_in_lower(matrix, scales, row)).collect();
    curvatures.retain(|curvature| curvature.is_normal());
    if curvatures.is_empty() {
        return;
    }
    let middle = curvatures.len() / 2;
    let root = curvatures.select_nth_unstable_by(middle, f64::total_cmp).1.sqrt();
    let (of_variables, of_rows) = scales.split_at_mut(matrix.primal);
    of_variables.iter_mut().for_each(|scale| *scale /= root);
    of_rows.iter_mut().for_each(|scale| *scale *= root);
}

/// Ruiz's iteration, which halves the exponent of each row's error.
fn balance_whole(matrix: &KktMatrix, scales: &mut [f64]) {
    const MOST_SWEEPS: usize = 12;
    const NEAR_ENOUGH: f64 = 30.0;
    let mut largest = vec![0.0f64; matrix.size()];
    for _ in 0..MOST_SWEEPS {
        for (row, &scale) in scales.iter().enumerate() {
            let mut own = matrix.diagonal[row].abs() * scale * scale;
            for (column, entry) in matrix.lower.entries(row) {
                let size = entry.abs() * scale * scales[column];
                (own, largest[column]) = (own.max(size), largest[column].max(size));
            }
            largest[row] = own;
        }
        let is_near = largest.iter().all(|&size| size == 0.0 || (1.0 / NEAR_ENOUGH..NEAR_ENOUGH).contains(&size));
        scales.iter_mut().zip(&largest).for_each(|(scale, size)| shrink(scale, size.sqrt()));
        if is_near {
            break;
        }
    }
}

fn largest_in_lower(matrix: &KktMatrix, scales: &[f64], row: usize) -> f64 {
    scales[row] * matrix.lower.entries(row).map(|(column, entry)| entry.abs() * scales[column]).fold(0.0, f64::max)
}

/// Keeps the product of two factors in range.
fn shrink(scale: &mut f64, size: f64) {
    if size.is_normal() && *scale != 0.0 {
        *scale = (*scale / size).clamp(1e-100, 1e100);
    }
}
