//! Keeps the open nodes and the best point, hands out tasks, and decides when the search is over.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::Setting;
use super::node::{Node, OpenNodes, Order, Point};
use super::pseudocosts::Pseudocosts;
use super::schedule::{Schedule, TASK_WORK};
use super::task::{Heuristic, Job, Report, Task};
use super::tree::Allowance;
use crate::options::NodeFailure;
use crate::search::crew::Foreman;
use crate::search::watcher::{Event, Lookout};
use crate::solution::{Effort, Solution, Status, Tree};

/// What the open nodes may take before the search goes depth first.
const MOST_BYTES: usize = 256 << 20;

pub struct Director<'a, 'w> {
    setting: &'a Setting<'a>,
    lookout: Lookout<'w>,
    root: Arc<Point>,
    open: OpenNodes,
    best: Option<Solution>,
    unbounded: Option<Solution>,
    cutoff: f64,
    /// The bounds of the nodes that were given up.
    unsolved: Vec<f64>,
    pseudocosts: Pseudocosts,
    schedule: Schedule,
    /// For each kind of neighbourhood, the part of the integers that it sets free.
    parts: [f64; 3],
    under_way: VecDeque<Assignment>,
    most_under_way: usize,
    issued: usize,
    summary: Tree,
    iterations: usize,
    effort: Effort,
}

pub struct Verdict {
    pub best: Option<Solution>,
    pub unbounded: Option<Solution>,
    pub iterations: usize,
    pub effort: Effort,
}

struct Assignment {
    /// `None` for a part of the tree.
    heuristic: Option<Heuristic>,
    bound: f64,
    most_nodes: usize,
}

impl<'a, 'w> Director<'a, 'w> {
    pub fn new(
        setting: &'a Setting,
        lookout: Lookout<'w>,
        root: &Solution,
        is_nonconvex: bool,
        threads: usize,
    ) -> Self {
        let (point, mut open) = (Arc::new(Point::of(root, setting.sense)), OpenNodes::new(MOST_BYTES));
        if root.status != Status::Infeasible {
            open.push(Node::root(Arc::clone(&point), root.is_optimal()));
        }
        Self {
            setting,
            lookout,
            root: point,
            open,
            best: None,
            unbounded: None,
            cutoff: setting.first_cutoff(),
            unsolved: Vec::new(),
            pseudocosts: Pseudocosts::new(setting.model.variables.len()),
            schedule: Schedule::default(),
            parts: [0.3; 3],
            under_way: VecDeque::new(),
            // Results are taken in order, so a thread needs other tasks while an earlier and longer one runs.
            most_under_way: 4 * threads - 3,
            issued: 0,
            summary: Tree { is_nonconvex, ..Tree::default() },
            iterations: root.iterations,
            effort: root.effort,
        }
    }

    pub fn finish(self) -> (Tree, Lookout<'w>, Verdict) {
        let (summary, Self { lookout, best, unbounded, iterations, effort, .. }) = (self.summary(), self);
        (summary, lookout, Verdict { best, unbounded, iterations, effort })
    }

    fn summary(&self) -> Tree {
        let sense = self.setting.sense;
        let best = self.best.as_ref().map(|best| sense * best.objective);
        let unsolved = self.unsolved.iter().copied().filter(|&bound| bound < self.cutoff);
        let branching = self.under_way.iter().filter(|task| task.heuristic.is_none());
        let pending = unsolved.clone().chain(branching.clone().map(|task| task.bound));
        // Nodes that were dropped within the allowed gap may still hold a better point.
        let dropped =
            best.map_or(self.cutoff, |best| (best - self.setting.allowed_gap(best)).max(self.root.objective.min(best)));
        let bound = pending.fold(self.open.least_bound().min(dropped), f64::min);
        Tree {
            open: self.open.len() + branching.count(),
            unsolved: unsolved.count(),
            best: best.map(|best| sense * best),
            bound: sense * bound,
            limit: self.summary.limit.or(self.lookout.ending().filter(|_| !self.is_tree_finished() || best.is_none())),
            seconds: self.lookout.seconds(),
            ..self.summary
        }
    }

