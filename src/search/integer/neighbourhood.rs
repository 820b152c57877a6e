//! Large neighbourhood search: most integers are fixed at the incumbent's values, and a small tree is searched for the
//! rest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use anyhow::Result;

use super::node::{Node, NodeSolution};
use super::tree::{self, Budget};
use super::worker::Worker;
use crate::model::Bounds;
use crate::search::sampling::Sampler;

/// Which integers are set free.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Those in which a relaxation differs most from the incumbent, as in RINS (Danna, Rothberg and Le Pape 2005).
    Rins,
    /// Those nearest to a random integer in the graph of variables and constraints.
    Connected,
    Random,
}

pub struct Neighbourhoods<'a> {
    pub kind: Kind,
    pub best: Arc<NodeSolution>,
    pub relaxed: &'a [f64],
    /// Given for a nonconvex model, where a solve that started at the incumbent would mostly stay there.
    pub sampler: Option<&'a Sampler>,
    /// The fraction of the integers left free. It grows when a subtree is finished within its budget, and shrinks
    /// otherwise.
    pub part: f64,
}

impl Neighbourhoods<'_> {
    /// Searches neighbourhoods until `work` is spent. Returns the adapted fraction.
    pub fn search(mut self, worker: &mut Worker, work: f64) -> Result<f64> {
        const GROWTH: f64 = 1.25;
        // The budget of one subtree, as a multiple of `work`.
        const ONE_TREE: f64 = 1.4;
        const SMALL_PART: f64 = 0.1;
        let integers = worker.instance.discrete.free_integers(&worker.instance.root).count().max(1) as f64;
        while worker.is_within(work) && worker.enter(&[]).is_ok() {
            let order = self.order(worker);
            let top = self.top_node(worker, &order, (self.part * integers).ceil() as usize);
            let budget =
                Budget { work: worker.result.work + ONE_TREE * work, nodes: usize::MAX, strong_branching: 0.0 };
            let cutoff = worker.cutoff();
            let is_finished = tree::search(worker, top, budget)?.is_empty();
            if let Some(best) = worker.result.best.as_ref().filter(|_| worker.cutoff() < cutoff) {
                self.best = Arc::new(NodeSolution::of(best, worker.instance.sense));
            } else if is_finished && self.part == 1.0 && self.sampler.is_some() {
                // The whole model was searched without improvement, so only the start matters. Return to small
                // neighbourhoods.
                self.part = SMALL_PART;
            } else {
                self.part = (self.part * if is_finished { GROWTH } else { 1.0 / GROWTH }).clamp(1.0 / integers, 1.0);
            }
        }
        Ok(self.part)
    }

    /// The integers, in the order in which they are to be left free.
    fn order(&self, worker: &mut Worker) -> Vec<usize> {
        let mut order: Vec<usize> = worker.instance.discrete.free_integers(&worker.domain).collect();
        worker.random.shuffle(&mut order);
        let mut rank = vec![0.0; self.best.primals.len()];
        match self.kind {
            Kind::Random => {}
            Kind::Rins => order.iter().for_each(|&variable| {
                let difference = (self.relaxed[variable] - self.best.primals[variable]).abs().min(1.0);
                rank[variable] = -(difference + 0.01) * worker.random.f64();
            }),
            Kind::Connected => order.first().into_iter().for_each(|&centre| rank = distances(worker, centre)),
        }
        order.sort_by(|&a, &b| rank[a].total_cmp(&rank[b]));
        order
    }

    /// Fixes integers from the end of `order` until at most `free` are left, counting those that follow from the rest.
    fn top_node(&self, worker: &mut Worker, order: &[usize], free: usize) -> Node {
        let (mut changes, mut left) = (Vec::new(), order.len());
        // The cutoff would exclude the incumbent's own values.
        worker.domain.set_cutoff(f64::INFINITY);
        for &variable in order.iter().rev() {
            let (value, mark) = (Bounds::point(self.best.primals[variable]), worker.domain.mark());
            if worker.domain.is_fixed(variable) || worker.domain.try_restrict(variable, value).is_err() {
                continue;
            }
            let fixed = worker.domain.integers_fixed_since(mark);
            // Fixing one variable can fix a whole assignment by propagation, and leave nothing to search.
            if 2 * (left - fixed) < free {
                worker.domain.undo(mark);
                continue;
            }
            changes.push((variable as u32, value));
            left -= fixed;
            if left <= free {
                break;
            }
        }
        worker.domain.set_cutoff(worker.cutoff());
        let start = self.sampler.map_or_else(|| self.best.primals.clone(), |sampler| self.drawn_start(worker, sampler));
        Node { changes, ..Node::root(Arc::new(NodeSolution::at(start)), false) }
    }

    fn drawn_start(&self, worker: &mut Worker, sampler: &Sampler) -> Vec<f64> {
        let random = &mut worker.random;
        let mut start =
            if random.bool() { self.best.primals.clone() } else { sampler.near(&self.best.primals, random) };
        let anywhere = sampler.anywhere(random);
        worker
            .instance
            .discrete
            .free_integers(&worker.domain)
            .for_each(|variable| start[variable] = anywhere[variable]);
        start
    }
}

/// The shortest-path distance of each variable from `centre`. A row's cost is a random multiple of its length, because
/// long rows link nearly everything.
fn distances(worker: &mut Worker, centre: usize) -> Vec<f64> {
    let rows = worker.instance.rows;
    let (mut distances, mut is_passed) = (vec![f64::INFINITY; rows.first_bounds().len()], vec![false; rows.len()]);
    let mut pending = BinaryHeap::from([(Reverse(0usize), centre)]);
    while let Some((Reverse(distance), variable)) = pending.pop() {
        if distances[variable].is_finite() {
            continue;
        }
        distances[variable] = distance as f64;
        for &row in rows.of_variable(variable) {
            if !std::mem::replace(&mut is_passed[row as usize], true) {
                let members = rows.variables_of(row);
                let farther = distance + worker.random.usize(members.len()..=3 * members.len());
                pending.extend(members.iter().map(|&member| (Reverse(farther), member as usize)));
            }
        }
    }
    distances
}
