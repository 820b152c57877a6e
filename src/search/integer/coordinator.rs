//! Keeps the open nodes and the incumbent, hands out tasks, and decides when the search is over.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::node::{Node, NodeSolution, OpenNodes, Order};
use super::pseudocosts::Pseudocosts;
use super::schedule::{Schedule, TASK_WORK};
use super::task::{Heuristic, Job, Report, Task};
use super::tree::Budget;
use super::{Instance, enumeration};
use crate::options::NodeFailure;
use crate::search::monitor::{Event, Monitor};
use crate::search::pool::Scheduler;
use crate::solution::{Effort, Solution, Status, Tree};

/// The memory that the open nodes may take before the search goes depth first.
const MOST_BYTES: usize = 256 << 20;

pub struct Coordinator<'a, 'w> {
    instance: &'a Instance<'a>,
    monitor: Monitor<'w>,
    root: Arc<NodeSolution>,
    open: OpenNodes,
    best: Option<Solution>,
    unbounded: Option<Solution>,
    cutoff: f64,
    /// The lower bounds of the nodes that could be neither solved nor branched on.
    unsolved: Vec<f64>,
    pseudocosts: Pseudocosts,
    schedule: Schedule,
    /// For each kind of neighbourhood, the fraction of the integers that it leaves free.
    parts: [f64; 3],
    in_flight: VecDeque<PendingTask>,
    most_in_flight: usize,
    issued: usize,
    /// The model's own start, where the relaxation gives none.
    start: Arc<NodeSolution>,
    has_enumerated: bool,
    is_enumeration_proof: bool,
    summary: Tree,
    iterations: usize,
    effort: Effort,
}

pub struct SearchResult {
    pub best: Option<Solution>,
    pub unbounded: Option<Solution>,
    pub iterations: usize,
    pub effort: Effort,
}

struct PendingTask {
    /// `None` for a subtree.
    heuristic: Option<Heuristic>,
    bound: f64,
    most_nodes: usize,
}

impl<'a, 'w> Coordinator<'a, 'w> {
    pub fn new(
        instance: &'a Instance,
        monitor: Monitor<'w>,
        root: &Solution,
        is_nonconvex: bool,
        threads: usize,
    ) -> Self {
        let start =
            Arc::new(NodeSolution::at(instance.model.variables.iter().map(|variable| variable.start).collect()));
        let point = match root.status {
            Status::Unbounded => Arc::clone(&start),
            _ => Arc::new(NodeSolution::of(root, instance.sense)),
        };
        let mut open = OpenNodes::new(MOST_BYTES);
        if root.status != Status::Infeasible {
            open.push(Node::root(Arc::clone(&point), root.is_optimal()));
        }
        Self {
            instance,
            monitor,
            root: point,
            open,
            best: None,
            unbounded: None,
            cutoff: instance.first_cutoff(),
            unsolved: Vec::new(),
            pseudocosts: Pseudocosts::new(instance.model.variables.len()),
            schedule: Schedule::default(),
            parts: [0.3; 3],
            in_flight: VecDeque::new(),
            // Results are taken in order, so a thread needs other tasks while an earlier and longer one runs.
            most_in_flight: 4 * threads - 3,
            issued: 0,
            start,
            has_enumerated: false,
            is_enumeration_proof: false,
            summary: Tree { is_nonconvex, is_convex: instance.is_convex, ..Tree::default() },
            iterations: root.iterations,
            effort: root.effort,
        }
    }

    pub fn finish(self) -> (Tree, Monitor<'w>, SearchResult) {
        let (summary, Self { monitor, best, unbounded, iterations, effort, .. }) = (self.summary(), self);
        (summary, monitor, SearchResult { best, unbounded, iterations, effort })
    }

    fn summary(&self) -> Tree {
        let sense = self.instance.sense;
        let best = self.best.as_ref().map(|best| sense * best.objective);
        let unsolved = self.unsolved.iter().copied().filter(|&bound| bound < self.cutoff);
        let branching = self.in_flight.iter().filter(|task| task.heuristic.is_none());
        let pending = unsolved.clone().chain(branching.clone().map(|task| task.bound));
        // Nodes that were pruned within the allowed gap may still hold a better point.
        let least = if self.instance.is_convex { self.root.bound } else { f64::NEG_INFINITY };
        let dropped = best.map_or(self.cutoff, |best| self.cutoff.max(least).min(best));
        let bound = pending.fold(self.open.least_bound().min(dropped), f64::min);
        let is_closed = self.is_tree_finished() && unsolved.clone().next().is_none();
        Tree {
            open: self.open.len() + branching.count(),
            unsolved: unsolved.count(),
            is_proved: self.is_enumeration_proof || self.instance.is_convex && is_closed,
            best: best.map(|best| sense * best),
            bound: sense * bound,
            limit: self.summary.limit.or(self
                .monitor
                .ending()
                .filter(|_| !self.is_tree_finished() || best.is_none() && !self.is_enumeration_proof)),
            seconds: self.monitor.seconds(),
            ..self.summary
        }
    }

