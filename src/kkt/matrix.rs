//! The symmetric matrix that is factored, in its natural order.

use crate::base::sparse::{Matrix, PatternBuilder, Rows};

/// Unknowns are the variables, the links' variables, the constraints' rows and the links' rows:
///
/// ```text
/// [ H    ·    Jᵀ   Lᵀ ]
/// [ ·    ·    0    -I ]  +  diagonal
/// [ J    0    0    0  ]
/// [ L   -I    0    0  ]
/// ```
pub struct KktMatrix {
    /// The lower triangle, apart from `diagonal`.
    pub lower: Matrix,
    pub diagonal: Vec<f64>,
    /// How many unknowns are variables. As many eigenvalues must be positive.
    pub primal: usize,
    /// The rows from which a slack has been eliminated.
    pub inequalities: std::ops::Range<usize>,
    /// Which variables have no bound, and so never get a large barrier term.
    pub unbounded: Vec<bool>,
}

impl KktMatrix {
    pub fn new(hessian: &Matrix, links: &Matrix, jacobian: &Matrix, slacks: usize) -> Self {
        let mut builder = PatternBuilder::new();
        builder.columns.reserve(hessian.nnz() + jacobian.nnz() + links.nnz() + links.rows());
        for block in [hessian, jacobian] {
            for row in 0..block.rows() {
                builder.columns.extend(block.columns(row));
                builder.end_row();
            }
        }
        for link in 0..links.rows() {
            builder.columns.extend(links.columns(link));
            builder.columns.push((jacobian.cols() + link) as u32);
            builder.end_row();
        }
        let (primal, rows_end) = (hessian.rows(), hessian.rows() + jacobian.rows());
        let size = rows_end + links.rows();
        Self {
            lower: builder.finish(size),
            diagonal: vec![0.0; size],
            primal,
            inequalities: rows_end - slacks..rows_end,
            unbounded: vec![true; primal],
        }
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    pub fn has_pattern_of(&self, other: &Self) -> bool {
        (self.primal, &self.inequalities) == (other.primal, &other.inequalities)
            && self.lower.indptr() == other.lower.indptr()
            && self.lower.indices() == other.lower.indices()
    }

    /// Copies in the values. Without a Hessian its block is zero.
    pub fn load(&mut self, hessian: Option<&Matrix>, links: &Matrix, jacobian: &Matrix) {
        let hessian_entries = self.lower.indptr().into_raw_storage()[self.primal] as usize;
        let (hessian_part, rest) = self.lower.data_mut().split_at_mut(hessian_entries);
        match hessian {
            Some(hessian) => hessian_part.copy_from_slice(hessian.data()),
            None => hessian_part.fill(0.0),
        }
        let (jacobian_part, links_part) = rest.split_at_mut(jacobian.nnz());
        jacobian_part.copy_from_slice(jacobian.data());
        for link in 0..links.rows() {
            let span = links.span(link);
            links_part[span.start + link..span.end + link].copy_from_slice(&links.data()[span.clone()]);
            links_part[span.end + link] = -1.0;
        }
    }

    /// The whole diagonal entry of an unknown.
    #[inline]
    pub fn pivot(&self, index: usize) -> f64 {
        let span = self.lower.span(index);
        let has_entry = !span.is_empty() && self.lower.indices()[span.end - 1] as usize == index;
        self.diagonal[index] + if has_entry { self.lower.data()[span.end - 1] } else { 0.0 }
    }

    /// `product = K x`
    pub fn multiply(&self, x: &[f64], product: &mut [f64]) {
        self.sum_products(x, product, |entry, x| entry * x);
    }

    /// `product = |K| |x|`, which measures the rounding error in `K x`.
    pub fn multiply_magnitudes(&self, x: &[f64], product: &mut [f64]) {
        self.sum_products(x, product, |entry, x| (entry * x).abs());
    }

    /// `K x` and `|K| |x|`, in one pass.
    pub fn product_and_terms(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut product, mut terms) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for (row, (&own, &diagonal)) in x.iter().zip(&self.diagonal).enumerate() {
            let (mut sum, mut size) = (diagonal * own, (diagonal * own).abs());
            for (column, entry) in self.lower.entries(row) {
                (sum, size) = (sum + entry * x[column], size + (entry * x[column]).abs());
                product[column] += entry * own;
                terms[column] += (entry * own).abs();
            }
            (product[row], terms[row]) = (sum, size);
        }
        (product, terms)
    }

    #[inline(always)]
    fn sum_products(&self, x: &[f64], product: &mut [f64], times: impl Fn(f64, f64) -> f64) {
        for (row, (&own, &diagonal)) in x.iter().zip(&self.diagonal).enumerate() {
            let mut sum = times(diagonal, own);
            for (column, entry) in self.lower.entries(row) {
                sum += times(entry, x[column]);
                product[column] += times(entry, own);
            }
            // Overwrites what a diagonal entry added a second time; only later rows add to it again.
            product[row] = sum;
        }
    }
}
