//! Puts the fronts in order, and divides their tree into tasks for the threads.
//!
//! Nothing here depends on the number of threads, so the order of every sum, and hence the result, is the same on any
//! number.

use super::amalgamation::{Amalgamation, Supernode};
use super::tree::{Children, EliminationTree};
use crate::base::sparse::{self, NONE};

/// Fronts are counted in the order of their elimination: task by task, each front after its children.
pub struct Schedule {
    /// Each front's nodes.
    pub starts: Vec<u32>,
    pub nodes: Vec<u32>,
    pub parents: Vec<u32>,
    /// Where each task's fronts end.
    pub task_ends: Vec<usize>,
    /// The whole cost over that of the longest chain of tasks, in which each large front counts as one strip. No
    /// number of threads gains more.
    pub parallelism: f64,
}

impl Schedule {
    pub fn new(tree: &EliminationTree) -> Self {
        let Amalgamation { groups, group_of, parents } = Amalgamation::of(tree);
        let children = Children::of(&parents);
        let (tasks, parallelism) = divide(&groups, &parents, &children);

        let (mut order, mut task_ends, mut is_placed) = (Vec::new(), Vec::new(), vec![false; groups.len()]);
        for roots in &tasks {
            roots.iter().for_each(|&root| children.postorder(root, &mut is_placed, &mut order));
            task_ends.push(order.len());
        }
        let front_of = sparse::inverse(&order);
        // The order within a front stays, as the single pivots before a pair often make it a safer one.
        let fronts = group_of.iter().map(|&group| front_of[group as usize]);
        let (starts, nodes) = sparse::grouped(order.len(), fronts.zip(tree.nodes.iter().copied()));
        let parent = |&group: &u32| front_of.get(parents[group as usize] as usize).copied().unwrap_or(NONE);
        Self { starts, nodes, parents: order.iter().map(parent).collect(), task_ends, parallelism }
    }
}

/// The roots of each task, in a postorder of the tasks, and their parallelism. A task has all that is below its roots
/// and in no earlier task. Cheap sibling subtrees are packed together, and a task ends below each fork of the rest.
fn divide(groups: &[Supernode], parents: &[u32], children: &Children) -> (Vec<Vec<u32>>, f64) {
    // About this many tasks keep 32 threads busy. Below the least cost, handing one over takes longer than it saves.
    const TASKS: u64 = 96;
    const LEAST_COST: u64 = 50_000;
    let mut below: Vec<u64> = groups.iter().map(|group| group.cost()).collect();
    for (group, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        below[parent as usize] += below[group];
    }
    let roots: Vec<u32> = (0..).zip(parents).filter(|&(_, &parent)| parent == NONE).map(|(root, _)| root).collect();
    let total: u64 = roots.iter().map(|&root| below[root as usize]).sum();
    let limit = (total / TASKS).max(LEAST_COST);
    if total < 4 * limit {
        return (vec![roots], 1.0);
    }

    // Each entry is a task's roots, the cost of the chain from it upwards, and what is to be looked at below it.
    let (mut tasks, mut pending, mut longest) = (Vec::new(), vec![(roots.clone(), 0, &roots[..])], 0);
    while let Some((own, mut chain, mut siblings)) = pending.pop() {
        loop {
            let (mut forks, mut pack, mut cost) = (Vec::new(), Vec::new(), 0);
            for &group in siblings {
                if below[group as usize] > limit {
                    forks.push((vec![group], groups[group as usize].serial_cost(), children.below(group)));
                    continue;
                }
                pack.push(group);
                cost += below[group as usize];
                if 2 * cost > limit {
                    forks.push((std::mem::take(&mut pack), std::mem::take(&mut cost), &[][..]));
                }
            }
            chain += cost;
            if let [(_, cost, next)] = forks[..] {
                (chain, siblings) = (chain + cost, next);
                continue;
            }
            pending.extend(forks.into_iter().map(|(own, cost, next)| (own, chain + cost, next)));
            break;
        }
        longest = longest.max(chain);
        tasks.push(own);
    }
    tasks.reverse();
    (tasks, total as f64 / longest as f64)
}
