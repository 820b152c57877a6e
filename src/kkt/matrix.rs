//! The symmetric matrix that is factored, in its natural order.

use crate::base::cone::{ConeScaling, Cones};
use crate::base::sparse::{Matrix, PatternBuilder, Rows};

/// Unknowns are the variables, the links' variables, the constraints' rows and the links' rows:
///
/// ```text
/// [ H    ·    Jᵀ   Lᵀ ]
/// [ ·    ·    0    -I ]  +  diagonal
/// [ J    0    0    0  ]
/// [ L   -I    0    0  ]
/// ```
///
/// Each cone adds a last variable and a last row, which meet only the cone's own rows. Eliminating them gives those
/// rows their dense block, and the matrix stays quasi-definite (Domahidi, Chu and Boyd 2013).
pub struct KktMatrix {
    /// The lower triangle, apart from `diagonal`.
    pub lower: Matrix,
    pub diagonal: Vec<f64>,
    /// How many unknowns are variables. As many eigenvalues must be positive.
    pub primal: usize,
    /// The rows from which a slack has been eliminated.
    pub inequalities: std::ops::Range<usize>,
    /// Where the rows that the cones add begin.
    pub first_cone_row: usize,
    /// Which variables have no bound, and so never get a large barrier term.
    pub unbounded: Vec<bool>,
    /// H is semidefinite, so any order of 1×1 pivots exists (Vanderbei 1995). It fills less than one of pairs.
    pub is_quasi_definite: bool,
}

impl KktMatrix {
    pub fn new(hessian: &Matrix, links: &Matrix, jacobian: &Matrix, slacks: usize, cones: &Cones) -> Self {
        let mut builder = PatternBuilder::new();
        builder.columns.reserve(hessian.nnz() + jacobian.nnz() + links.nnz() + links.rows());
        let mut copy = |block: &Matrix, rows: std::ops::Range<usize>, extra: Option<u32>| {
            for row in rows {
                builder.columns.extend(block.columns(row));
                builder.columns.extend(extra);
                builder.end_row();
            }
        };
        copy(hessian, 0..hessian.rows(), None);
        copy(&Matrix::zero((cones.count(), 0)), 0..cones.count(), None);
        copy(jacobian, 0..jacobian.rows() - cones.entries(), None);
        for (span, variable) in cones.spans(jacobian.rows()).zip(hessian.rows() as u32..) {
            copy(jacobian, span, Some(variable));
        }
        for link in 0..links.rows() {
            builder.columns.extend(links.columns(link));
            builder.columns.push((jacobian.cols() + link) as u32);
            builder.end_row();
        }
        let primal = hessian.rows() + cones.count();
        let rows_end = primal + jacobian.rows();
        for span in cones.spans(rows_end) {
            builder.columns.extend(span.map(|row| row as u32));
            builder.end_row();
        }
        let size = rows_end + links.rows() + cones.count();
        Self {
            lower: builder.finish(size),
            diagonal: vec![0.0; size],
            primal,
            inequalities: rows_end - slacks..rows_end,
            first_cone_row: rows_end + links.rows(),
            is_quasi_definite: false,
            unbounded: vec![true; primal],
        }
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// The rows that have next to no diagonal.
    pub fn equalities(&self) -> impl Iterator<Item = usize> + use<> {
        (self.primal..self.inequalities.start).chain(self.inequalities.end..self.first_cone_row)
    }

    pub fn has_pattern_of(&self, other: &Self) -> bool {
        (self.primal, &self.inequalities) == (other.primal, &other.inequalities)
            && self.lower.indptr() == other.lower.indptr()
            && self.lower.indices() == other.lower.indices()
    }

    /// Copies in the values. Without a Hessian its block is zero.
    pub fn load(&mut self, hessian: Option<&Matrix>, links: &Matrix, jacobian: &Matrix) {
        let start = |row: usize| self.lower.indptr().into_raw_storage()[row] as usize;
        let hessian_entries = start(self.primal);
        let cone_entries = start(self.inequalities.end) - hessian_entries - jacobian.nnz();
        let (hessian_part, rest) = self.lower.data_mut().split_at_mut(hessian_entries);
        match hessian {
            Some(hessian) => hessian_part.copy_from_slice(hessian.data()),
            None => hessian_part.fill(0.0),
        }
        let (jacobian_part, links_part) = rest.split_at_mut(jacobian.nnz() + cone_entries);
        jacobian_part[..jacobian.nnz()].copy_from_slice(jacobian.data());
        for (shift, row) in (jacobian.rows() - cone_entries..jacobian.rows()).enumerate() {
            let span = jacobian.span(row);
            jacobian_part[span.start + shift..span.end + shift].copy_from_slice(&jacobian.data()[span]);
        }
        for link in 0..links.rows() {
            let span = links.span(link);
            links_part[span.start + link..span.end + link].copy_from_slice(&links.data()[span.clone()]);
            links_part[span.end + link] = -1.0;
        }
    }

    /// Completes the block -C of the cones' rows, whose diagonal has the middle eigenvalue. `inverse` gives an
    /// eigenvalue of C from that of W.
    pub fn load_cones(&mut self, scaling: &ConeScaling, inverse: impl Fn(f64) -> f64) {
        let (cones, first_variable) = (&scaling.cones, self.primal - scaling.cones.count());
        for (index, (rows, own)) in cones.spans(self.inequalities.end).zip(cones.spans(cones.entries())).enumerate() {
            let [first, middle, last] = scaling.eigenvalues[index].map(&inverse);
            let added = self.first_cone_row + index;
            self.diagonal[first_variable + index] = 2.0 / (first - middle).max(1e-100);
            self.diagonal[added] = -2.0 / (middle - last).max(1e-100);
            for (member, ((row, place), &axis)) in rows.zip(self.lower.span(added)).zip(&scaling.axes[own]).enumerate()
            {
                let (end, [plus, minus]) =
                    (self.lower.span(row).end, if member == 0 { [1.0; 2] } else { [axis, -axis] });
                (self.lower.data_mut()[end - 1], self.lower.data_mut()[place]) = (plus, minus);
            }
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
