//! How L is stored, and substitution with it.
//!
//! A front's columns come in blocks of up to eight. A block has its triangle and then its other rows, row by row, so
//! that its part of the solution stays in registers. The loops are plain ones, as a closure that is not inlined
//! would lose the vector instructions.

use super::dense::Shape;
use super::symbolic::{SymbolicFactor, Task};

const BLOCK: usize = 8;

/// Calls a function that is generic in a block's width.
macro_rules! by_width {
    ($width:expr, $function:ident $arguments:tt) => {
        match $width {
            1 => $function::<1> $arguments,
            2 => $function::<2> $arguments,
            3 => $function::<3> $arguments,
            4 => $function::<4> $arguments,
            5 => $function::<5> $arguments,
            6 => $function::<6> $arguments,
            7 => $function::<7> $arguments,
            _ => $function::<BLOCK> $arguments,
        }
    };
}

/// Moves a factored panel to the beginning of `values`, which then lose that beginning.
#[inline(always)]
pub fn store(shape: Shape, scaled: &[f64], values: &mut &mut [f64]) {
    for first in (0..shape.width).step_by(BLOCK) {
        by_width!(shape.width - first, store_block(shape, scaled, first, values));
    }
}

#[inline(always)]
fn store_block<const W: usize>(shape: Shape, scaled: &[f64], first: usize, values: &mut &mut [f64]) {
    let (stride, inside) = (shape.stride(), shape.width - first - W);
    let column = |index: usize, start: usize, count: usize| &scaled[(first + index) * stride + start..][..count];
    let (triangle, rest) = std::mem::take(values).split_at_mut(W * (W - 1) / 2);
    for row in 1..W {
        for index in 0..row {
            triangle[row * (row - 1) / 2 + index] = column(index, first, W)[row];
        }
    }
    *values = rest;
    for (start, count) in [(first + W, inside), (shape.first_below(), shape.height)] {
        let (own, rest) = std::mem::take(values).split_at_mut(W * count);
        let columns: [&[f64]; W] = std::array::from_fn(|index| column(index, start, count));
        for (row, target) in (0..count).zip(own.as_chunks_mut::<W>().0) {
            *target = std::array::from_fn(|index| columns[index][row]);
        }
        *values = rest;
    }
}

/// Applies L⁻¹ of a task's columns to its vector.
#[inline(always)]
pub fn forward(symbolic: &SymbolicFactor, task: &Task, mut values: &[f64], x: &mut [f64]) {
    for pair in symbolic.fronts[task.fronts.start..=task.fronts.end].windows(2) {
        let (start, end) =
            (pair[0].first as usize - task.positions.start, pair[1].first as usize - task.positions.start);
        let rows = &symbolic.rows[pair[0].rows as usize..pair[1].rows as usize];
        for first in (start..end).step_by(BLOCK) {
            by_width!(end - first, forward_block(first, end, rows, &mut values, x));
        }
    }
}

#[inline(always)]
fn forward_block<const W: usize>(first: usize, end: usize, rows: &[u32], values: &mut &[f64], x: &mut [f64]) {
    let (own, rest) = values.split_at(W * (W - 1) / 2 + W * (end - first - W + rows.len()));
    *values = rest;
    let (triangle, own) = own.split_at(W * (W - 1) / 2);
    let (inside, below) = own.as_chunks::<W>().0.split_at(end - first - W);
    let (pivots, later) = x[first..end].split_at_mut(W);
    let mut known: [f64; W] = std::array::from_fn(|index| pivots[index]);
    for row in 1..W {
        for index in 0..row {
            known[row] -= triangle[row * (row - 1) / 2 + index] * known[index];
        }
    }
    pivots.copy_from_slice(&known);
    for (x, entries) in later.iter_mut().zip(inside) {
        *x -= dot(entries, &known);
    }
    for (&row, entries) in rows.iter().zip(below) {
        x[row as usize] -= dot(entries, &known);
    }
}

/// Summed by halves, as vector instructions do.
#[inline(always)]
fn dot<const W: usize>(a: &[f64; W], b: &[f64; W]) -> f64 {
    let (mut terms, mut count): ([f64; W], usize) = (std::array::from_fn(|index| a[index] * b[index]), W);
    for half in [4, 2, 1] {
        for index in half..count {
            terms[index - half] += terms[index];
        }
        count = count.min(half);
    }
    terms[0]
}

/// Applies D⁻¹.
#[inline(always)]
pub fn divide(inverses: &[[f64; 2]], x: &mut [f64]) {
    let mut from_previous = 0.0;
    for (index, &[diagonal, next]) in inverses.iter().enumerate() {
        let own = x[index];
        x[index] = diagonal * own + from_previous + next * x.get(index + 1).unwrap_or(&0.0);
        from_previous = next * own;
    }
}

/// Applies L⁻ᵀ.
#[inline(always)]
pub fn backward(symbolic: &SymbolicFactor, task: &Task, mut values: &[f64], x: &mut [f64]) {
    for pair in symbolic.fronts[task.fronts.start..=task.fronts.end].windows(2).rev() {
        let (start, end) =
            (pair[0].first as usize - task.positions.start, pair[1].first as usize - task.positions.start);
        let rows = &symbolic.rows[pair[0].rows as usize..pair[1].rows as usize];
        for first in (0..(end - start).div_ceil(BLOCK)).rev().map(|block| start + block * BLOCK) {
            by_width!(end - first, backward_block(first, end, rows, &mut values, x));
        }
    }
}

#[inline(always)]
fn backward_block<const W: usize>(first: usize, end: usize, rows: &[u32], values: &mut &[f64], x: &mut [f64]) {
    let (rest, own) = values.split_at(values.len() - W * (W - 1) / 2 - W * (end - first - W + rows.len()));
    *values = rest;
    let (triangle, own) = own.split_at(W * (W - 1) / 2);
    let (inside, below) = own.as_chunks::<W>().0.split_at(end - first - W);
    let mut sums: [f64; W] = std::array::from_fn(|index| x[first + index]);
    // Backwards, so that the latest results are needed last.
    for (&row, entries) in rows.iter().zip(below).rev() {
        let known = x[row as usize];
        sums = std::array::from_fn(|index| sums[index] - entries[index] * known);
    }
    for (known, entries) in x[first + W..end].iter().zip(inside).rev() {
        sums = std::array::from_fn(|index| sums[index] - entries[index] * known);
    }
    for row in (1..W).rev() {
        for index in 0..row {
            sums[index] -= triangle[row * (row - 1) / 2 + index] * sums[row];
        }
    }
    x[first..first + W].copy_from_slice(&sums);
}
