//! Forward and backward substitution with the supernodes of one task.
//!
//! The loops are plain ones, as a closure that is not inlined would lose the vector instructions.

use super::dense::{MOST_LANES, Panel, four};
use super::simplicial;
use super::symbolic::{Supernode, SymbolicFactor, Task};
use crate::base::simd::{Lane, Simd, Vector, lanes_mut};

/// Applies L⁻¹ of a task's columns to its vector.
#[inline(always)]
pub fn forward<S: Simd>(simd: S, symbolic: &SymbolicFactor, task: &Task, values: &[f64], x: &mut [f64]) {
    let mut scaled = [[0.0; 4]; MOST_LANES];
    for pair in symbolic.supernodes[task.supernodes.start..=task.supernodes.end].windows(2) {
        let (first, width, rows, values) = parts(symbolic, task, values, pair);
        match width {
            1 => simplicial::forward::<1>(simd, values, rows, first, x),
            2 => simplicial::forward::<2>(simd, values, rows, first, x),
            4 => forward_dense(simd, Panel::new(values, 4), rows, first, x, &mut scaled),
            8 => forward_dense(simd, Panel::new(values, 8), rows, first, x, &mut scaled),
            _ => forward_dense(simd, Panel::new(values, width), rows, first, x, &mut scaled),
        }
    }
}

/// Applies L⁻ᵀ D⁻¹.
#[inline(always)]
pub fn backward<S: Simd>(simd: S, symbolic: &SymbolicFactor, task: &Task, values: &[f64], x: &mut [f64]) {
    for pair in symbolic.supernodes[task.supernodes.start..=task.supernodes.end].windows(2).rev() {
        let (first, width, rows, values) = parts(symbolic, task, values, pair);
        match width {
            1 => simplicial::backward::<1>(simd, values, rows, first, x),
            2 => simplicial::backward::<2>(simd, values, rows, first, x),
            4 => backward_dense(simd, Panel::new(values, 4), rows, first, x),
            8 => backward_dense(simd, Panel::new(values, 8), rows, first, x),
            _ => backward_dense(simd, Panel::new(values, width), rows, first, x),
        }
    }
}

/// A supernode's place in the vector, its width, its rows, and the values from its panel on.
#[inline(always)]
fn parts<'a>(
    symbolic: &'a SymbolicFactor,
    task: &Task,
    values: &'a [f64],
    pair: &[Supernode],
) -> (usize, usize, &'a [u32], &'a [f64]) {
    let (own, next) = (pair[0], pair[1]);
    let rows = &symbolic.rows[own.rows as usize..next.rows as usize];
    (own.first as usize - task.positions.start, (next.first - own.first) as usize, rows, &values[own.values as usize..])
}

#[inline(always)]
fn forward_dense<S: Simd>(simd: S, panel: Panel, rows: &[u32], first: usize, x: &mut [f64], scaled: &mut [Lane]) {
    let (width, scaled) = (4 * panel.lanes, &mut scaled[..panel.lanes]);
    for (lane, own) in lanes_mut(&mut x[first..first + width]).iter_mut().enumerate() {
        let (block, mut t) = (panel.diagonal_block(lane), *own);
        if lane > 0 {
            t = (simd.load(t) - dots(simd, panel.rows(four(4 * lane, usize::MAX), 0..lane), &scaled[..lane])).lane();
        }
        t[1] -= block[1][0] * t[0];
        t[2] = t[2] - block[2][0] * t[0] - block[2][1] * t[1];
        t[3] = t[3] - block[3][0] * t[0] - block[3][1] * t[1] - block[3][2] * t[2];
        (*own, scaled[lane]) = (t, divide(block, t));
    }
    let (whole, rest) = rows.as_chunks::<4>();
    for (rows, start) in whole.iter().zip((width..).step_by(4)) {
        let sums = dots(simd, panel.rows([start, start + 1, start + 2, start + 3], 0..panel.lanes), scaled).lane();
        rows.iter().zip(sums).for_each(|(&row, sum)| x[row as usize] -= sum);
    }
    if !rest.is_empty() {
        let own = four(width + 4 * whole.len(), width + rows.len());
        let sums = dots(simd, panel.rows(own, 0..panel.lanes), scaled).lane();
        rest.iter().zip(sums).for_each(|(&row, sum)| x[row as usize] -= sum);
    }
}

#[inline(always)]
fn backward_dense<S: Simd>(simd: S, panel: Panel, rows: &[u32], first: usize, x: &mut [f64]) {
    let width = 4 * panel.lanes;
    let (own, later) = x[first..].split_at_mut(width);
    let (own, known) = (lanes_mut(own), |row: u32| later[row as usize - first - width]);
    let (whole, rest) = rows.as_chunks::<4>();
    if !rest.is_empty() {
        let mut factors = [0.0; 4];
        factors.iter_mut().zip(rest).for_each(|(factor, &row)| *factor = known(row));
        subtract_rows(
            simd,
            panel.rows(four(width + 4 * whole.len(), width + rows.len()), 0..panel.lanes),
            factors,
            own,
        );
    }
    for (index, &[a, b, c, d]) in whole.iter().enumerate().rev() {
        let start = width + 4 * index;
        let rows = panel.rows([start, start + 1, start + 2, start + 3], 0..panel.lanes);
        subtract_rows(simd, rows, [known(a), known(b), known(c), known(d)], own);
    }
    for lane in (0..panel.lanes).rev() {
        let block = panel.diagonal_block(lane);
        let mut t = divide(block, own[lane]);
        t[2] -= block[3][2] * t[3];
        t[1] = t[1] - block[3][1] * t[3] - block[2][1] * t[2];
        t[0] = t[0] - block[3][0] * t[3] - block[2][0] * t[2] - block[1][0] * t[1];
        own[lane] = t;
        subtract_rows(simd, panel.rows(four(4 * lane, usize::MAX), 0..lane), t, &mut own[..lane]);
    }
}

/// Applies D⁻¹ of a block on the diagonal.
#[inline(always)]
fn divide([a, b, c, d]: [&Lane; 4], t: Lane) -> Lane {
    [
        a[0] * t[0] + a[1] * t[1],
        a[1] * t[0] + b[1] * t[1] + b[2] * t[2],
        b[2] * t[1] + c[2] * t[2] + c[3] * t[3],
        c[3] * t[2] + d[3] * t[3],
    ]
}

/// The inner products of four rows with `x`.
#[inline(always)]
fn dots<S: Simd>(simd: S, rows: [&[Lane]; 4], x: &[Lane]) -> S::Vector {
    let mut sums = [simd.splat(0.0); 4];
    for (lane, &x) in x.iter().enumerate() {
        for (sum, row) in sums.iter_mut().zip(&rows) {
            *sum = simd.load(row[lane]).mul_add(simd.load(x), *sum);
        }
    }
    let [a, b, c, d] = Vector::transpose(sums);
    (a + b) + (c + d)
}

/// x -= Σ factor · row
#[inline(always)]
fn subtract_rows<S: Simd>(simd: S, [a, b, c, d]: [&[Lane]; 4], factors: Lane, x: &mut [Lane]) {
    let by = [simd.splat(factors[0]), simd.splat(factors[1]), simd.splat(factors[2]), simd.splat(factors[3])];
    for (lane, x) in x.iter_mut().enumerate().rev() {
        let first = simd.load(a[lane]).mul_add(by[0], simd.load(b[lane]) * by[1]);
        let second = simd.load(c[lane]).mul_add(by[2], simd.load(d[lane]) * by[3]);
        *x = (simd.load(*x) - (first + second)).lane();
    }
}
