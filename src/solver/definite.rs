//! Whether a quadratic form is positive semidefinite.

use crate::base::sparse::{self, Matrix};
use crate::base::threads::Threads;
use crate::kkt::{Convexity, Kkt};

/// The form is the sum of `coefficient · x[row] · x[column]` over its terms. In doubt the answer is no.
pub fn is_semidefinite(size: usize, terms: &[(usize, usize, f64)]) -> bool {
    // Added to a unit diagonal, so that a singular form passes.
    const ROUNDING: f64 = 1e-11;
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
    if !diagonal.iter().zip(&beside).all(|(&entry, &beside)| entry > 0.0 || entry == 0.0 && beside == 0.0) {
        return false;
    }
    let beside = terms.iter().filter(|term| term.0 != term.1 && term.2 != 0.0);
    let places = beside.clone().map(|&(row, column, _)| (row.max(column) as u32, row.min(column) as u32));
    let (mut lower, places) = sparse::pattern((size, size), places);
    for (&(row, column, coefficient), place) in beside.zip(places) {
        lower.data_mut()[place as usize] += 0.5 * coefficient / (diagonal[row] * diagonal[column]).sqrt();
    }
    let none = &Matrix::zero((0, size));
    let mut kkt = Kkt::new(&lower, none, none, 0, &Threads::new(1));
    kkt.begin(std::iter::repeat_n(false, size));
    kkt.load(Some(&lower), none, none);
    kkt.factor(&vec![1.0; size], ROUNDING, |_| 0.0).is_ok_and(|convexity| convexity == Convexity::Convex)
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