    fn is_tree_finished(&self) -> bool {
        self.open.is_empty() && self.in_flight.iter().all(|task| task.heuristic.is_some())
    }

    /// Once the tree is finished, only a nonconvex model can have a better point.
    fn is_worth_going_on(&self) -> bool {
        // The heuristics stop after this much work per integer without an improvement. It is the work of a few solves.
        const PATIENCE: f64 = 120.0;
        let patience = PATIENCE * (self.instance.discrete.integers.len() + 2) as f64;
        // To call a model infeasible in error is worse than to miss its best point.
        let patience = if self.best.is_some() { patience } else { 10.0 * patience };
        self.schedule.work_since_improvement() < patience
    }

    fn next_heuristic(&self) -> Option<Heuristic> {
        let (has_incumbent, is_nonconvex) = (self.best.is_some(), self.suspects_other_optima());
        let goes_on = !self.is_tree_finished() || is_nonconvex && self.is_worth_going_on();
        let has_integers = !self.instance.discrete.integers.is_empty();
        let may_run = |heuristic: Heuristic| match heuristic {
            Heuristic::Restart => is_nonconvex,
            Heuristic::Dive(_) => has_integers && !self.open.is_empty(),
            Heuristic::Pump => has_integers && !has_incumbent,
            Heuristic::Improve(_) => has_integers && has_incumbent,
            Heuristic::Enumerate => false,
        };
        self.schedule.choose(may_run, has_incumbent).filter(|_| goes_on)
    }

    fn suspects_other_optima(&self) -> bool {
        !self.instance.is_convex && (self.summary.is_nonconvex || self.instance.options.ms_enable)
    }

    /// The enumeration comes first if it is sure to finish, and otherwise when the tree has given it a cutoff.
    fn is_enumeration_due(&self) -> bool {
        let instance = self.instance;
        let is_due = enumeration::is_certain(instance) && instance.options.node_limit.is_none()
            || self.is_tree_finished() && enumeration::is_worthwhile(instance, self.best.is_some());
        !self.has_enumerated && !instance.is_convex && is_due
    }

    fn is_enumerating(&self) -> bool {
        self.in_flight.iter().any(|task| task.heuristic == Some(Heuristic::Enumerate))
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
            Heuristic::Enumerate => {
                Job::Enumerate(Arc::clone(if self.root.is_optimal() { &self.root } else { &self.start }))
            }
            Heuristic::Restart => Job::Restart(Arc::clone(&self.root)),
            Heuristic::Improve(kind) => {
                let best = Arc::new(NodeSolution::of(self.best.as_ref()?, self.instance.sense));
                Job::Improve { kind, best, relaxed, part: self.parts[kind as usize] }
            }
        })
    }

    fn tree_job(&mut self) -> Option<(Job, PendingTask)> {
        const MOST_NODES_OF_A_TASK: usize = 200;
        let promised = self.summary.nodes + self.in_flight.iter().map(|task| task.most_nodes).sum::<usize>();
        let nodes =
            self.instance.options.node_limit.unwrap_or(usize::MAX).saturating_sub(promised).min(MOST_NODES_OF_A_TASK);
        // Some tasks go on with the latest plunge, which would otherwise never reach its leaf.
        let orders = match self.best {
            None => [Order::Newest, Order::Newest, Order::Newest, Order::Estimate],
            Some(_) => [Order::Newest, Order::Bound, Order::Estimate, Order::Bound],
        };
        let node = (nodes > 0).then(|| self.open.pop(orders[self.schedule.tree_tasks() % 4]))??;
        let pending = PendingTask { heuristic: None, bound: node.bound, most_nodes: nodes };
        // The first plunge skips strong branching, to find an incumbent early.
        let strong_branching = if self.schedule.tree_tasks() > 0 { 0.5 * TASK_WORK } else { 0.0 };
        Some((Job::Branch(node, Budget { work: TASK_WORK, nodes, strong_branching }), pending))
    }

    fn limit_reached(&self) -> Option<Status> {
        let options = self.instance.options;
        let exceeds = |count: usize, limit: usize| limit > 0 && count >= limit;
        let has_given_up = options.nlp_failure_behavior == NodeFailure::Stop && !self.unsolved.is_empty();
        let is_out_of_nodes = options.node_limit.is_some_and(|limit| self.summary.nodes >= limit);
        let is_enough = is_out_of_nodes || exceeds(self.summary.solutions, options.solution_limit);
        (has_given_up.then_some(Status::Stalled))
            .or(exceeds(self.iterations, options.iteration_limit).then_some(Status::IterationLimit))
            .or(is_enough.then_some(Status::SearchLimit))
    }
}

