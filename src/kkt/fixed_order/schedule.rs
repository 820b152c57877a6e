//! Gathers the nodes of the elimination tree into fronts, and the fronts into parts that threads can share.
//!
//! Nothing here depends on the number of threads, so neither does any sum.

use std::collections::BinaryHeap;

use super::tree::Tree;
use crate::base::sparse::{self, NONE};

/// The most pivots of one front. A wider one would spend its time outside the fast matrix product.
const WIDEST: u32 = 128;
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

/// Nodes that are eliminated together, under the rank of the last of them.
#[derive(Clone, Copy)]
struct Group {
    width: u32,
    height: u32,
}

impl Group {
    /// Whether joining its parent saves more than the zeros cost that it then stores. The costs are measured ones,
    /// in nanoseconds per iteration, with the zeros' doubled for their memory.
    fn joins(self, parent: Self) -> bool {
        let (size, height) = (u64::from(parent.width + parent.height), u64::from(self.height));
        let zeros = u64::from(self.width) * (size - height);
        self.width + parent.width <= WIDEST && zeros * (8 + size / 16) <= 100 + 2 * height + height * height / 4
    }

    /// On the same scale: a factorisation and a few solves.
    fn cost(self) -> u64 {
        let (width, height) = (u64::from(self.width), u64::from(self.height));
        100 + 4 * width * (height + width / 2) + height * height / 4 + width * (height + width / 2).pow(2) / 30
    }
}

impl Schedule {
    pub fn new(tree: &Tree) -> Self {
        let (groups, group_of, parents) = amalgamate(tree);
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

/// The groups, each after its children, the group of each rank, and each group's parent.
fn amalgamate(tree: &Tree) -> (Vec<Group>, Vec<u32>, Vec<u32>) {
    let (size, children) = (tree.parents.len(), Children::of(&tree.parents));
    let mut groups: Vec<Group> =
        tree.widths.iter().zip(&tree.heights).map(|(&width, &height)| Group { width: width.into(), height }).collect();
    let (mut joined, mut last_lone) = (vec![NONE; size], None);
    for parent in 0..size {
        // The tallest child has the most to save, and each child that joins adds zeros for the next.
        let own = children.below(parent as u32);
        let tallest = own.iter().copied().max_by_key(|&child| groups[child as usize].height);
        // Nodes with no neighbours, as in a separable model, share fronts among themselves.
        let is_lone = own.is_empty() && tree.parents[parent] == NONE;
        let first = if is_lone { last_lone.replace(parent as u32) } else { tallest };
        for child in first.into_iter().chain(own.iter().copied().filter(|&child| Some(child) != tallest)) {
            if groups[child as usize].joins(groups[parent]) {
                groups[parent].width += groups[child as usize].width;
                joined[child as usize] = parent as u32;
            }
        }
    }
    let leaders: Vec<usize> = (0..size).filter(|&rank| joined[rank] == NONE).collect();
    let mut group_of = vec![NONE; size];
    leaders.iter().zip(0..).for_each(|(&leader, group)| group_of[leader] = group);
    for rank in (0..size).rev().filter(|&rank| joined[rank] != NONE) {
        group_of[rank] = group_of[joined[rank] as usize];
    }
    let parent = |&leader: &usize| group_of.get(tree.parents[leader] as usize).copied().unwrap_or(NONE);
    let parents = leaders.iter().map(parent).collect();
    (leaders.iter().map(|&leader| groups[leader]).collect(), group_of, parents)
}

/// The roots of each part's subtrees, the costliest part first. The last part has the roots of the whole tree.
fn share(groups: &[Group], parents: &[u32], children: &Children) -> Vec<Vec<u32>> {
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

pub struct Children {
    pub starts: Vec<u32>,
    pub all: Vec<u32>,
}

impl Children {
    pub fn of(parents: &[u32]) -> Self {
        let links = parents.iter().copied().zip(0..).filter(|&(parent, _)| parent != NONE);
        let (starts, all) = sparse::grouped(parents.len(), links);
        Self { starts, all }
    }

    #[inline]
    pub fn below(&self, parent: u32) -> &[u32] {
        &self.all[self.starts[parent as usize] as usize..self.starts[parent as usize + 1] as usize]
    }

    /// Appends what is not placed yet of a subtree, with each subtree of it in one piece.
    fn postorder(&self, root: u32, is_placed: &mut [bool], order: &mut Vec<u32>) {
        let (first, mut pending) = (order.len(), vec![root]);
        while let Some(group) = pending.pop() {
            if !std::mem::replace(&mut is_placed[group as usize], true) {
                order.push(group);
                pending.extend(self.below(group));
            }
        }
        order[first..].reverse();
    }
}
