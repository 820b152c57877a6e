//! Which variables and rows the standard problem has, and the patterns of its derivatives.

use super::Data;
use super::presolve::Presolve;
use crate::base::cone::Cones;
use crate::base::sparse::{self, Matrix, NONE, PatternBuilder, Rows};
use crate::functions::Functions;
use crate::model::Bounds;

/// It stays the same while the same variables are fixed, and the same rows are equations and inequalities.
pub struct Layout {
    /// The model's index of each free variable and of each row. The equalities come first, and the cones last.
    pub(super) variables: Vec<u32>,
    pub(super) rows: Vec<u32>,
    pub(super) equalities: usize,
    pub(super) cones: Cones,
    pub(super) derivatives: Derivatives,
}

pub struct Derivatives {
    pub objective_row: Selection,
    pub jacobian: Selection,
    pub hessian: Selection,
    pub links: Selection,
}

impl Layout {
    /// The model's index of an entry of w that is no slack.
    pub fn variable(&self, index: usize) -> usize {
        self.variables[index] as usize
    }

    pub fn cones(&self) -> &Cones {
        &self.cones
    }

    pub(super) fn free_variables(&self) -> impl Iterator<Item = usize> + Clone {
        self.variables.iter().map(|&variable| variable as usize)
    }

    pub(super) fn kept_rows(&self) -> impl Iterator<Item = usize> + Clone {
        self.rows.iter().map(|&row| row as usize)
    }

    /// Also returns whether it is the `kept` one.
    pub(super) fn new(functions: &dyn Functions, data: &Data, presolve: &Presolve, kept: Option<Self>) -> (Self, bool) {
        let (n, m) = (data.variables.len(), data.ranges.len());
        let variables: Vec<u32> = (0..n as u32).filter(|&variable| !presolve.is_fixed(variable as usize)).collect();
        let (mut rows, inequalities): (Vec<u32>, Vec<u32>) = (0..m as u32)
            .filter(|&row| presolve.keeps_row[row as usize] && data.ranges[row as usize] != Bounds::FREE)
            .partition(|&row| data.ranges[row as usize].is_fixed());
        let equalities = rows.len();
        rows.extend(inequalities);
        rows.extend(data.cone_rows());
        let cones = Cones::of_sizes(data.cones.iter().map(ExactSizeIterator::len));
        if let Some(kept) =
            kept.filter(|kept| (&kept.variables, &kept.rows, kept.equalities) == (&variables, &rows, equalities))
        {
            return (kept, true);
        }

        let (free, links) = (variables.len(), n..n + functions.links().rows());
        let curved = variables.iter().map(|&variable| variable as usize).chain(links.clone());
        let mut column_of = vec![NONE; links.end];
        curved.clone().zip(0..).for_each(|(old, new)| column_of[old] = new);
        let derivatives = Derivatives {
            objective_row: Selection::new(functions.jacobian(), m..m + 1, &column_of, free),
            jacobian: Selection::new(functions.jacobian(), rows.iter().map(|&row| row as usize), &column_of, free),
            hessian: Selection::new(functions.hessian(), curved, &column_of, free + links.len()),
            links: Selection::new(functions.links(), 0..links.len(), &column_of, free),
        };
        (Self { variables, rows, equalities, cones, derivatives }, false)
    }
}

/// Chosen rows and columns of a matrix, scaled, kept in step with its values.
pub struct Selection {
    pub matrix: Matrix,
    /// Where each entry lies in the source.
    sources: Vec<u32>,
}

impl Selection {
    /// `column_of` gives each source column's new index, ascending, or `NONE`.
    fn new(source: &Matrix, rows: impl Iterator<Item = usize>, column_of: &[u32], width: usize) -> Self {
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
        let (source, sources) = (source.data(), &self.sources);
        sparse::with_values(&mut self.matrix, |pattern, values| {
            for (value, &place) in values.iter_mut().zip(sources) {
                let entry = source[place as usize];
                *value = if entry.is_finite() { entry } else { 0.0 };
            }
            for (row, &factor) in row_factors.iter().enumerate().filter(|&(_, &factor)| factor != 1.0) {
                values[pattern.start(row)..pattern.start(row + 1)].iter_mut().for_each(|value| *value *= factor);
            }
            if !column_factors.is_empty() {
                let factors =
                    pattern.all_columns().iter().map(|&column| column_factors.get(column as usize).unwrap_or(&1.0));
                values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
            }
        });
    }
}