    fn is_tree_finished(&self) -> bool {
        self.open.is_empty() && self.under_way.iter().all(|task| task.heuristic.is_some())
    }

    /// Once the tree is finished, only a nonconvex model can have a better point.
    fn is_worth_going_on(&self) -> bool {
        // The work for each integer after which the search for a better point is given up: a few solves.
        const PATIENCE: f64 = 120.0;
        let patience = PATIENCE * (self.setting.choices.integers.len() + 2) as f64;
        // To call a model infeasible in error is worse than to miss its best point.
        let patience = if self.best.is_some() { patience } else { 10.0 * patience };
        self.schedule.work_since_improvement() < patience
    }

    fn next_heuristic(&self) -> Option<Heuristic> {
        let (has_point, is_nonconvex) = (self.best.is_some(), self.suspects_other_optima());
        let goes_on = !self.is_tree_finished() || is_nonconvex && self.is_worth_going_on();
        let has_integers = !self.setting.choices.integers.is_empty();
        let may_run = |heuristic: Heuristic| match heuristic {
            Heuristic::Restart => is_nonconvex,
            Heuristic::Dive(_) => has_integers && !self.open.is_empty(),
            Heuristic::Pump => has_integers && !has_point,
            Heuristic::Improve(_) => has_integers && has_point,
        };
        self.schedule.choose(may_run, has_point).filter(|_| goes_on)
    }

    fn suspects_other_optima(&self) -> bool {
        self.summary.is_nonconvex || self.setting.options.ms_enable
    }

    fn heuristic_job(&self, heuristic: Heuristic) -> Option<Job> {
        let order = [Order::Estimate, Order::Bound][self.issued % 2];
        let relaxed = Arc::clone(self.open.peek(order).map_or(&self.root, |node| &node.start));
        Some(match heuristic {
            Heuristic::Dive(rule) if self.issued.is_multiple_of(3) || self.best.is_none() => {
                Job::Dive(Node::root(Arc::clone(&self.root), self.root.is_optimal()), rule)
            }
            Heuristic::Dive(rule) => Job::Dive(self.open.peek(order)?.clone(), rule),
            Heuristic::Pump => Job::Pump(relaxed),
            Heuristic::Restart => Job::Restart(Arc::clone(&self.root)),
            Heuristic::Improve(kind) => {
                let best = Arc::new(Point::of(self.best.as_ref()?, self.setting.sense));
                Job::Improve { kind, best, relaxed, part: self.parts[kind as usize] }
            }
        })
    }

    fn tree_job(&mut self) -> Option<(Job, Assignment)> {
        const MOST_NODES_OF_A_TASK: usize = 200;
        let promised = self.summary.nodes + self.under_way.iter().map(|task| task.most_nodes).sum::<usize>();
        let nodes =
            self.setting.options.node_limit.unwrap_or(usize::MAX).saturating_sub(promised).min(MOST_NODES_OF_A_TASK);
        // Some tasks go on with the latest plunge, which would otherwise never reach its leaf.
        let orders = match self.best {
            None => [Order::Newest, Order::Newest, Order::Newest, Order::Estimate],
            Some(_) => [Order::Newest, Order::Bound, Order::Estimate, Order::Bound],
        };
        let node = (nodes > 0).then(|| self.open.pop(orders[self.schedule.tree_tasks() % 4]))??;
        let assignment = Assignment { heuristic: None, bound: node.bound, most_nodes: nodes };
        // The first plunge is to find a point soon.
        let probing = if self.schedule.tree_tasks() > 0 { 0.5 * TASK_WORK } else { 0.0 };
        Some((Job::Branch(node, Allowance { work: TASK_WORK, nodes, probing }), assignment))
    }

    fn limit_reached(&self) -> Option<Status> {
        let options = self.setting.options;
        let exceeds = |count: usize, limit: usize| limit > 0 && count >= limit;
        let has_given_up = options.nlp_failure_behavior == NodeFailure::Stop && !self.unsolved.is_empty();
        let is_out_of_nodes = options.node_limit.is_some_and(|limit| self.summary.nodes >= limit);
        let is_enough = is_out_of_nodes || exceeds(self.summary.solutions, options.solution_limit);
        (has_given_up.then_some(Status::Stalled))
            .or(exceeds(self.iterations, options.iteration_limit).then_some(Status::IterationLimit))
            .or(is_enough.then_some(Status::SearchLimit))
    }
}

