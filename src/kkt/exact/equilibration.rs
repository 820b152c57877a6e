//! Equilibration: scales a matrix so that its entries are near 1, whatever the user's units are.

use crate::base::sparse::{self, Rows};
use crate::base::vector::dot;
use crate::kkt::matrix::KktMatrix;

/// Keeps the product of two factors in range.
const WIDEST: f64 = 1e100;

/// The factors that make the mean fourth root of each row's entries 1, by Sinkhorn's iteration from `start`.
///
/// Scaling each row's largest entry to 1 has many solutions, some of them poor. These factors are unique, so they do
/// not depend on the user's units. Unlike a logarithm, the root gives little weight to an entry that is only rounding
/// error.
pub fn natural_scales(matrix: &KktMatrix, start: &[f64]) -> Vec<f64> {
    const MOST_SWEEPS: usize = 100;
    // The roots have settled when none changes by more than this factor.
    const SETTLED: f64 = 1.08;
    let (lower, primal) = (&matrix.lower, matrix.primal);
    let roots: Vec<f64> = lower.data().iter().map(|entry| entry.abs().sqrt().sqrt()).collect();
    let entries = |row: usize| lower.columns(row).iter().map(|&column| column as usize).zip(&roots[lower.span(row)]);
    let (mut counts, mut in_hessian) = (vec![0.0; matrix.size()], 0.0);
    for row in 0..matrix.size() {
        for (column, _) in entries(row).filter(|&(_, &root)| root > 0.0) {
            counts[row] += 1.0;
            counts[column] += f64::from(column != row);
            in_hessian += f64::from(row < primal) * (1.0 + f64::from(column != row));
        }
    }

    let mut scales: Vec<f64> = start.iter().map(|scale| scale.sqrt().sqrt()).collect();
    let (mut of_hessian, mut of_rows) = (vec![0.0; primal], vec![0.0; primal]);
    for _ in 0..MOST_SWEEPS {
        for row in 0..primal {
            let mut sum = 0.0;
            for (column, root) in entries(row) {
                sum += root * scales[column];
                of_hessian[column] += root * scales[row];
            }
            of_hessian[row] = sum;
        }
        // Scaling the objective changes all of H and none of J. Updates of single rows would converge slowly on that
        // factor, so it is solved for directly.
        let unit = if in_hessian > 0.0 { (in_hessian / dot(&of_hessian, &scales)).sqrt() } else { 1.0 };
        of_rows.fill(0.0);
        for row in (primal..matrix.size()).filter(|&row| counts[row] > 0.0) {
            scales[row] = counts[row] / (unit * entries(row).map(|(column, root)| root * scales[column]).sum::<f64>());
            entries(row).for_each(|(column, root)| of_rows[column] += root * scales[row]);
        }
        let mut change = 1.0f64;
        for variable in (0..primal).filter(|&variable| counts[variable] > 0.0) {
            // The root of square · s² + linear · s = count.
            let (old, linear, count) = (scales[variable], of_rows[variable], counts[variable]);
            let new = 2.0 * count / (linear + (linear * linear + 4.0 * count * of_hessian[variable] / old).sqrt());
            (scales[variable], change) = (new, change.max(new.max(old) / new.min(old)));
        }
        if change < SETTLED {
            break;
        }
    }
    scales.iter().map(|root| root.powi(4).clamp(1.0 / WIDEST, WIDEST)).collect()
}

/// Scales `matrix` on both sides, with `natural` adjusted to its diagonal, and returns the factors. An unknown with an
/// infinite diagonal can only be 0: its factor is 0, and it keeps a diagonal of ±1.
pub fn apply(matrix: &mut KktMatrix, natural: &[f64]) -> Vec<f64> {
    let is_present = matrix.diagonal.iter().map(|entry| f64::from(entry.is_finite()));
    let mut scales: Vec<f64> = is_present.zip(natural).map(|(is_present, scale)| is_present * scale).collect();
    matrix.diagonal.iter_mut().filter(|entry| entry.is_infinite()).for_each(|entry| *entry = 0.0);
    ruiz_scaling(matrix, &mut scales);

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

/// Ruiz's iteration, which halves the exponent of each row's error.
fn ruiz_scaling(matrix: &KktMatrix, scales: &mut [f64]) {
    const MOST_SWEEPS: usize = 2;
    const NEAR_ENOUGH: f64 = 1e3;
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

fn shrink(scale: &mut f64, size: f64) {
    if size.is_normal() && *scale != 0.0 {
        *scale = (*scale / size).clamp(1.0 / WIDEST, WIDEST);
    }
}
