//! The chain rule: turns derivatives with respect to inputs into derivatives with respect to variables.
//!
//! With E the derivative of the inputs by the variables, the Jacobian is Ĵ·E and the Hessian Eᵀ·Ĥ·E.
//! Where E would be far larger than either, `elimination` first takes its long rows out.

use super::elimination::Elimination;
use super::links::worthwhile_links;
use crate::base::sparse::{self, Matrix, NONE, PatternBuilder, Rows, drain};
use crate::base::threads::Threads;
use crate::base::vector::add_scaled;

pub struct Chain {
    elimination: Option<Elimination>,
    /// E: a row per input.
    expansion: Matrix,
    pub jacobian: Matrix,
    pub hessian: Matrix,
    pub links: Matrix,
    linked_inputs: Vec<usize>,
    /// E with each linked input kept as a column of its own, and its transpose.
    partial: Matrix,
    partial_transposed: Matrix,
    transposed_places: Vec<u32>,
    /// Both triangles of Ĥ, and the places of its lower triangle and of the mirror image.
    symmetric: Matrix,
    symmetric_places: Vec<u32>,
    half_product: Matrix,
    accumulator: Vec<f64>,
}

impl Chain {
    /// `jacobian` has a row for each of the `functions`, then one for each intermediate.
    pub fn new(jacobian: &Matrix, hessian: &Matrix, functions: usize) -> Self {
        let elimination = Elimination::if_worthwhile(jacobian, hessian, functions);
        let (jacobian, hessian) =
            elimination.as_ref().map_or((jacobian, hessian), |left| (&left.jacobian, &left.hessian));
        let inputs = jacobian.cols();
        let variables = inputs - (jacobian.rows() - functions);
        let expansion = expansion_pattern(jacobian, functions, variables);
        let linked_inputs = choose_links(&expansion, hessian);

        let (mut partial, mut links) = (PatternBuilder::new(), PatternBuilder::new());
        for input in 0..inputs {
            if let Ok(link) = linked_inputs.binary_search(&input) {
                partial.columns.push((variables + link) as u32);
                links.columns.extend(expansion.columns(input));
                links.end_row();
            } else {
                partial.columns.extend(expansion.columns(input));
            }
            partial.end_row();
        }
        let width = variables + linked_inputs.len();
        let partial = partial.finish(width);
        let mirrored = |matrix| sparse::coordinates(matrix).map(|(row, column)| (column, row));
        let (partial_transposed, transposed_places) = sparse::pattern((width, inputs), mirrored(&partial));
        let (symmetric, symmetric_places) =
            sparse::pattern((inputs, inputs), sparse::coordinates(hessian).chain(mirrored(hessian)));
        let half_product = product_pattern(&symmetric, inputs, &partial, false);
        Self {
            jacobian: product_pattern(jacobian, functions, &expansion, false),
            hessian: product_pattern(&partial_transposed, width, &half_product, true),
            links: links.finish(variables),
            accumulator: vec![0.0; variables],
            elimination,
            expansion,
            linked_inputs,
            partial,
            partial_transposed,
            transposed_places,
            symmetric,
            symmetric_places,
            half_product,
        }
    }

    pub fn update_jacobian(&mut self, by_inputs: &Matrix, threads: &Threads) {
        let by_inputs = self.elimination.as_mut().map_or(by_inputs, |elimination| {
            elimination.update_jacobian(by_inputs);
            &elimination.jacobian
        });
        let (variables, functions) = (self.jacobian.cols(), self.jacobian.rows());
        for input in variables..self.expansion.rows() {
            accumulate(by_inputs, input - variables + functions, &self.expansion, usize::MAX, &mut self.accumulator);
            drain(&mut self.accumulator, &mut self.expansion, input);
        }
        multiply(by_inputs, &self.expansion, false, threads, &mut self.jacobian);
        for (link, &input) in self.linked_inputs.iter().enumerate() {
            let span = self.links.span(link);
            self.links.data_mut()[span].copy_from_slice(&self.expansion.data()[self.expansion.span(input)]);
        }
    }

    /// `jacobian` is what [`Self::update_jacobian`] was last given.
    pub fn update_hessian(&mut self, jacobian: &Matrix, by_inputs: &Matrix, threads: &Threads) {
        let by_inputs = self.elimination.as_mut().map_or(by_inputs, |elimination| {
            elimination.update_hessian(jacobian, by_inputs);
            &elimination.hessian
        });
        for input in 0..self.partial.rows() {
            let span = self.partial.span(input);
            if self.linked_inputs.binary_search(&input).is_ok() {
                self.partial.data_mut()[span].fill(1.0);
            } else {
                self.partial.data_mut()[span].copy_from_slice(&self.expansion.data()[self.expansion.span(input)]);
            }
        }
        // The Jacobian is finite, so an undefined intermediate is one that nothing depends on here.
        self.partial.data_mut().iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        sparse::scatter(self.partial.data(), &self.transposed_places, self.partial_transposed.data_mut());
        for places in self.symmetric_places.chunks(by_inputs.nnz().max(1)) {
            sparse::scatter(by_inputs.data(), places, self.symmetric.data_mut());
        }
        multiply(&self.symmetric, &self.partial, false, threads, &mut self.half_product);
        multiply(&self.partial_transposed, &self.half_product, true, threads, &mut self.hessian);
    }