impl Foreman for Director<'_, '_> {
    type Task = Task;
    type Report = Report;

    fn next_task(&mut self, under_way: usize) -> Option<Task> {
        // A small model is often finished by the first task.
        let is_full = under_way >= self.most_under_way.min(1 + 2 * (self.issued - under_way));
        if is_full || self.summary.limit.is_some() || self.lookout.ending().is_some() {
            return None;
        }
        let is_trees_turn = self.schedule.is_trees_turn(self.best.is_some());
        let heuristic = self.next_heuristic();
        let tree = (is_trees_turn || heuristic.is_none()).then(|| self.tree_job()).flatten();
        let (job, assignment) = tree.or_else(|| {
            Some((self.heuristic_job(heuristic?)?, Assignment { heuristic, bound: f64::INFINITY, most_nodes: 0 }))
        })?;
        // A dive that is cut short has been in vain.
        let work = if matches!(job, Job::Improve { .. }) { TASK_WORK } else { 5.0 * TASK_WORK };
        self.schedule.begin(assignment.heuristic);
        self.under_way.push_back(assignment);
        self.issued += 1;
        let (cutoff, pseudocosts) = (self.cutoff, self.pseudocosts.clone());
        Some(Task { number: self.issued, job, work, cutoff, pseudocosts, is_nonconvex: self.suspects_other_optima() })
    }

    fn accept(&mut self, Report { findings, part }: Report) -> ControlFlow<()> {
        let heuristic = self.under_way.pop_front().and_then(|task| task.heuristic);
        let objective = |solution: &Solution| self.setting.sense * solution.objective;
        let better = findings.best.filter(|new| self.best.as_ref().is_none_or(|old| objective(new) < objective(old)));
        log::debug!("task {heuristic:?} work {:.0} best {:?}", findings.work, better.as_ref().map(objective));
        self.schedule.end(heuristic, findings.work, better.as_ref().is_some_and(|new| objective(new) < self.cutoff));
        if let Some(better) = better {
            self.cutoff = self.cutoff.min(self.setting.cutoff_after(objective(&better)));
            self.summary.solutions += 1;
            self.best = Some(better);
        }
        if let (Some(Heuristic::Improve(kind)), Some(part)) = (heuristic, part) {
            self.parts[kind as usize] = part;
        }
        for node in findings.open {
            // A restart's root takes the place of the tree's only if it is better, or the tree has come to nothing.
            let is_new_root = heuristic.is_some();
            let is_better = !self.root.is_optimal()
                || node.bound < self.root.objective && self.setting.differ(node.bound, self.root.objective);
            let is_wanted = !is_new_root || self.is_tree_finished() && (is_better || self.best.is_none());
            if is_new_root && is_better {
                self.root = Arc::clone(&node.start);
            }
            if is_wanted {
                self.open.push(node);
            }
        }
        self.open.drop_from(self.cutoff);
        findings.rises.into_iter().for_each(|(made_by, rise)| self.pseudocosts.record(made_by, rise));
        self.unsolved.extend(findings.unsolved);
        self.unbounded = findings.unbounded;
        self.summary.nodes += findings.nodes;
        self.summary.is_nonconvex |= findings.is_nonconvex;
        self.iterations += findings.iterations;
        self.effort.add(findings.effort);

        self.summary.limit = self.limit_reached().filter(|&limit| limit == Status::Stalled || !self.is_tree_finished());
        let _ = self.lookout.show(Event::Tree(&self.summary()));
        let is_at_limit = self.limit_reached().is_some();
        let is_done = self.is_tree_finished() && (is_at_limit || !self.suspects_other_optima());
        if is_done || self.summary.limit.is_some() || self.unbounded.is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn poll(&mut self) -> ControlFlow<()> {
        self.lookout.show(Event::Tick)
    }
}
