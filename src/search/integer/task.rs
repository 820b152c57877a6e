//! A piece of the search that one thread does alone, from what was known when it was handed out.

use std::sync::Arc;

use anyhow::Result;

use super::explorer::{Explorer, Findings, Outcome};
use super::neighbourhood::{Kind, Neighbourhoods};
use super::node::{Node, Point};
use super::pseudocosts::Pseudocosts;
use super::tree::{self, Allowance};
use super::{Setting, dive, pump};
use crate::search::crew::Bench;
use crate::search::sampling::{self, Sampler};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heuristic {
    Dive(dive::Rule),
    Pump,
    /// The root again from a random start, and a dive from there.
    Restart,
    Improve(Kind),
}

pub enum Job {
    Branch(Node, Allowance),
    Dive(Node, dive::Rule),
    Pump(Arc<Point>),
    /// With the root's solution so far.
    Restart(Arc<Point>),
    Improve {
        kind: Kind,
        best: Arc<Point>,
        relaxed: Arc<Point>,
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
    pub findings: Findings,
    /// The part of the integers that a neighbourhood should now set free.
    pub part: Option<f64>,
}

impl Task {
    pub fn run(self, setting: &Setting, sampler: &Sampler, bench: Bench) -> Result<Report> {
        let random = sampling::generator(setting.options, self.number);
        let mut explorer = Explorer::new(setting, bench, self.pseudocosts, self.cutoff, random);
        let (mut new_part, is_branch) = (None, matches!(self.job, Job::Branch(..)));
        match self.job {
            Job::Branch(node, allowance) => explorer.findings.open = tree::search(&mut explorer, node, allowance)?,
            Job::Dive(node, rule) => dive::from_node(&mut explorer, &node, rule, self.work)?,
            Job::Pump(start) => pump::run(&mut explorer, &start.primals, self.work)?,
            Job::Restart(root) => restart(&mut explorer, &root, sampler, self.work)?,
            Job::Improve { kind, best, relaxed, part } => {
                let sampler = self.is_nonconvex.then_some(sampler);
                let neighbourhoods = Neighbourhoods { kind, best, relaxed: &relaxed.primals, sampler, part };
                new_part = Some(neighbourhoods.search(&mut explorer, self.work)?);
            }
        }
        let mut findings = explorer.findings;
        if !is_branch {
            // What a heuristic gives up, the tree still holds.
            (findings.nodes, findings.unsolved) = (0, Vec::new());
        }
        Ok(Report { findings, part: new_part })
    }
}

fn restart(explorer: &mut Explorer, root: &Point, sampler: &Sampler, work: f64) -> Result<()> {
    if explorer.enter(&[]).is_err() {
        return Ok(());
    }
    // A point near the root is more often solved, and one far from it more often shows another optimum.
    let is_near = root.is_optimal() && explorer.random.bool();
    let start = Point::at(if is_near {
        sampler.near(&root.primals, &mut explorer.random)
    } else {
        sampler.anywhere(&mut explorer.random)
    });
    if let Outcome::Solved(point) = explorer.relax(&start)? {
        explorer.findings.open.push(Node::root(Arc::clone(&point), true));
        let rule = [dive::Rule::Nearest, dive::Rule::Up, dive::Rule::Chance][explorer.random.usize(..3)];
        dive::descend(explorer, point, rule, work)?;
    }
    Ok(())
}
