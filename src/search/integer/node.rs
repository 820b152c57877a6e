//! A node of the branch-and-bound tree, and the queue of open nodes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::discrete::BoundChange;
use super::pseudocosts::Branch;
use crate::solution::Solution;

/// The solution of a relaxation, as far as a warm start needs it. The objective is in the sense of minimisation.
pub struct NodeSolution {
    pub objective: f64,
    /// No more than the relaxation's minimum.
    pub bound: f64,
    pub primals: Vec<f64>,
    /// Both are empty unless the point is optimal.
    pub duals: Vec<f64>,
    pub reduced_costs: Vec<f64>,
}

impl NodeSolution {
    pub fn of(solution: &Solution, sense: f64) -> Self {
        match solution.is_optimal() {
            true => Self {
                objective: sense * solution.objective,
                bound: sense * solution.objective - solution.uncertainty,
                primals: solution.primals.clone(),
                duals: solution.duals.clone(),
                reduced_costs: solution.reduced_costs().collect(),
            },
            false => Self::at(solution.primals.clone()),
        }
    }

    pub fn at(primals: Vec<f64>) -> Self {
        Self {
            objective: f64::NEG_INFINITY,
            bound: f64::NEG_INFINITY,
            primals,
            duals: Vec::new(),
            reduced_costs: Vec::new(),
        }
    }

    pub fn is_optimal(&self) -> bool {
        self.objective > f64::NEG_INFINITY
    }
}

#[derive(Clone)]
pub struct Node {
    /// From the root, at most one for each variable.
    pub changes: Vec<BoundChange>,
    /// The parent's solution, or the node's own if it `is_solved`.
    pub start: Arc<NodeSolution>,
    pub is_solved: bool,
    pub bound: f64,
    /// The pseudocost estimate of the best integer solution in its subtree.
    pub estimate: f64,
    /// The branch that created the node. Its pseudocost is updated when the node is solved.
    pub branch: Option<Branch>,
}

impl Node {
    pub fn root(start: Arc<NodeSolution>, is_solved: bool) -> Self {
        let bound = if is_solved { start.bound } else { f64::NEG_INFINITY };
        Self { changes: Vec::new(), start, is_solved, bound, estimate: bound, branch: None }
    }

    pub fn narrow(&mut self, changes: Vec<BoundChange>) {
        self.changes.extend(changes);
        self.changes.sort_by_key(|change| change.0);
        self.changes.dedup_by(|later, earlier| {
            earlier.1 = if later.0 == earlier.0 { earlier.1.intersection(later.1) } else { earlier.1 };
            later.0 == earlier.0
        });
    }

    /// A node within this one, yet to be solved.
    pub fn child(&self, changes: Vec<BoundChange>, branch: Option<Branch>) -> Self {
        let mut child = Self { is_solved: false, branch, ..self.clone() };
        child.narrow(changes);
        child
    }

    fn bytes(&self) -> usize {
        let numbers = self.start.primals.len() + self.start.duals.len() + self.start.reduced_costs.len();
        2 * size_of::<Self>() + size_of::<BoundChange>() * self.changes.capacity() + size_of::<f64>() * numbers
    }
}

#[derive(Clone, Copy)]
pub enum Order {
    Newest,
    Bound,
    Estimate,
}

pub struct OpenNodes {
    by_age: BTreeMap<u64, Node>,
    by_bound: BTreeSet<(i64, u64)>,
    by_estimate: BTreeSet<(i64, u64)>,
    added: u64,
    bytes: usize,
    most_bytes: usize,
}

impl OpenNodes {
    /// Beyond `most_bytes` the search goes depth first, so that the queue grows only with the depth of the tree.
    pub fn new(most_bytes: usize) -> Self {
        let (by_age, by_bound, by_estimate) = Default::default();
        Self { by_age, by_bound, by_estimate, added: 0, bytes: 0, most_bytes }
    }

    pub fn len(&self) -> usize {
        self.by_age.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_age.is_empty()
    }

    pub fn least_bound(&self) -> f64 {
        self.peek(Order::Bound).map_or(f64::INFINITY, |node| node.bound)
    }

    pub fn push(&mut self, node: Node) {
        self.added += 1;
        self.bytes += node.bytes();
        self.by_bound.insert(key(node.bound, self.added));
        self.by_estimate.insert(key(node.estimate, self.added));
        self.by_age.insert(self.added, node);
    }

    pub fn peek(&self, order: Order) -> Option<&Node> {
        self.by_age.get(&self.first(order)?)
    }

    pub fn pop(&mut self, order: Order) -> Option<Node> {
        self.remove(self.first(if self.bytes > self.most_bytes { Order::Newest } else { order })?)
    }

    pub fn drop_from(&mut self, cutoff: f64) {
        while let Some(&(_, age)) = self.by_bound.last().filter(|(bound, _)| *bound >= key(cutoff, 0).0) {
            self.remove(!age);
        }
    }

    /// The oldest first.
    pub fn into_nodes(self) -> Vec<Node> {
        self.by_age.into_values().collect()
    }

    fn first(&self, order: Order) -> Option<u64> {
        match order {
            Order::Newest => self.by_age.last_key_value().map(|(&age, _)| age),
            Order::Bound => self.by_bound.first().map(|&(_, age)| !age),
            Order::Estimate => self.by_estimate.first().map(|&(_, age)| !age),
        }
    }

    fn remove(&mut self, age: u64) -> Option<Node> {
        let node = self.by_age.remove(&age)?;
        self.bytes -= node.bytes();
        self.by_bound.remove(&key(node.bound, age));
        self.by_estimate.remove(&key(node.estimate, age));
        Some(node)
    }
}

/// Sorts as the value does, with the newest first among equals.
fn key(value: f64, age: u64) -> (i64, u64) {
    let bits = (value + 0.0).to_bits() as i64;
    (if bits < 0 { bits ^ i64::MAX } else { bits }, !age)
}
