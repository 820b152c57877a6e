//! A piece of the search that one worker does alone, with the cutoff and pseudocosts of the time when it was issued.

use std::sync::Arc;

use anyhow::Result;

use super::neighbourhood::{Kind, Neighbourhoods};
use super::node::{Node, NodeSolution};
use super::pseudocosts::Pseudocosts;
use super::tree::{self, Budget};
use super::worker::{Outcome, TaskResult, Worker};
use super::{Instance, dive, enumeration, pump};
use crate::search::pool::TaskContext;
use crate::search::sampling::{self, Sampler};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heuristic {
    Dive(dive::Rule),
    Pump,
    /// The root again from a random start, and a dive from there.
    Restart,
    Improve(Kind),
    /// Not a heuristic but a check on the tree of a model that is not convex. It runs once.
    Enumerate,
}

pub enum Job {
    Branch(Node, Budget),
    Dive(Node, dive::Rule),
    Pump(Arc<NodeSolution>),
    Enumerate(Arc<NodeSolution>),
    /// With the root's solution so far.
    Restart(Arc<NodeSolution>),
    Improve {
        kind: Kind,
        best: Arc<NodeSolution>,
        relaxed: Arc<NodeSolution>,
        part: f64,
    },
}

pub struct Task {
    pub number: usize,
    pub job: Job,
    pub work: f64,
    pub cutoff: f64,
    pub pseudocosts: Pseudocosts,
    pub is_nonconvex: bool,
}

pub struct Report {
    pub result: TaskResult,
    /// The fraction of the integers that the next neighbourhood of this kind should leave free.
    pub part: Option<f64>,
}

impl Task {
    pub fn run(self, instance: &Instance, sampler: &Sampler, context: TaskContext) -> Result<Report> {
        let random = sampling::generator(instance.options, self.number);
        let mut worker = Worker::new(instance, context, self.pseudocosts, self.cutoff, random);
        let (mut new_part, is_branch) = (None, matches!(self.job, Job::Branch(..)));
        match self.job {
            Job::Branch(node, budget) => worker.result.open = tree::search(&mut worker, node, budget)?,
            Job::Dive(node, rule) => dive::from_node(&mut worker, &node, rule, self.work)?,
            Job::Pump(start) => pump::run(&mut worker, &start.primals, self.work)?,
            Job::Enumerate(start) => worker.result.is_proof = enumeration::run(&mut worker, &start)?,
            Job::Restart(root) => restart(&mut worker, &root, sampler, self.work)?,
            Job::Improve { kind, best, relaxed, part } => {
                let sampler = self.is_nonconvex.then_some(sampler);
                let neighbourhoods = Neighbourhoods { kind, best, relaxed: &relaxed.primals, sampler, part };
                new_part = Some(neighbourhoods.search(&mut worker, self.work)?);
            }
        }
        let mut result = worker.result;
        if !is_branch {
            // A heuristic's nodes are not counted, and its unsolved ones are still covered by the main tree.
            (result.nodes, result.unsolved) = (if result.is_proof { result.nodes } else { 0 }, Vec::new());
        }
        Ok(Report { result, part: new_part })
    }
}

fn restart(worker: &mut Worker, root: &NodeSolution, sampler: &Sampler, work: f64) -> Result<()> {
    if worker.enter(&[]).is_err() {
        return Ok(());
    }
    // A point near the root is more often solved, and one far from it more often shows another optimum.
    let is_near = root.is_optimal() && worker.random.bool();
    let start = NodeSolution::at(if is_near {
        sampler.near(&root.primals, &mut worker.random)
    } else {
        sampler.anywhere(&mut worker.random)
    });
    if let Outcome::Solved(point) = worker.relax(&start)? {
        worker.result.open.push(Node::root(Arc::clone(&point), true));
        let rule = [dive::Rule::Nearest, dive::Rule::Up, dive::Rule::Random][worker.random.usize(..3)];
        dive::descend(worker, point, rule, work)?;
    }
    Ok(())
}
