//! The arithmetic of one front.
//!
//! Its pivots' columns are the *panel*, and what they add to the rows below is the *update*. Both are stored by
//! columns, in lanes of four rows that become vector registers. Above the diagonal they hold nothing of use.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::base::vector::max_of;

type Lane = [f64; 4];

/// An update is stored in strips of this many columns, each without the rows above it.
pub const STRIP: usize = 64;

#[derive(Clone, Copy)]
pub struct Shape {
    /// How many pivots there are, and how many rows below them.
    pub width: usize,
    pub height: usize,
}

impl Shape {
    /// The row of the panel that follows the pivots' lanes.
    #[inline(always)]
    pub fn first_below(self) -> usize {
        self.width.next_multiple_of(4)
    }

    #[inline(always)]
    pub fn stride(self) -> usize {
        self.first_below() + self.height.next_multiple_of(4)
    }

    #[inline(always)]
    pub fn panel_length(self) -> usize {
        self.width * self.stride()
    }

    /// Whether faer's matrix product repays the packing of its operands, and the memory for that.
    #[inline(always)]
    fn is_large(self) -> bool {
        self.width >= 24 && self.width + self.height >= 256
    }

    /// Whether its update takes longer than waking a thread.
    pub fn is_shared(self) -> bool {
        self.height > STRIP && (self.width + 8) * self.height * self.height / 2 >= 500_000
    }

    /// Where row 0 of an update's column would be, if its strip had one.
    #[inline(always)]
    pub fn update_column(self, column: usize) -> usize {
        let (rows, strip) = (self.height.next_multiple_of(4), column / STRIP * STRIP);
        column * (rows - strip) + strip * (strip + STRIP) / 2 - strip
    }

    #[inline(always)]
    pub fn update_length(self) -> usize {
        self.update_column(self.height) + self.height / STRIP * STRIP
    }

    /// Columns are written four at a time.
    #[inline(always)]
    pub fn update_room(self) -> usize {
        Self { height: self.height.next_multiple_of(4), ..self }.update_length()
    }
}

/// How many entries of L a front has.
pub fn stored_length(Shape { width, height }: Shape) -> usize {
    width * (width - 1) / 2 + width * height
}

/// Element growth. An active inequality has a tiny pivot, which adds huge terms to later ones, and their rounding error
/// can look like negative curvature. Enlarging that pivot weakens the constraint, so if the inertia is correct with the
/// larger pivot, it is correct with the true one.
#[derive(Clone, Copy)]
pub struct Growth {
    pub limit: f64,
    /// The largest term that such a pivot has added, or would have without the limit.
    pub largest: f64,
}

impl Growth {
    /// Larger pivots do no harm.
    const TINY: f64 = 1e-4;

    #[inline(always)]
    fn limit_pivot(&mut self, pivot: f64, largest_below: impl FnOnce() -> f64) -> f64 {
        if !(-Self::TINY < pivot && pivot < 0.0) {
            return pivot;
        }
        let square = largest_below().powi(2);
        self.largest = self.largest.max(square / -pivot);
        pivot.min(-(square / self.limit).min(Self::TINY))
    }
}

/// A panel as L·D, and as L.
pub struct Panel<'a> {
    pub shape: Shape,
    pub columns: &'a mut [f64],
    pub scaled: &'a mut [f64],
    pub growth: &'a mut Growth,
    pub has_fma: bool,
}

