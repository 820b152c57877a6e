//! The fast factorisation: one pivot order for all iterations, with no pivot search.
//!
//! A variable j and its paired row i form a block `[h a; a -δ]` in which both h and δ may vanish.
//! Adding c times row and column i to row and column j makes the first pivot `h + 2ca - c²δ`, which
//! is safely away from zero. This congruence keeps the inertia and is undone in each solve, so
//! single pivots do the work of a 2×2 pivot.

use anyhow::Result;

use super::factor::{Factor, Layout};
use super::matrix::KktMatrix;
use super::{ordering, pairing};
use crate::base::sparse::{self, NONE, Rows};
use crate::base::threads::Threads;

pub struct FixedOrder {
    ldl: Factor,
    /// The slot of each unknown in `permuted`.
    position: Vec<u32>,
    pairs: Vec<Pair>,
    mixings: Vec<Mixing>,
    unpaired: Vec<u32>,
    /// Places in the factored matrix: of the lower triangle, the diagonal, then the paired rows' copies.
    places: Vec<u32>,
    permuted: Vec<f64>,
}

struct Pair {
    variable: u32,
    row: u32,
    /// Where the entry a lies in the lower triangle.
    place: u32,
    /// The index of its [`Mixing`].
    mixing: u32,
}

/// The slots of a pair, and c. They are kept in the order of the slots, which a solve runs through.
struct Mixing {
    variable: u32,
    row: u32,
    factor: f64,
}

impl FixedOrder {
    /// Pairs by the matrix's present values.
    pub fn analyse(matrix: &KktMatrix, threads: &Threads) -> Result<Self> {
        let mates = pairing::pair(matrix);
        let mut position = ordering::order(matrix, &mates, threads);
        let pair = |row: usize| {
            let offset = matrix.lower.columns(row).binary_search(&mates[row]).ok()?;
            Some(Pair {
                variable: mates[row],
                row: row as u32,
                place: (matrix.lower.span(row).start + offset) as u32,
                mixing: 0,
            })
        };
        let mut pairs: Vec<Pair> = (matrix.primal..matrix.size()).filter_map(pair).collect();
        let unknowns = 0..matrix.size() as u32;
        let copies = pairs
            .iter()
            .flat_map(|pair| matrix.lower.columns(pair.row as usize).iter().map(|&column| (pair.variable, column)));
        let entries =
            sparse::coordinates(&matrix.lower).chain(unknowns.clone().map(|index| (index, index))).chain(copies);
        let moved = entries.map(|(a, b)| (position[a as usize], position[b as usize]));
        let (ldl, Layout { places, slots }) = Factor::analyse(matrix.size(), moved, threads)?;
        slots.inspect(|slots| sparse::renumber(&mut position, slots));
        let mixings = mixings_by_slot(&mut pairs, &position, ldl.slot_count());
        let unpaired = unknowns.filter(|&unknown| mates[unknown as usize] == NONE).collect();
        Ok(Self { permuted: vec![0.0; ldl.slot_count()], ldl, position, pairs, mixings, unpaired, places })
    }

    /// The number of positive eigenvalues, unless a pivot vanished. In the factor, each δ is at least `floor`.
    pub fn factor(&mut self, matrix: &KktMatrix, floor: f64) -> Option<usize> {
        // The size of c. It is irrational so that models with round coefficients cannot cancel a pivot.
        const MIXING: f64 = 0.1 * std::f64::consts::FRAC_1_PI;
        // An unpaired diagonal is at least this large in the factor. Refinement removes the difference.
        const SMALLEST_UNPAIRED_PIVOT: f64 = 1e-10;
        let (lower_places, rest) = self.places.split_at(matrix.lower.nnz());
        let (diagonal_places, mut copy_places) = rest.split_at(matrix.size());
        let entries = self.ldl.entries();
        entries.fill(0.0);
        sparse::scatter(matrix.lower.data(), lower_places, entries);
        for (&place, diagonal) in diagonal_places.iter().zip(&matrix.diagonal) {
            entries[place as usize] += diagonal;
        }
        let smallest = (10.0 * floor).max(SMALLEST_UNPAIRED_PIVOT);
        for &unknown in &self.unpaired {
            let pivot = &mut entries[diagonal_places[unknown as usize] as usize];
            if unknown as usize >= matrix.primal {
                *pivot = pivot.min(-floor.max(SMALLEST_UNPAIRED_PIVOT));
            } else if pivot.abs() < smallest {
                *pivot = smallest;
            }
        }

        for pair in &self.pairs {
            let (own, row) = (diagonal_places[pair.variable as usize] as usize, pair.row as usize);
            let (h, a) = (entries[own], matrix.lower.data()[pair.place as usize]);
            let delta = (-matrix.diagonal[row]).max(floor);
            entries[diagonal_places[row] as usize] = -delta;
            let c = a / (delta + a.abs() / MIXING + f64::MIN_POSITIVE) * if h < 0.0 { -1.0 } else { 1.0 };
            self.mixings[pair.mixing as usize].factor = c;
            let values = &matrix.lower.data()[matrix.lower.span(row)];
            let (places, rest) = copy_places.split_at(values.len());
            copy_places = rest;
            places.iter().zip(values).for_each(|(&place, value)| entries[place as usize] += c * value);
            entries[own] += c * (a - c * delta);
            entries[lower_places[pair.place as usize] as usize] -= c * delta;
        }
        self.ldl.factor()
    }

    pub fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        sparse::scatter(right_side, &self.position, &mut self.permuted);
        let permuted = self.permuted.as_mut_slice();
        for &Mixing { variable, row, factor } in &self.mixings {
            permuted[variable as usize] += factor * permuted[row as usize];
        }
        self.ldl.solve_in_place(permuted);
        for &Mixing { variable, row, factor } in &self.mixings {
            permuted[row as usize] += factor * permuted[variable as usize];
        }
        solution.iter_mut().zip(&self.position).for_each(|(value, &slot)| *value = permuted[slot as usize]);
    }
}

fn mixings_by_slot(pairs: &mut [Pair], position: &[u32], slots: usize) -> Vec<Mixing> {
    let mut pair_at = vec![NONE; slots];
    pairs.iter().zip(0..).for_each(|(pair, index)| pair_at[position[pair.row as usize] as usize] = index);
    let mixing = |(index, rank): (u32, u32)| {
        let pair = &mut pairs[index as usize];
        pair.mixing = rank;
        Mixing { variable: position[pair.variable as usize], row: position[pair.row as usize], factor: 0.0 }
    };
    pair_at.into_iter().filter(|&index| index != NONE).zip(0..).map(mixing).collect()
}
