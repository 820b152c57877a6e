//! Puts the fronts in order, and into parts that threads can share.
//!
//! Nothing here depends on the number of threads, so the order of every sum, and hence the result, is the same on any
//! number.

use std::collections::BinaryHeap;

use super::amalgamation::{Amalgamation, Supernode};
use super::tree::{Children, EliminationTree};
use crate::base::sparse::{self, NONE};

/// How many independent parts are sought.
const PARTS: usize = 4;

/// Fronts are counted in the order of their elimination: part by part, each front after its children.
pub struct Schedule {
    /// Each front's nodes.
    pub starts: Vec<u32>,
    pub nodes: Vec<u32>,
    pub parents: Vec<u32>,
    /// Where each part's fronts end. The last part lies above the others.
    pub part_ends: Vec<usize>,
}

impl Schedule {
    pub fn new(tree: &EliminationTree) -> Self {
        let Amalgamation { groups, group_of, parents } = Amalgamation::of(tree);
        let children = Children::of(&parents);
        let parts = share(&groups, &parents, &children);

        let (mut order, mut part_ends, mut is_placed) = (Vec::new(), Vec::new(), vec![false; groups.len()]);
        for roots in &parts {
            roots.iter().for_each(|&root| children.postorder(root, &mut is_placed, &mut order));
            part_ends.push(order.len());
        }
        let front_of = sparse::inverse(&order);
        // The order within a front stays, as the single pivots before a pair often make it a safer one.
        let fronts = group_of.iter().map(|&group| front_of[group as usize]);
        let (starts, nodes) = sparse::grouped(order.len(), fronts.zip(tree.nodes.iter().copied()));
        let parent = |&group: &u32| front_of.get(parents[group as usize] as usize).copied().unwrap_or(NONE);
        Self { starts, nodes, parents: order.iter().map(parent).collect(), part_ends }
    }
}

/// The roots of each part's subtrees, the costliest part first. The last part has the roots of the whole tree.
fn share(groups: &[Supernode], parents: &[u32], children: &Children) -> Vec<Vec<u32>> {
    // Below this cost a second thread gains less than waking it takes.
    const LEAST_SHARED_COST: u64 = 200_000;
    let mut below: Vec<u64> = groups.iter().map(|group| group.cost()).collect();
    for (group, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        below[parent as usize] += below[group];
    }
    let roots: Vec<u32> = (0..).zip(parents).filter(|&(_, &parent)| parent == NONE).map(|(root, _)| root).collect();
    let total: u64 = roots.iter().map(|&root| below[root as usize]).sum();
    if total < LEAST_SHARED_COST {
        return vec![roots];
    }

    // Takes the root off the costliest subtree, for as long as that could shorten the longest thread.
    let subtree = |&root: &u32| (below[root as usize], root);
    let mut subtrees: BinaryHeap<(u64, u32)> = roots.iter().map(subtree).collect();
    let (mut top, mut top_cost, mut best) = (Vec::new(), 0, (total, 0));
    while let Some((costliest, root)) = subtrees.pop() {
        let even = (total - top_cost) / PARTS as u64;
        // A costliest subtree just within its share leaves the others hard to pack.
        best = best.min((top_cost + costliest.max(even + costliest / 8), top.len()));
        if top_cost + even >= best.0 {
            break;
        }
        top.push(root);
        top_cost += groups[root as usize].cost();
        subtrees.extend(children.below(root).iter().map(subtree));
    }
    if best.0 > total - total / 8 {
        return vec![roots];
    }
    top.truncate(best.1);
    top.sort_unstable();
    let candidates = roots.iter().chain(top.iter().flat_map(|&group| children.below(group)));
    let mut subtrees: Vec<(u64, u32)> =
        candidates.filter(|group| top.binary_search(group).is_err()).map(subtree).collect();
    subtrees.sort_unstable_by(|a, b| b.cmp(a));
    let mut parts = vec![(0, Vec::new()); PARTS];
    for (cost, root) in subtrees {
        if let Some((load, own)) = parts.iter_mut().min_by_key(|(load, _)| *load) {
            *load += cost;
            own.push(root);
        }
    }
    parts.sort_by_key(|&(load, _)| std::cmp::Reverse(load));
    log::debug!("of the cost {total}, the parts have {:?}", parts.iter().map(|part| part.0).collect::<Vec<_>>());
    parts.iter_mut().for_each(|(_, own)| own.sort_unstable());
    parts.into_iter().map(|(_, own)| own).filter(|own| !own.is_empty()).chain([roots]).collect()
}
