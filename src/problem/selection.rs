//! Chosen rows and columns of a matrix, scaled, kept in step with its values.

use crate::base::sparse::{Matrix, NONE, PatternBuilder, Rows};

pub struct Selection {
    pub matrix: Matrix,
    /// Where each entry lies in the source.
    sources: Vec<u32>,
}

impl Selection {
    /// `column_of` gives each source column's new index, ascending, or `NONE`.
    pub fn new(source: &Matrix, rows: impl Iterator<Item = usize>, column_of: &[u32], width: usize) -> Self {
        let (mut builder, mut sources) = (PatternBuilder::new(), Vec::with_capacity(source.nnz()));
        builder.columns.reserve(source.nnz());
        for row in rows {
            for place in source.span(row) {
                let column = column_of[source.indices()[place] as usize];
                if column != NONE {
                    builder.columns.push(column);
                    sources.push(place as u32);
                }
            }
            builder.end_row();
        }
        Self { matrix: builder.finish(width), sources }
    }

    /// Copies the values, with the leading rows and columns multiplied by their factors. Undefined ones become zero.
    pub fn refresh(&mut self, source: &Matrix, row_factors: &[f64], column_factors: &[f64]) {
        let source = source.data();
        for (value, &place) in self.matrix.data_mut().iter_mut().zip(&self.sources) {
            let entry = source[place as usize];
            *value = if entry.is_finite() { entry } else { 0.0 };
        }
        for (row, &factor) in row_factors.iter().enumerate().filter(|&(_, &factor)| factor != 1.0) {
            let span = self.matrix.span(row);
            self.matrix.data_mut()[span].iter_mut().for_each(|value| *value *= factor);
        }
        if !column_factors.is_empty() {
            for place in 0..self.matrix.nnz() {
                let factor = column_factors.get(self.matrix.indices()[place] as usize).copied();
                self.matrix.data_mut()[place] *= factor.unwrap_or(1.0);
            }
        }
    }
}
