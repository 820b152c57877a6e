//! Sparse matrices whose pattern is fixed once and whose values are refilled in place.

pub mod matching;

use std::ops::Range;

use sprs::CsMatI;

/// Compressed rows with sorted 32-bit indices.
pub type Matrix = CsMatI<f64, u32>;

/// Marks an index that has no counterpart.
pub const NONE: u32 = u32::MAX;

/// Row access without the cost of building a view for each row.
pub trait Rows {
    fn span(&self, row: usize) -> Range<usize>;
    fn columns(&self, row: usize) -> &[u32];
    fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone;
}

impl Rows for Matrix {
    #[inline(always)]
    fn span(&self, row: usize) -> Range<usize> {
        let starts = self.indptr().into_raw_storage();
        starts[row] as usize..starts[row + 1] as usize
    }

    #[inline(always)]
    fn columns(&self, row: usize) -> &[u32] {
        &self.indices()[self.span(row)]
    }

    #[inline(always)]
    fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.span(row);
        self.indices()[span.clone()].iter().zip(&self.data()[span]).map(|(&column, &value)| (column as usize, value))
    }
}

/// A matrix without its values.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    starts: &'a [u32],
    columns: &'a [u32],
}

impl Pattern<'_> {
    pub fn all_columns(&self) -> &[u32] {
        self.columns
    }

    #[inline(always)]
    pub fn start(&self, row: usize) -> usize {
        self.starts[row] as usize
    }

    #[inline(always)]
    pub fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.start(row)..self.start(row + 1)]
    }
}

/// Lets `write` change the values while it reads the pattern, which sprs would lend only in turn.
pub fn with_values(matrix: &mut Matrix, write: impl FnOnce(Pattern, &mut [f64])) {
    let shape = matrix.shape();
    let (starts, columns, mut values) = std::mem::replace(matrix, Matrix::zero((0, 0))).into_raw_storage();
    write(Pattern { starts: &starts, columns: &columns }, &mut values);
    // SAFETY: the pattern is that of a valid matrix, unchanged. Checking it again would take as long as most writes.
    *matrix = unsafe { Matrix::new_unchecked(sprs::CSR, shape, starts, columns, values) };
}

/// Builds a pattern row by row.
pub struct PatternBuilder {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl PatternBuilder {
    pub fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new() }
    }

    /// Closes the row whose columns were just pushed, in ascending order.
    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len() as u32);
    }

    pub fn finish(mut self, width: usize) -> Matrix {
        self.columns.shrink_to_fit();
        let zeros = vec![0.0; self.columns.len()];
        Matrix::new((self.starts.len() - 1, width), self.starts, self.columns, zeros)
    }
}

/// The zero matrix with room for the given `(row, column)` entries, and where each one lies in its
/// values. Repeated entries share a place.
pub fn pattern(shape: (usize, usize), entries: impl Iterator<Item = (u32, u32)> + Clone) -> (Matrix, Vec<u32>) {
    let mut ends = vec![0u32; shape.0 + 1];
    entries.clone().for_each(|(row, _)| ends[row as usize + 1] += 1);
    for row in 0..shape.0 {
        ends[row + 1] += ends[row];
    }
    // Column in the high half and sequence number in the low half, so that plain integers sort.
    let mut keys = vec![0u64; ends[shape.0] as usize];
    entries.enumerate().for_each(|(number, (row, column))| {
        keys[ends[row as usize] as usize] = u64::from(column) << 32 | number as u64;
        ends[row as usize] += 1;
    });

    let mut builder = PatternBuilder::new();
    builder.columns.reserve(keys.len());
    let mut places = vec![0; keys.len()];
    let mut start = 0;
    for &end in &ends[..shape.0] {
        let row = &mut keys[start..end as usize];
        row.sort_unstable();
        let mut previous = NONE;
        for &key in &*row {
            let column = (key >> 32) as u32;
            if column != previous {
                builder.columns.push(column);
                previous = column;
            }
            places[key as u32 as usize] = builder.columns.len() as u32 - 1;
        }
        builder.end_row();
        start = end as usize;
    }
    drop(keys);
    (builder.finish(shape.1), places)
}

/// The items in the order of their keys, and otherwise as they come, with the place where each key's items start.
pub fn grouped<T: Copy + Default>(keys: usize, items: impl Iterator<Item = (u32, T)> + Clone) -> (Vec<u32>, Vec<T>) {
    let mut starts = vec![0u32; keys + 2];
    items.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
    (2..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
    let mut sorted = vec![T::default(); starts[keys + 1] as usize];
    items.for_each(|(key, item)| {
        sorted[starts[key as usize + 1] as usize] = item;
        starts[key as usize + 1] += 1;
    });
    starts.pop();
    (starts, sorted)
}

pub fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().zip(0..).for_each(|(&index, position)| inverse[index as usize] = position);
    inverse
}

/// The `(row, column)` of every stored entry, in storage order.
pub fn coordinates(matrix: &Matrix) -> impl Iterator<Item = (u32, u32)> + Clone + '_ {
    (0..matrix.rows()).flat_map(|row| matrix.columns(row).iter().map(move |&column| (row as u32, column)))
}

/// `target[places[k]] = values[k]`
pub fn scatter(values: &[f64], places: &[u32], target: &mut [f64]) {
    for (&value, &place) in values.iter().zip(places) {
        target[place as usize] = value;
    }
}

/// Moves the entries of a row from a dense `accumulator`, which is left zero there.
pub fn drain(accumulator: &mut [f64], matrix: &mut Matrix, row: usize) {
    for place in matrix.span(row) {
        let column = matrix.indices()[place] as usize;
        matrix.data_mut()[place] = std::mem::take(&mut accumulator[column]);
    }
}

/// `y += A x`, over the first `y.len()` rows.
pub fn add_product(matrix: &Matrix, x: &[f64], y: &mut [f64]) {
    for (row, y) in y.iter_mut().enumerate() {
        *y += matrix.entries(row).map(|(column, value)| value * x[column]).sum::<f64>();
    }
}

/// `y += Aᵀ x`, over the first `x.len()` rows.
pub fn add_transposed_product(matrix: &Matrix, x: &[f64], y: &mut [f64]) {
    for (row, &x) in x.iter().enumerate() {
        matrix.entries(row).for_each(|(column, value)| y[column] += value * x);
    }
}
