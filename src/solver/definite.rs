//! Whether a quadratic form is positive semidefinite, and if so the squares that it is the sum of.

use crate::base::sparse::{self, Matrix};
use crate::base::threads::Threads;
use crate::base::vector::add_scaled;
use crate::kkt::{Convexity, Kkt};

/// Added to a unit diagonal, so that a singular form passes.
const ROUNDING: f64 = 1e-11;

/// The form is the sum of `coefficient · x[row] · x[column]` over its terms. In doubt the answer is no.
pub fn is_semidefinite(size: usize, terms: &[(usize, usize, f64)]) -> bool {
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
    kkt.begin(std::iter::repeat_n(false, size), false);
    kkt.load(Some(&lower), none, none);
    kkt.factor(&vec![1.0; size], ROUNDING, |_| 0.0).is_ok_and(|convexity| convexity == Convexity::Convex)
}

/// Linear forms, as `(index, coefficient)`, whose squares add up to a semidefinite form: the columns of its Cholesky
/// factor with diagonal pivoting. `None` if too many of its entries have products with others.
pub fn squares(size: usize, terms: &[(usize, usize, f64)]) -> Option<Vec<Vec<(usize, f64)>>> {
    // The factor is dense.
    const MOST_COUPLED: usize = 2000;
    let (mut diagonal, mut place_of, mut coupled) = (vec![0.0; size], vec![None; size], Vec::new());
    let beside = terms.iter().filter(|term| term.0 != term.1 && term.2 != 0.0);
    terms.iter().filter(|term| term.0 == term.1).for_each(|term| diagonal[term.0] += term.2);
    for index in beside.clone().flat_map(|term| [term.0, term.1]) {
        place_of[index].get_or_insert_with(|| {
            coupled.push(index);
            coupled.len() - 1
        });
    }
    if coupled.len() > MOST_COUPLED {
        return None;
    }
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.max(0.0).sqrt()).collect();
    let mut matrix = vec![vec![0.0; coupled.len()]; coupled.len()];
    for &(row, column, coefficient) in beside {
        let (a, b, entry) = (place_of[row]?, place_of[column]?, 0.5 * coefficient / (roots[row] * roots[column]));
        matrix[a][b] += entry;
        matrix[b][a] += entry;
    }
    let (mut left, mut columns) = (vec![1.0f64; coupled.len()], Vec::<Vec<f64>>::new());
    while let Some(pivot) =
        (0..left.len()).max_by(|&a, &b| left[a].total_cmp(&left[b])).filter(|&at| left[at] > 1e-3 * ROUNDING)
    {
        let (mut column, root) = (std::mem::take(&mut matrix[pivot]), left[pivot].sqrt());
        columns
            .iter()
            .filter(|known| known[pivot] != 0.0)
            .for_each(|known| add_scaled(&mut column, -known[pivot], known));
        column[pivot] = left[pivot];
        for (entry, left) in column.iter_mut().zip(&mut left) {
            *entry = if *left > 0.0 { *entry / root } else { 0.0 };
            *left -= *entry * *entry;
        }
        left[pivot] = 0.0;
        columns.push(column);
    }
    let unscaled = |column: Vec<f64>| {
        let entries = coupled.iter().zip(column).filter(|(_, entry)| *entry != 0.0);
        entries.map(|(&index, entry)| (index, entry * roots[index])).collect()
    };
    let single = (0..size).filter(|&index| place_of[index].is_none() && roots[index] > 0.0);
    Some(single.map(|index| vec![(index, roots[index])]).chain(columns.into_iter().map(unscaled)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_squares_of_a_singular_form_add_up_to_it() {
        // (x - 2y)² + 9 (y + z)² + 5 w²
        let terms = [(0, 0, 1.0), (0, 1, -4.0), (1, 1, 13.0), (2, 1, 18.0), (2, 2, 9.0), (3, 3, 5.0)];
        let (found, x) = (squares(4, &terms).unwrap(), [0.3, -1.1, 0.7, 2.0]);
        let value = |form: &Vec<(usize, f64)>| form.iter().map(|&(at, factor)| factor * x[at]).sum::<f64>().powi(2);
        assert_eq!(found.len(), 3);
        assert!((found.iter().map(value).sum::<f64>() - (6.25 + 1.44 + 20.0)).abs() < 1e-12);
    }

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