impl Scheduler for Coordinator<'_, '_> {
    type Task = Task;
    type Report = Report;

    fn next_task(&mut self, in_flight: usize) -> Option<Task> {
        // A small model is often finished by the first task.
        let is_full = in_flight >= self.most_in_flight.min(1 + 2 * (self.issued - in_flight));
        if is_full || self.is_enumerating() || self.summary.limit.is_some() || self.monitor.ending().is_some() {
            return None;
        }
        let is_trees_turn = self.schedule.is_trees_turn(self.best.is_some());
        let enumerates = self.is_enumeration_due();
        self.has_enumerated |= enumerates;
        let heuristic = if enumerates { Some(Heuristic::Enumerate) } else { self.next_heuristic() };
        let tree = (!enumerates && (is_trees_turn || heuristic.is_none())).then(|| self.tree_job()).flatten();
        let (job, pending) = tree.or_else(|| {
            Some((self.heuristic_job(heuristic?)?, PendingTask { heuristic, bound: f64::INFINITY, most_nodes: 0 }))
        })?;
        // A dive that is cut short finds nothing, so it gets a larger budget.
        let work = if matches!(job, Job::Improve { .. }) { TASK_WORK } else { 5.0 * TASK_WORK };
        self.schedule.begin(pending.heuristic);
        self.in_flight.push_back(pending);
        self.issued += 1;
        let (cutoff, pseudocosts) = (self.cutoff, self.pseudocosts.clone());
        Some(Task { number: self.issued, job, work, cutoff, pseudocosts, is_nonconvex: self.suspects_other_optima() })
    }

    fn accept(&mut self, Report { result, part }: Report) -> ControlFlow<()> {
        let heuristic = self.in_flight.pop_front().and_then(|task| task.heuristic);
        let objective = |solution: &Solution| self.instance.sense * solution.objective;
        let better = result.best.filter(|new| self.best.as_ref().is_none_or(|old| objective(new) < objective(old)));
        log::debug!("task {heuristic:?} work {:.0} best {:?}", result.work, better.as_ref().map(objective));
        self.schedule.end(heuristic, result.work, better.as_ref().is_some_and(|new| objective(new) < self.cutoff));
        if let Some(better) = better {
            self.cutoff = self.cutoff.min(self.instance.cutoff_after(objective(&better)));
            self.summary.solutions += 1;
            let _ = self.monitor.show(Event::Incumbent(&better));
            self.best = Some(better);
        }
        if let (Some(Heuristic::Improve(kind)), Some(part)) = (heuristic, part) {
            self.parts[kind as usize] = part;
        }
        for node in result.open {
            // A restart's root replaces the present one if it is better. It starts a new tree only once the old one is
            // finished, and only if it is better or there is no incumbent.
            let is_new_root = heuristic.is_some();
            let is_better = !self.root.is_optimal()
                || node.bound < self.root.objective && self.instance.differ(node.bound, self.root.objective);
            let is_wanted = !is_new_root || self.is_tree_finished() && (is_better || self.best.is_none());
            if is_new_root && is_better {
                self.root = Arc::clone(&node.start);
            }
            if is_wanted {
                self.open.push(node);
            }
        }
        self.open.drop_from(self.cutoff);
        result.gains.into_iter().for_each(|(branch, gain)| self.pseudocosts.record(branch, gain));
        self.unsolved.extend(result.unsolved);
        self.unbounded = result.unbounded;
        if result.is_proof {
            (self.open, self.unsolved, self.is_enumeration_proof) = (OpenNodes::new(MOST_BYTES), Vec::new(), true);
        }
        self.summary.nodes += result.nodes;
        self.summary.is_nonconvex |= result.is_nonconvex;
        self.iterations += result.iterations;
        self.effort.add(result.effort);

        self.summary.limit = self.limit_reached().filter(|&limit| limit == Status::Stalled || !self.is_tree_finished());
        let _ = self.monitor.show(Event::Tree(&self.summary()));
        let is_at_limit = self.limit_reached().is_some();
        let has_doubts = self.suspects_other_optima() || self.is_enumeration_due() || self.is_enumerating();
        let is_done = self.is_enumeration_proof || self.is_tree_finished() && (is_at_limit || !has_doubts);
        if is_done || self.summary.limit.is_some() || self.unbounded.is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn poll(&mut self) -> ControlFlow<()> {
        self.monitor.show(Event::Tick)
    }
}
