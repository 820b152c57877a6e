//! The elimination tree: what a factorisation will cost, and which parts of it are independent.

use std::collections::BinaryHeap;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::simplicial;

use super::ldl::columns_of;
use crate::base::sparse::{Matrix, NONE, Rows};

pub struct Tree {
    /// Negative at a root.
    parents: Vec<i32>,
    /// The entries in each column of the factor.
    counts: Vec<u32>,
}

impl Tree {
    /// `lower` is the lower triangle in elimination order.
    pub fn new(lower: &Matrix) -> Self {
        let size = lower.rows();
        let (mut parents, mut counts) = (vec![0; size], vec![0u32; size]);
        let mut memory = MemBuffer::new(simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, lower.nnz()));
        let stack = MemStack::new(&mut memory);
        simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, columns_of(lower), stack);
        Self { parents, counts }
    }

    /// Multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        self.counts.iter().map(|&count| f64::from(count) * f64::from(count - 1) / 2.0).sum()
    }

    fn cost(&self, column: usize) -> u64 {
        // An entry of the factor costs as much in bookkeeping as this many multiplications.
        const ENTRY_COST: u64 = 100;
        let count = u64::from(self.counts[column]);
        count * (ENTRY_COST + count / 2)
    }

    fn parent(&self, column: usize) -> Option<usize> {
        self.parents[column].try_into().ok()
    }

    fn total_cost(&self) -> u64 {
        (0..self.parents.len()).map(|column| self.cost(column)).sum()
    }

    fn subtree_costs(&self) -> Vec<u64> {
        let mut below: Vec<u64> = (0..self.parents.len()).map(|column| self.cost(column)).collect();
        for column in 0..below.len() {
            self.parent(column).inspect(|&parent| below[parent] += below[column]);
        }
        below
    }

    /// A time horizon makes the tree one long trunk. For such a tree, gives an order with no more fill that
    /// works up the trunk for `part` of the cost, and down it for the rest (the rotation of Liu 1988).
    pub fn rotated_order(&self, lower: &Matrix, part: f64) -> Option<Vec<u32>> {
        // A trunk is long if it has this many times as many columns as it takes to cut it.
        const LONG_TRUNK: usize = 20;
        let (size, total) = (self.parents.len(), self.total_cost());
        let middle = self.subtree_costs().iter().position(|&cost| cost as f64 >= part * total as f64)?;
        let trunk: Vec<usize> = std::iter::successors(self.parent(middle), |&column| self.parent(column)).collect();
        if trunk.len() < LONG_TRUNK * self.counts[middle] as usize {
            return None;
        }
        // Where each column's way to the root meets the middle, or the trunk above it.
        let mut joins = vec![NONE; size];
        trunk.iter().chain([&middle]).for_each(|&column| joins[column] = column as u32);
        for column in (0..size).rev() {
            if joins[column] == NONE {
                joins[column] = self.parent(column).map_or(NONE, |parent| joins[parent]);
            }
        }
        // The trunk comes last, from the top down. A column that reaches far down waits until then.
        let lowest_reach = |column: usize| {
            lower.columns(column).iter().map(|&other| joins[other as usize]).fold(column as u32, u32::min)
        };
        let mut upper: Vec<(u32, u32)> = trunk.iter().map(|&column| (lowest_reach(column), column as u32)).collect();
        upper.sort();
        let rest = (0..size as u32).filter(|&column| column as usize == middle || joins[column as usize] != column);
        Some(rest.chain(upper.into_iter().rev().map(|(_, column)| column)).collect())
    }

    /// Deals whole subtrees to `parts` threads, if that pays. The columns above them belong to `NONE`.
    pub fn share(&self, parts: usize) -> Option<Vec<u32>> {
        // Sharing pays if the longest thread has at most this part of the whole cost.
        const USEFUL_SHARE: f64 = 0.8;
        // Below this cost a second thread gains less than waking it takes.
        const LEAST_SHARED_COST: u64 = 30_000_000;
        let (size, total) = (self.parents.len(), self.total_cost());
        if total < LEAST_SHARED_COST {
            return None;
        }
        let below = self.subtree_costs();
        let mut is_top = vec![false; size];
        let top = self.choose_top(&below, total, parts as u64);
        top.iter().for_each(|&column| is_top[column] = true);

        let is_root = |&column: &usize| !is_top[column] && self.parent(column).is_none_or(|parent| is_top[parent]);
        let mut roots: Vec<usize> = (0..size).filter(is_root).collect();
        roots.sort_by_key(|&root| std::cmp::Reverse(below[root]));
        let (mut owners, mut loads) = (vec![NONE; size], vec![0; parts]);
        for root in roots {
            let lightest = (0..parts).min_by_key(|&part| loads[part])?;
            loads[lightest] += below[root];
            owners[root] = lightest as u32;
        }
        for column in (0..size).rev() {
            self.parent(column).filter(|&parent| !is_top[parent]).inspect(|&parent| owners[column] = owners[parent]);
        }
        let longest = loads.iter().max()? + 2 * (total - loads.iter().sum::<u64>());
        log::debug!("{} unknowns on top, longest share {:.2}", top.len(), longest as f64 / total as f64);
        (longest as f64 <= USEFUL_SHARE * total as f64).then_some(owners)
    }

    /// Takes the root off the costliest subtree until the rest can be balanced. Every thread passes
    /// through the top before one factors it, so it counts twice.
    fn choose_top(&self, below: &[u64], total: u64, parts: u64) -> Vec<usize> {
        let (mut first_child, mut sibling) = (vec![NONE; below.len()], vec![NONE; below.len()]);
        let mut subtrees = BinaryHeap::new();
        for column in 0..below.len() {
            match self.parent(column) {
                Some(parent) => sibling[column] = std::mem::replace(&mut first_child[parent], column as u32),
                None => subtrees.push((below[column], column)),
            }
        }
        let (mut top, mut top_cost, mut best) = (Vec::new(), 0, (total, 0));
        while let Some((costliest, root)) = subtrees.pop() {
            let balanced = 2 * top_cost + (total - top_cost) / parts;
            // A costliest subtree just within its share leaves the others hard to pack.
            let slack = if 2 * parts * costliest > total - top_cost { costliest / 8 } else { 0 };
            best = best.min(((balanced + slack).max(2 * top_cost + costliest), top.len()));
            if balanced >= best.0 {
                break;
            }
            top.push(root);
            top_cost += self.cost(root);
            let mut child = first_child[root];
            while child != NONE {
                subtrees.push((below[child as usize], child as usize));
                child = sibling[child as usize];
            }
        }
        top.truncate(best.1);
        top
    }
}