impl Panel<'_> {
    /// Writes each pivot's row of D⁻¹ as its diagonal and the entry after it. Returns the number of negative
    /// eigenvalues, unless a pivot is singular.
    #[inline(always)]
    pub fn factor(&mut self, is_paired: &[bool], inverses: &mut [[f64; 2]]) -> Option<usize> {
        // In a large front, columns take the earlier pivots by faer's product in blocks of this many, and the rest four
        // at a time.
        const BLOCK: usize = 32;
        let (width, stride, mut negative, mut column) = (self.shape.width, self.shape.stride(), 0, 0);
        let end_within = |mut end: usize, limit: usize| {
            while end < limit && end + usize::from(is_paired[end]) < limit {
                end += 1 + usize::from(is_paired[end]);
            }
            end
        };
        while column < width {
            let (block, block_end) = (
                column,
                if width - column <= BLOCK || !self.shape.is_large() {
                    width
                } else {
                    end_within(column, column + BLOCK)
                },
            );
            if block > 0 {
                let (known, rest) = self.columns.split_at_mut(block * stride);
                let target = MatMut::from_column_major_slice_mut(
                    &mut rest[..(block_end - block) * stride],
                    stride,
                    block_end - block,
                );
                subtract_packed(
                    target.subrows_mut(block, stride - block),
                    Accum::Add,
                    known,
                    self.scaled,
                    stride,
                    block,
                    block,
                );
            }
            while column < block_end {
                let end = if block_end - column <= 4 { block_end } else { end_within(column, column + 4) };
                if block < column {
                    self.catch_up(block..column, end);
                }
                while column < end {
                    negative += match is_paired[column] {
                        true => self.eliminate_pair(column, end, inverses)?,
                        false => self.eliminate_single(column, end, inverses)?,
                    };
                    column += 1 + usize::from(is_paired[column]);
                }
            }
        }
        Some(negative)
    }

    /// Applies some pivots to the next few columns, up to `end`.
    #[inline(always)]
    fn catch_up(&mut self, pivots: Range<usize>, end: usize) {
        let (stride, first) = (self.shape.stride(), pivots.end);
        let (known, targets) = self.columns[pivots.start * stride..].split_at_mut(pivots.len() * stride);
        let (scaled, targets) = (&self.scaled[pivots.start * stride + first..], lanes_mut(targets));
        let product = Product { columns: known, scaled, stride, pivots: pivots.len(), has_fma: self.has_fma };
        product.for_each_lane(
            first / 4..stride / 4,
            #[inline(always)]
            |lane, sums| {
                for (column, sum) in (0..end - first).zip(sums) {
                    let target = &mut targets[column * stride / 4 + lane];
                    *target = std::array::from_fn(|row| target[row] + sum[row]);
                }
            },
        );
    }

    #[inline(always)]
    fn eliminate_single(&mut self, column: usize, end: usize, inverses: &mut [[f64; 2]]) -> Option<usize> {
        let (stride, first) = (self.shape.stride(), column / 4 * 4);
        let (own, later) = self.columns[column * stride..].split_at_mut(stride);
        let inverse = 1.0
            / self.growth.limit_pivot(
                own[column],
                #[inline(always)]
                || {
                    own[column + 1..]
                        .iter()
                        .fold(0.0, |largest, entry| if entry.abs() > largest { entry.abs() } else { largest })
                },
            );
        inverses[column] = [inverse, 0.0];
        let (own, scaled) = (lanes(&own[first..]), lanes_mut(&mut self.scaled[column * stride..][first..stride]));
        scaled.iter_mut().zip(own).for_each(|(scaled, own)| *scaled = own.map(|entry| inverse * entry));
        for other in column + 1..end {
            let (factor, target) =
                (scaled.as_flattened()[other - first], &mut later[(other - column - 1) * stride..][first..stride]);
            for (target, own) in lanes_mut(target).iter_mut().zip(own) {
                *target = std::array::from_fn(|row| target[row] - factor * own[row]);
            }
        }
        (inverse.is_finite() && inverse != 0.0).then_some(usize::from(inverse < 0.0))
    }

    #[inline(always)]
    fn eliminate_pair(&mut self, column: usize, end: usize, inverses: &mut [[f64; 2]]) -> Option<usize> {
        let (stride, first) = (self.shape.stride(), column / 4 * 4);
        let (own, later) = self.columns[column * stride..].split_at_mut(2 * stride);
        let (h, a, mut g) = (own[column], own[column + 1], own[stride + column + 1]);
        let mut determinant = h * g - a * a;
        if determinant.abs() < Growth::TINY * h.abs() && a.abs() < h.abs() {
            // As at an active bound. The row then has a pivot of its own, after the variable's.
            let (u, v) = (&own[column + 2..stride], &own[stride + column + 2..]);
            let second = self.growth.limit_pivot(determinant / h, || max_of(u, v, |u, v| (v - a / h * u).abs()));
            (g, determinant) = (g + (second - determinant / h), second * h);
        }
        let inverse = 1.0 / determinant;
        let (p, q, r) = (g * inverse, -a * inverse, h * inverse);
        (inverses[column], inverses[column + 1]) = ([p, q], [r, 0.0]);
        let own = lanes(&own[first..stride]).iter().zip(lanes(&own[stride + first..]));
        let (left, right) = self.scaled[column * stride..][..2 * stride].split_at_mut(stride);
        for ((left, right), (u, v)) in
            lanes_mut(&mut left[first..]).iter_mut().zip(lanes_mut(&mut right[first..])).zip(own.clone())
        {
            let (u, v) = (*u, *v);
            *left = std::array::from_fn(|row| p * u[row] + q * v[row]);
            *right = std::array::from_fn(|row| q * u[row] + r * v[row]);
        }
        left[column + 1] = 0.0;
        for other in column + 2..end {
            let (by_u, by_v, target) =
                (left[other], right[other], &mut later[(other - column - 2) * stride..][first..stride]);
            for (target, (u, v)) in lanes_mut(target).iter_mut().zip(own.clone()) {
                *target = std::array::from_fn(|row| target[row] - by_u * u[row] - by_v * v[row]);
            }
        }
        let negative = if inverse < 0.0 { 1 } else { 2 * usize::from(h < 0.0) };
        ((p + q + r).is_finite() && inverse != 0.0).then_some(negative)
    }
}