    #[cfg(test)]
    pub fn entries(&self) -> usize {
        let own = [&self.expansion, &self.jacobian, &self.hessian, &self.links, &self.partial, &self.half_product];
        own.map(Matrix::nnz).iter().sum::<usize>() + self.elimination.as_ref().map_or(0, Elimination::entries)
    }
}

fn expansion_pattern(jacobian: &Matrix, functions: usize, variables: usize) -> Matrix {
    let mut builder =
        PatternBuilder { starts: (0..=variables as u32).collect(), columns: (0..variables as u32).collect() };
    let mut seen_in = vec![NONE; variables];
    for row in functions..jacobian.rows() {
        let start = builder.columns.len();
        for &input in jacobian.columns(row) {
            for place in builder.starts[input as usize]..builder.starts[input as usize + 1] {
                let column = builder.columns[place as usize];
                if std::mem::replace(&mut seen_in[column as usize], row as u32) != row as u32 {
                    builder.columns.push(column);
                }
            }
        }
        builder.columns[start..].sort_unstable();
        builder.end_row();
    }
    let mut expansion = builder.finish(variables);
    expansion.data_mut()[..variables].fill(1.0);
    expansion
}

/// The intermediates whose outer products would fill the Hessian.
fn choose_links(expansion: &Matrix, hessian: &Matrix) -> Vec<usize> {
    let mut curved = vec![false; hessian.rows()];
    for (row, column) in sparse::coordinates(hessian) {
        (curved[row as usize], curved[column as usize]) = (true, true);
    }
    worthwhile_links((0..curved.len()).filter(|&input| curved[input]), |input| expansion.span(input).len())
}

/// The pattern of the first `rows` rows of `left · right`, or of their lower triangle.
fn product_pattern(left: &Matrix, rows: usize, right: &Matrix, lower: bool) -> Matrix {
    let mut builder = PatternBuilder::new();
    let mut seen_in = vec![NONE; right.cols()];
    for row in 0..rows as u32 {
        let start = builder.columns.len();
        for &inner in left.columns(row as usize) {
            for &column in right.columns(inner as usize).iter().take_while(|&&column| !lower || column <= row) {
                if std::mem::replace(&mut seen_in[column as usize], row) != row {
                    builder.columns.push(column);
                }
            }
        }
        builder.columns[start..].sort_unstable();
        builder.end_row();
    }
    builder.finish(right.cols())
}

fn multiply(left: &Matrix, right: &Matrix, lower: bool, threads: &Threads, product: &mut Matrix) {
    // With fewer entries a job takes less time than handing it over.
    const LEAST_JOB: usize = 10_000;
    const MOST_JOBS: usize = 8;
    let (rows, jobs) = (product.rows(), ((left.nnz() + product.nnz()) / LEAST_JOB).clamp(1, MOST_JOBS));
    sparse::with_values(product, |pattern, mut values| {
        // The last rows of a triangle are the longest, so they begin first.
        let shares = (0..jobs).rev().filter_map(|job| {
            let own = rows * job / jobs..rows * (job + 1) / jobs;
            let first = pattern.start(own.start);
            Some((own, first, values.split_off_mut(first..)?))
        });
        threads.map(shares.collect(), |(own, first, values)| {
            let mut accumulator = vec![0.0; right.cols()];
            for row in own {
                accumulate(left, row, right, if lower { row } else { usize::MAX }, &mut accumulator);
                for (value, &column) in values[pattern.start(row) - first..].iter_mut().zip(pattern.columns(row)) {
                    *value = std::mem::take(&mut accumulator[column as usize]);
                }
            }
        });
    });
}

fn accumulate(left: &Matrix, row: usize, right: &Matrix, last_column: usize, accumulator: &mut [f64]) {
    // Skipping zeros keeps an undefined intermediate in a branch not taken out of the result.
    for (inner, factor) in left.entries(row).filter(|&(_, factor)| factor != 0.0) {
        let columns = right.columns(inner);
        if let [first, _, _, _, _, _, .., last] = *columns
            && (last - first) as usize + 1 == columns.len()
        {
            // A dense row, as in a fit, needs no indices.
            let dense = &mut accumulator[first as usize..(last_column.min(last as usize) + 1).max(first as usize)];
            add_scaled(dense, factor, &right.data()[right.span(inner)]);
            continue;
        }
        for (column, value) in right.entries(inner).take_while(|&(column, _)| column <= last_column) {
            accumulator[column] += factor * value;
        }
    }
}
