//! The fast factorisation: a multifrontal LDLᵀ with static pivoting, in one order for all iterations.
//!
//! A variable and its paired row form a 2×2 pivot `[h a; a -δ]`, in which both h and δ may vanish. The symbolic
//! analysis goes through `pairing`, `graph`, `ordering`, `amalgamation`, `schedule` and `symbolic`. The numerical
//! factorisation is in `fronts`, and the triangular solves are in `substitution`.

mod amalgamation;
mod dense;
mod fronts;
mod graph;
mod ordering;
mod pairing;
mod schedule;
mod substitution;
mod symbolic;
#[cfg(test)]
mod tests;
mod tree;

use anyhow::{Context, Result};
use dense::Growth;
use fronts::{NumericFactor, Task};
use graph::Graph;
use schedule::Schedule;
use symbolic::SymbolicFactor;

use super::factorisation::{Factorisation, Regularisation};
use super::matrix::KktMatrix;
use crate::base::threads::Threads;
use crate::base::vector::{add_scaled, vectorised};

pub struct FixedOrder {
    /// The ratio of the multiplications of a factorisation to those of a solve.
    pub solves_per_factorisation: f64,
    pub entries: usize,
    symbolic: SymbolicFactor,
    numeric: Vec<NumericFactor>,
    /// Each part's vector, one after the other, and the place in them of each unknown.
    vectors: Vec<f64>,
    slots: Vec<u32>,
    threads: Threads,
}

impl FixedOrder {
    /// The symbolic analysis. The 2×2 pivots are chosen from the matrix's present values.
    pub fn analyse(matrix: &KktMatrix, threads: &Threads) -> Result<Self> {
        let graph = Graph::new(matrix, &pairing::pair(matrix));
        let tree = ordering::order(matrix, &graph);
        let (entries, work, schedule) = (tree.entries(), tree.work(), Schedule::new(&tree));
        drop(tree);
        let symbolic = SymbolicFactor::new(matrix, graph, schedule);
        let (size, fronts, stored) =
            (matrix.size(), symbolic.fronts.len() - 1, symbolic.parts.iter().map(|part| part.values));
        let stored = size + stored.sum::<usize>();
        log::debug!(
            "{size} unknowns in {fronts} fronts: {entries} entries, {stored} stored, {work:.1e} multiplications"
        );

        let numeric = symbolic.parts.iter().map(NumericFactor::new).collect::<Option<_>>();
        let numeric = numeric.context("the factor of the linear system does not fit in memory")?;
        let (mut slots, mut length) = (vec![0; size], 0);
        for (index, part) in symbolic.parts.iter().enumerate() {
            symbolic.unknowns[part.positions.clone()]
                .iter()
                .zip(length..)
                .for_each(|(&unknown, slot)| slots[unknown as usize] = slot as u32);
            length += symbolic.vector_length(index);
        }
        Ok(Self {
            solves_per_factorisation: work / (2 * stored) as f64,
            entries,
            symbolic,
            numeric,
            vectors: vec![0.0; length],
            slots,
            threads: threads.clone(),
        })
    }

    fn factor_within(&mut self, matrix: &KktMatrix, floor: f64, growth: &mut Growth) -> Option<usize> {
        let task = Task { symbolic: &self.symbolic, matrix, floor, threads: &self.threads };
        let (top, rest) = self.numeric.split_last_mut()?;
        let mut growths = vec![*growth; rest.len()];
        let jobs = rest.iter_mut().zip(&self.symbolic.parts).zip(&mut growths).collect();
        let counts = self.threads.map(jobs, |((numeric, part), growth)| numeric.factor(task, part, &[], growth));
        growth.largest = growths.iter().fold(0.0, |largest, own| own.largest.max(largest));
        let mut negative = counts.into_iter().sum::<Option<usize>>()?;
        if negative <= matrix.size() - matrix.primal {
            negative += top.factor(task, self.symbolic.parts.last()?, rest, growth)?;
        }
        Some(matrix.size() - negative)
    }
}

impl Factorisation for FixedOrder {
    /// If the inertia is wrong and element growth may be the cause, it factors again with the tiny pivots enlarged.
    fn factor(&mut self, matrix: &KktMatrix, regularisation: Regularisation) -> Option<usize> {
        // Element growth up to this leaves four correct digits in an entry of size 1.
        const MOST_GROWTH: f64 = 1e12;
        let Regularisation { primal: beta, dual_floor: floor } = regularisation;
        let mut growth = Growth { limit: f64::INFINITY, largest: 0.0 };
        let positive = self.factor_within(matrix, floor, &mut growth);
        let is_in_doubt = growth.largest > MOST_GROWTH && 50.0 * f64::EPSILON * growth.largest > beta;
        if positive == Some(matrix.primal) || !is_in_doubt {
            return positive;
        }
        growth.limit = MOST_GROWTH;
        self.factor_within(matrix, floor, &mut growth).filter(|&count| count == matrix.primal).or(positive)
    }

    fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        let (symbolic, numeric, mut vectors) = (&self.symbolic, &self.numeric, self.vectors.as_mut_slice());
        let mut jobs: Vec<_> = (0..symbolic.parts.len())
            .filter_map(|index| Some((index, vectors.split_off_mut(..symbolic.vector_length(index))?)))
            .collect();
        let Some((last, top)) = jobs.pop() else { return };
        let gather = |index: usize, x: &mut [f64]| {
            let unknowns = &symbolic.unknowns[symbolic.parts[index].positions.clone()];
            x.iter_mut().zip(unknowns).for_each(|(x, &unknown)| *x = right_side[unknown as usize]);
            x[unknowns.len()..].fill(0.0);
        };
        let forward = |index: usize, x: &mut [f64]| {
            vectorised(
                #[inline(always)]
                || substitution::forward(symbolic, &symbolic.parts[index], &numeric[index].values, x),
            )
        };
        let backward = |index: usize, x: &mut [f64]| {
            substitution::divide(&numeric[index].inverses, x);
            vectorised(
                #[inline(always)]
                || substitution::backward(symbolic, &symbolic.parts[index], &numeric[index].values, x),
            )
        };

        let jobs = self.threads.map(jobs, |(index, x)| {
            gather(index, x);
            forward(index, x);
            (index, x)
        });
        gather(last, top);
        jobs.iter().for_each(|(_, x)| add_scaled(top, 1.0, &x[x.len() - top.len()..]));
        forward(last, top);
        backward(last, top);
        self.threads.map(jobs, |(index, x)| {
            x[symbolic.parts[index].positions.len()..].copy_from_slice(top);
            backward(index, x);
        });
        solution.iter_mut().zip(&self.slots).for_each(|(value, &slot)| *value = self.vectors[slot as usize]);
    }
}