/// Writes the strip of an update that starts at column `first`, from a factored panel.
#[inline(always)]
pub fn write_strip(shape: Shape, columns: &[f64], scaled: &[f64], first: usize, strip: &mut [f64], has_fma: bool) {
    let (stride, below) = (shape.stride(), shape.first_below() + first);
    let (rows, count) = (stride - below, STRIP.min(shape.height - first));
    if shape.is_large() {
        let target = MatMut::from_column_major_slice_mut(&mut strip[..rows * count], rows, count);
        return subtract_packed(target, Accum::Replace, columns, scaled, stride, shape.width, below);
    }
    for own in (0..count).step_by(4) {
        let (four, rows) = (lanes_mut(&mut strip[own * rows..][..4 * rows]), rows / 4);
        let product = Product {
            columns: &columns[below..],
            scaled: &scaled[below + own..],
            stride,
            pivots: shape.width,
            has_fma,
        };
        product.for_each_lane(
            own / 4..rows,
            #[inline(always)]
            |lane, sums| sums.into_iter().enumerate().for_each(|(column, sum)| four[column * rows + lane] = sum),
        );
    }
}

/// Four columns of -L·D·Lᵀ: those of the first four rows of `scaled`.
struct Product<'a> {
    columns: &'a [f64],
    scaled: &'a [f64],
    stride: usize,
    pivots: usize,
    has_fma: bool,
}

impl Product<'_> {
    /// Three lanes at a time fill the vector registers. Only in a tall front is arithmetic what takes the time.
    #[inline(always)]
    fn for_each_lane(&self, mut lanes: Range<usize>, mut take: impl FnMut(usize, [Lane; 4])) {
        const TALL: usize = 128;
        let is_fused = self.has_fma && self.stride >= TALL;
        while lanes.start + 3 <= lanes.end {
            let [first, second, third] =
                if is_fused { self.tile::<3, true>(lanes.start) } else { self.tile::<3, false>(lanes.start) };
            take(lanes.start, first);
            take(lanes.start + 1, second);
            take(lanes.start + 2, third);
            lanes.start += 3;
        }
        for lane in lanes {
            take(lane, self.tile::<1, false>(lane)[0]);
        }
    }

    #[inline(always)]
    fn tile<const N: usize, const FUSED: bool>(&self, lane: usize) -> [[Lane; 4]; N] {
        let mut sums = [[[0.0; 4]; 4]; N];
        for start in (0..self.pivots).map(|pivot| pivot * self.stride) {
            let (left, right) = (lanes(&self.columns[start + 4 * lane..][..4 * N]), &self.scaled[start..start + 4]);
            for column in 0..4 {
                for (sums, left) in sums.iter_mut().zip(left) {
                    let (sum, factor) = (sums[column], -right[column]);
                    sums[column] = std::array::from_fn(
                        #[inline(always)]
                        |row| {
                            if FUSED { factor.mul_add(left[row], sum[row]) } else { sum[row] + factor * left[row] }
                        },
                    );
                }
            }
        }
        sums
    }
}

/// -L·D·Lᵀ of the first `pivots`, from row and column `first`.
fn subtract_packed(
    target: MatMut<f64>,
    old: Accum,
    columns: &[f64],
    scaled: &[f64],
    stride: usize,
    pivots: usize,
    first: usize,
) {
    let from = |values, rows| MatRef::from_column_major_slice(values, stride, pivots).subrows(first, rows);
    let (left, right) =
        (from(&columns[..stride * pivots], target.nrows()), from(&scaled[..stride * pivots], target.ncols()));
    matmul(target, old, left, right.transpose(), -1.0, Par::Seq);
}

#[inline(always)]
fn lanes(values: &[f64]) -> &[Lane] {
    values.as_chunks().0
}

#[inline(always)]
fn lanes_mut(values: &mut [f64]) -> &mut [Lane] {
    values.as_chunks_mut().0
}
