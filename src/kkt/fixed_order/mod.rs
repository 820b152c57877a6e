//! The fast factorisation: LDLᵀ in one pivot order for all iterations, with no pivot search.
//!
//! A variable and its paired row form a 2×2 pivot `[h a; a -δ]`, in which both h and δ may vanish. The analysis goes
//! through `pairing`, `graph`, `ordering`, `grouping`, `schedule` and `plan`, and the numbers through `fronts` and
//! `substitution`.

mod dense;
mod fronts;
mod graph;
mod grouping;
mod ordering;
mod pairing;
mod plan;
mod schedule;
mod substitution;
#[cfg(test)]
mod tests;
mod tree;

use anyhow::{Context, Result};
use dense::Growth;
use fronts::{Numbers, Task};
use graph::Graph;
use plan::Plan;
use schedule::Schedule;

use super::factorisation::{Factorisation, Regularisation};
use super::matrix::KktMatrix;
use crate::base::threads::Threads;
use crate::base::vector::{add_scaled, vectorised};

pub struct FixedOrder {
    plan: Plan,
    numbers: Vec<Numbers>,
    /// Each part's vector, one after the other, and the place in them of each unknown.
    vectors: Vec<f64>,
    slots: Vec<u32>,
    threads: Threads,
}

impl FixedOrder {
    /// Pairs by the matrix's present values.
    pub fn analyse(matrix: &KktMatrix, threads: &Threads) -> Result<Self> {
        let graph = Graph::new(matrix, &pairing::pair(matrix));
        let tree = ordering::order(matrix, &graph);
        let (entries, work, schedule) = (tree.entries(), tree.work(), Schedule::new(&tree));
        drop(tree);
        let plan = Plan::new(matrix, graph, schedule);
        let (size, fronts, stored) = (matrix.size(), plan.fronts.len() - 1, plan.parts.iter().map(|part| part.values));
        let stored = size + stored.sum::<usize>();
        log::debug!(
            "{size} unknowns in {fronts} fronts: {entries} entries, {stored} stored, {work:.1e} multiplications"
        );

        let numbers = plan.parts.iter().map(Numbers::new).collect::<Option<_>>();
        let numbers = numbers.context("the factor of the linear system does not fit in memory")?;
        let (mut slots, mut length) = (vec![0; size], 0);
        for (index, part) in plan.parts.iter().enumerate() {
            plan.unknowns[part.positions.clone()]
                .iter()
                .zip(length..)
                .for_each(|(&unknown, slot)| slots[unknown as usize] = slot as u32);
            length += plan.vector_length(index);
        }
        Ok(Self { plan, numbers, vectors: vec![0.0; length], slots, threads: threads.clone() })
    }

    fn factor_within(&mut self, matrix: &KktMatrix, floor: f64, growth: &mut Growth) -> Option<usize> {
        let task = Task { plan: &self.plan, matrix, floor, threads: &self.threads };
        let (top, rest) = self.numbers.split_last_mut()?;
        let mut growths = vec![*growth; rest.len()];
        let jobs = rest.iter_mut().zip(&self.plan.parts).zip(&mut growths).collect();
        let counts = self.threads.map(jobs, |((numbers, part), growth)| numbers.factor(task, part, &[], growth));
        growth.largest = growths.iter().fold(0.0, |largest, own| own.largest.max(largest));
        let mut negative = counts.into_iter().sum::<Option<usize>>()?;
        if negative <= matrix.size() - matrix.primal {
            negative += top.factor(task, self.plan.parts.last()?, rest, growth)?;
        }
        Some(matrix.size() - negative)
    }
}

impl Factorisation for FixedOrder {
    /// If the inertia is wrong and element growth may be the cause, it factors again with the tiny pivots enlarged.
    fn factor(&mut self, matrix: &KktMatrix, regularisation: Regularisation) -> Option<usize> {
        // Terms up to this leave four digits of a curvature of 1.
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
        let (plan, numbers, mut vectors) = (&self.plan, &self.numbers, self.vectors.as_mut_slice());
        let mut jobs: Vec<_> = (0..plan.parts.len())
            .filter_map(|index| Some((index, vectors.split_off_mut(..plan.vector_length(index))?)))
            .collect();
        let Some((last, top)) = jobs.pop() else { return };
        let gather = |index: usize, x: &mut [f64]| {
            let unknowns = &plan.unknowns[plan.parts[index].positions.clone()];
            x.iter_mut().zip(unknowns).for_each(|(x, &unknown)| *x = right_side[unknown as usize]);
            x[unknowns.len()..].fill(0.0);
        };
        let forward = |index: usize, x: &mut [f64]| {
            vectorised(
                #[inline(always)]
                || substitution::forward(plan, &plan.parts[index], &numbers[index].values, x),
            )
        };
        let backward = |index: usize, x: &mut [f64]| {
            substitution::divide(&numbers[index].inverses, x);
            vectorised(
                #[inline(always)]
                || substitution::backward(plan, &plan.parts[index], &numbers[index].values, x),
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
            x[plan.parts[index].positions.len()..].copy_from_slice(top);
            backward(index, x);
        });
        solution.iter_mut().zip(&self.slots).for_each(|(value, &slot)| *value = self.vectors[slot as usize]);
    }
}
