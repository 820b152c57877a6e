//! Substitution with the factors of either of faer's kernels, stopping short of the last unknowns.
//!
//! faer's own solve covers a whole factor only, and is several times slower on small supernodes.

use faer::sparse::linalg::cholesky::simplicial::SymbolicSimplicialCholesky;

use crate::base::vector::{add_scaled, assign, dot};

/// Up to this width of a panel, gathering its rows costs more than it saves.
const NARROW: usize = 2;

/// Neighbouring columns of the factor with one pattern, column after column. The pivots stand on the diagonal.
#[derive(Clone, Copy)]
pub struct Panel<'a> {
    pub first: usize,
    pub width: usize,
    /// The rows below the square block.
    pub rows: &'a [u32],
    /// Where the values start in the factor.
    pub place: usize,
}

impl Panel<'_> {
    /// Where the pivot of a column lies. The rest of the square block and then `rows` follow it.
    #[inline(always)]
    pub fn pivot_place(&self, column: usize) -> usize {
        self.place + (column - self.first) * (self.width + self.rows.len() + 1)
    }

    /// The panel's columns before `end`.
    #[inline(always)]
    pub fn columns_before(&self, end: usize) -> std::ops::Range<usize> {
        self.first..end.min(self.first + self.width)
    }

    /// A column's pivot, its entries in the square block, and those in `rows`.
    #[inline(always)]
    pub fn column<'v>(&self, values: &'v [f64], column: usize) -> (f64, &'v [f64], &'v [f64]) {
        let (place, inside) = (self.pivot_place(column), self.first + self.width - column - 1);
        let (square, below) = values[place + 1..][..inside + self.rows.len()].split_at(inside);
        (values[place], square, below)
    }

    /// Applies L⁻¹ for the columns before `end`.
    #[inline(always)]
    pub fn forward(&self, values: &[f64], end: usize, x: &mut [f64], sums: &mut Vec<f64>) {
        if self.width <= NARROW {
            for column in self.columns_before(end) {
                let ((_, square, below), known) = (self.column(values, column), x[column]);
                add_scaled(&mut x[column + 1..], -known, square);
                self.rows.iter().zip(below).for_each(|(&row, entry)| x[row as usize] -= entry * known);
            }
            return;
        }
        sums.clear();
        sums.resize(self.rows.len(), 0.0);
        for column in self.columns_before(end) {
            let ((_, square, below), known) = (self.column(values, column), x[column]);
            add_scaled(&mut x[column + 1..], -known, square);
            add_scaled(sums, known, below);
        }
        self.rows.iter().zip(&*sums).for_each(|(&row, sum)| x[row as usize] -= sum);
    }

    /// Applies L⁻ᵀ D⁻¹ for the columns before `end`.
    #[inline(always)]
    pub fn backward(&self, values: &[f64], end: usize, x: &mut [f64], gathered: &mut Vec<f64>) {
        if self.width <= NARROW {
            for column in self.columns_before(end).rev() {
                let (pivot, square, below) = self.column(values, column);
                let near: f64 = square.iter().zip(&x[column + 1..]).map(|(entry, x)| entry * x).sum();
                let far: f64 = self.rows.iter().zip(below).map(|(&row, entry)| entry * x[row as usize]).sum();
                x[column] = x[column] / pivot - near - far;
            }
            return;
        }
        assign(gathered, self.rows.iter().map(|&row| x[row as usize]));
        for column in self.columns_before(end).rev() {
            let (pivot, square, below) = self.column(values, column);
            x[column] = x[column] / pivot - dot(square, &x[column + 1..]) - dot(below, gathered);
        }
    }
}

/// The first columns of a simplicial factor. A column whose rows are the next column's, pivot included,
/// is its *twin*, and the two share one pass. Each paired variable and its row are twins.
pub struct Columns<'a> {
    starts: &'a [u32],
    rows: &'a [u32],
    values: &'a [f64],
}

impl<'a> Columns<'a> {
    pub fn new(symbolic: &'a SymbolicSimplicialCholesky<u32>, values: &'a [f64], end: usize) -> Self {
        Self { starts: &symbolic.col_ptr()[..=end], rows: symbolic.row_idx(), values }
    }

    /// The rows and values of a column, the pivot first.
    #[inline(always)]
    fn get(&self, column: usize) -> (&'a [u32], &'a [f64]) {
        let span = self.starts[column] as usize..self.starts[column + 1] as usize;
        (&self.rows[span.clone()], &self.values[span])
    }

    #[inline(always)]
    fn is_twin_of_next(&self, column: usize) -> bool {
        let Some(&[start, middle, end]) = self.starts.get(column..column + 3) else { return false };
        middle - start == end - middle + 1 && self.rows[start as usize + 1] as usize == column + 1
    }

    /// Applies L⁻¹.
    pub fn forward(&self, x: &mut [f64]) {
        let mut column = 0;
        while column + 1 < self.starts.len() {
            let ((rows, values), known) = (self.get(column), x[column]);
            if self.is_twin_of_next(column) {
                let next = x[column + 1] - values[1] * known;
                x[column + 1] = next;
                for ((&row, a), b) in rows[2..].iter().zip(&values[2..]).zip(&self.get(column + 1).1[1..]) {
                    x[row as usize] -= a * known + b * next;
                }
                column += 2;
            } else {
                rows[1..].iter().zip(&values[1..]).for_each(|(&row, entry)| x[row as usize] -= entry * known);
                column += 1;
            }
        }
    }

    /// Applies L⁻ᵀ D⁻¹.
    pub fn backward(&self, x: &mut [f64]) {
        let mut end = self.starts.len() - 1;
        while end > 0 {
            let (rows, values) = self.get(end - 1);
            let mut own = x[end - 1] / values[0];
            if end > 1 && self.is_twin_of_next(end - 2) {
                let twin = self.get(end - 2).1;
                let mut twins = x[end - 2] / twin[0];
                for ((&row, a), b) in rows[1..].iter().zip(&values[1..]).zip(&twin[2..]).rev() {
                    let known = x[row as usize];
                    (own, twins) = (own - a * known, twins - b * known);
                }
                (x[end - 1], x[end - 2]) = (own, twins - twin[1] * own);
                end -= 2;
            } else {
                let entries = rows[1..].iter().zip(&values[1..]).rev();
                x[end - 1] = entries.fold(own, |own, (&row, entry)| own - entry * x[row as usize]);
                end -= 1;
            }
        }
    }
}
