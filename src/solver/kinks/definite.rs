//! Whether a quadratic form is positive semidefinite.

use faer::{Mat, Side};

/// The form is the sum of `coefficient · x[row] · x[column]` over its terms. In doubt the answer is no.
pub fn is_semidefinite(size: usize, terms: &[(usize, usize, f64)]) -> bool {
    // Added to a unit diagonal, so that a singular form passes.
    const ROUNDING: f64 = 1e-12;
    // A sparser form would cost far more to factor densely than to read.
    const LEAST_DENSITY: f64 = 1e-2;
    // A matrix of this many entries is cheap in any case.
    const SMALL_MATRIX: f64 = 1e5;
    let (mut diagonal, mut beside) = (vec![0.0; size], vec![0.0; size]);
    for &(row, column, coefficient) in terms {
        if row == column {
            diagonal[row] += coefficient;
        } else {
            [row, column].into_iter().for_each(|index| beside[index] += 0.5 * coefficient.abs());
        }
    }
    if diagonal.iter().zip(&beside).all(|(diagonal, beside)| diagonal >= beside) {
        return true;
    }
    let is_affordable = (size as f64).powi(2) <= SMALL_MATRIX.max(terms.len() as f64 / LEAST_DENSITY);
    if !(is_affordable && diagonal.iter().all(|&entry| entry > 0.0)) {
        return false;
    }
    let mut lower = Mat::from_fn(size, size, |row, column| if row == column { 1.0 + ROUNDING } else { 0.0 });
    for &(row, column, coefficient) in terms.iter().filter(|term| term.0 != term.1) {
        lower[(row.max(column), row.min(column))] += 0.5 * coefficient / (diagonal[row] * diagonal[column]).sqrt();
    }
    lower.llt(Side::Lower).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_are_told_by_their_least_eigenvalue() {
        // Three unit squares with equal correlations c have the eigenvalues 1 + 2c and 1 - c.
        let passes = |c: f64| {
            let squares = (0..3).map(|index| (index, index, 1.0));
            is_semidefinite(3, &squares.chain([(0, 1, 2.0 * c), (2, 1, 2.0 * c), (0, 2, 2.0 * c)]).collect::<Vec<_>>())
        };
        assert_eq!([-0.6, -0.5, 0.3, 0.9, 1.0, 1.1].map(passes), [false, true, true, true, true, false]);
        assert!(!is_semidefinite(2, &[(0, 1, 1.0)]) && !is_semidefinite(2, &[(0, 0, 1.0), (1, 1, -1.0)]));
    }
}
