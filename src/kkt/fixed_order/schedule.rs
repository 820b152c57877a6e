//! Puts the supernodes in order, and divides their tree into tasks for the threads.
//!
//! Nothing here depends on the number of threads, so the order of every sum, and hence the result, is the same on any
//! number.

use super::amalgamation::{Amalgamation, Group};
use super::tree::{Children, EliminationTree};
use crate::base::sparse::{self, NONE};

/// This many simplicial supernodes, with those that they update, fit in the second-level cache.
const BATCH: usize = 1024;

/// Supernodes are counted in the order of their elimination: task by task, each after its children.
pub struct Schedule {
    /// Each supernode's nodes.
    pub starts: Vec<u32>,
    pub nodes: Vec<u32>,
    pub parents: Vec<u32>,
    /// Where each task's supernodes end.
    pub task_ends: Vec<usize>,
    pub is_simplicial: Vec<bool>,
}

impl Schedule {
    pub fn new(tree: &EliminationTree) -> Self {
        let Amalgamation { groups, group_of, parents } = Amalgamation::of(tree);
        let children = Children::of(&parents);
        let tasks = divide(&groups, &parents, &children);

        let (mut order, mut task_ends, mut is_placed) = (Vec::new(), Vec::new(), vec![false; groups.len()]);
        let mut levels = vec![0; groups.len()];
        for roots in &tasks {
            let start = order.len();
            roots.iter().for_each(|&root| children.postorder(root, &mut is_placed, &mut order));
            order[start..].chunks_mut(BATCH).for_each(|batch| sort_by_level(batch, &groups, &parents, &mut levels));
            task_ends.push(order.len());
        }
        let index_of = sparse::inverse(&order);
        // The order within a supernode stays, as the single pivots before a pair often make it a safer one.
        let indices = group_of.iter().map(|&group| index_of[group as usize]);
        let (starts, nodes) = sparse::grouped(order.len(), indices.zip(tree.nodes.iter().copied()));
        let parent = |&group: &u32| index_of.get(parents[group as usize] as usize).copied().unwrap_or(NONE);
        let is_simplicial = order.iter().map(|&group| groups[group as usize].is_simplicial()).collect();
        Self { starts, nodes, parents: order.iter().map(parent).collect(), is_simplicial, task_ends }
    }
}

/// Moves the simplicial subtrees of a postorder to its front, level by level and shape by shape. Neighbours then do not
/// wait for each other's results, and the processor foresees the lengths of their loops.
fn sort_by_level(batch: &mut [u32], groups: &[Group], parents: &[u32], levels: &mut [u16]) {
    batch.iter().for_each(|&group| levels[group as usize] = 0);
    let mut keys: Vec<u64> = Vec::with_capacity(batch.len());
    for &group in &*batch {
        let own = groups[group as usize];
        let level = if own.is_simplicial() { levels[group as usize] } else { u16::MAX };
        if let Some(above) = levels.get_mut(parents[group as usize] as usize) {
            *above = level.saturating_add(1).max(*above);
        }
        let shape = if level == u16::MAX { keys.len() as u32 } else { own.width << 8 | own.height };
        keys.push(u64::from(level) << 48 | u64::from(shape) << 32 | u64::from(group));
    }
    keys.sort_unstable();
    batch.iter_mut().zip(keys).for_each(|(group, key)| *group = key as u32);
}

/// The roots of each task, in a postorder of the tasks. A task has all that is below its roots and in no earlier task.
/// Cheap sibling subtrees are packed together, and a task ends below each fork of the rest.
fn divide(groups: &[Group], parents: &[u32], children: &Children) -> Vec<Vec<u32>> {
    // About this many tasks keep 32 threads busy. Below the least cost, handing one over takes longer than it saves.
    const TASKS: f64 = 64.0;
    const LEAST_COST: f64 = 100_000.0;
    // A cheaper subtree stays with its parent, as most of its work is to update that.
    const LEAST_PACKED: f64 = 3_000.0;
    let mut below: Vec<f64> = groups.iter().map(|group| group.cost().into()).collect();
    for (group, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        below[parent as usize] += below[group];
    }
    let roots: Vec<u32> = (0..).zip(parents).filter(|&(_, &parent)| parent == NONE).map(|(root, _)| root).collect();
    let total: f64 = roots.iter().map(|&root| below[root as usize]).sum();
    let limit = (total / TASKS).max(LEAST_COST);
    if total < 4.0 * limit {
        return vec![roots];
    }

    // Each entry is a task's roots, and what is to be looked at below it.
    let (mut tasks, mut pending) = (Vec::new(), vec![(roots.clone(), &roots[..])]);
    while let Some((own, mut siblings)) = pending.pop() {
        loop {
            let (mut forks, mut pack, mut cost) = (Vec::new(), Vec::new(), 0.0);
            for &group in siblings.iter().filter(|&&group| below[group as usize] >= LEAST_PACKED) {
                if below[group as usize] > limit {
                    forks.push((vec![group], children.below(group)));
                    continue;
                }
                pack.push(group);
                cost += below[group as usize];
                if 2.0 * cost > limit {
                    forks.push((std::mem::take(&mut pack), &[][..]));
                    cost = 0.0;
                }
            }
            let [(_, next)] = forks[..] else { break pending.extend(forks) };
            siblings = next;
        }
        tasks.push(own);
    }
    tasks.reverse();
    tasks
}
