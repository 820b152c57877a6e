//! The state of one task: the present domain, its relaxation, and the results so far.

use std::sync::Arc;

use anyhow::Result;
use fastrand::Rng;

use super::Instance;
use super::discrete::{BoundChange, fractionality};
use super::node::{Node, NodeSolution};
use super::pseudocosts::{Branch, Pseudocosts};
use super::relaxation::Relaxation;
use crate::engine::Goal;
use crate::model::Bounds;
use crate::options::Options;
use crate::search::pool::TaskContext;
use crate::search::tightening::{Conflict, Domain, Mark};
use crate::solution::{Effort, Progress, Solution, Status};

pub struct Worker<'a> {
    pub instance: &'a Instance<'a>,
    pub domain: Domain<'a>,
    pub pseudocosts: Pseudocosts,
    pub random: Rng,
    pub result: TaskResult,
    pub context: TaskContext<'a>,
    /// A node whose bound is at least this is pruned.
    cutoff: f64,
    relaxation: Relaxation<'a>,
    root: Mark,
    is_stopped: bool,
}

#[derive(Default)]
pub struct TaskResult {
    /// An integer point that beats the cutoff with which the task began.
    pub best: Option<Solution>,
    /// The nodes that the task leaves open.
    pub open: Vec<Node>,
    /// The lower bounds of the nodes that could be neither solved nor branched on.
    pub unsolved: Vec<f64>,
    /// An integer point from which the objective improves without limit.
    pub unbounded: Option<Solution>,
    pub gains: Vec<(Branch, f64)>,
    pub is_nonconvex: bool,
    /// An enumeration has proved that nothing beats `best`, or else the cutoff with which it began.
    pub is_proof: bool,
    pub nodes: usize,
    pub iterations: usize,
    /// A deterministic measure of time: iterations, each weighted by the fraction of the variables that were free.
    pub work: f64,
    pub effort: Effort,
}

pub enum Outcome {
    Solved(Arc<NodeSolution>),
    /// Infeasible, or no better than the cutoff.
    Pruned,
    Unbounded,
    /// The solve failed. The point is where it ended.
    Failed(Arc<NodeSolution>),
}

impl<'a> Worker<'a> {
    pub fn new(
        instance: &'a Instance,
        context: TaskContext<'a>,
        pseudocosts: Pseudocosts,
        cutoff: f64,
        random: Rng,
    ) -> Self {
        let mut domain = instance.root.clone();
        domain.set_cutoff(cutoff);
        let (root, relaxation) = (domain.mark(), Relaxation::new(instance, instance.model, context.imported, 1));
        Self {
            instance,
            domain,
            pseudocosts,
            random,
            result: TaskResult::default(),
            context,
            cutoff,
            relaxation,
            root,
            is_stopped: false,
        }
    }

    pub fn cutoff(&self) -> f64 {
        self.cutoff
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    /// Whether the task may continue under a limit of `work`.
    pub fn is_within(&mut self, work: f64) -> bool {
        self.is_stopped |= (self.context.poll)().is_break();
        !self.is_stopped && self.result.work < work && self.result.unbounded.is_none()
    }

    /// Makes the domain that of a node.
    pub fn enter(&mut self, changes: &[BoundChange]) -> Result<(), Conflict> {
        self.domain.undo(self.root);
        self.narrow(changes)
    }

    pub fn narrow(&mut self, changes: &[BoundChange]) -> Result<(), Conflict> {
        // Even a node that needs no solve takes time.
        self.result.work += 0.5;
        changes.iter().try_for_each(|&(variable, bounds)| self.domain.restrict(variable as usize, bounds))?;
        self.domain.propagate()
    }

    /// Solves the relaxation within the domain.
    pub fn relax(&mut self, start: &NodeSolution) -> Result<Outcome> {
        let instance = self.instance;
        let mut solution =
            self.solve(start, Goal::Bound { cutoff: self.cutoff }, &instance.for_bound(start.is_optimal()))?;
        let mut point = Arc::new(NodeSolution::of(&solution, instance.sense));
        let is_pruned =
            matches!(solution.status, Status::Infeasible | Status::CutOff) || point.objective >= self.cutoff;
        if instance.discrete.is_decided(&self.domain) && !is_pruned && !self.is_stopped {
            let start = if point.is_optimal() { &point } else { start };
            solution = self.solve(start, Goal::Solution, &instance.for_incumbent(point.is_optimal()))?;
            if let Some(options) =
                instance.for_polish(&solution).filter(|_| instance.sense * solution.objective < self.cutoff)
            {
                let polished = self.solve(&NodeSolution::of(&solution, instance.sense), Goal::Solution, &options)?;
                solution = if polished.status == Status::Solved { polished } else { solution };
            }
            point = Arc::new(NodeSolution::of(&solution, instance.sense));
            self.offer(&solution);
        }
        Ok(match solution.status {
            Status::Infeasible | Status::CutOff => Outcome::Pruned,
            Status::Unbounded => Outcome::Unbounded,
            // Where the model is undefined it has no point.
            Status::Undefined if (0..point.primals.len()).all(|variable| self.domain.is_fixed(variable)) => {
                Outcome::Pruned
            }
            _ if point.objective >= self.cutoff => Outcome::Pruned,
            _ if point.is_optimal() => Outcome::Solved(point),
            _ => Outcome::Failed(point),
        })
    }

    /// The rounding heuristic: fixes each integer, the least fractional first, at the nearest value that propagation
    /// allows, and solves for the continuous variables.
    pub fn try_rounding(&mut self, point: &NodeSolution) -> Result<()> {
        let mark = self.domain.mark();
        if self.round(&point.primals).is_ok() {
            self.relax(point)?;
        }
        self.domain.undo(mark);
        Ok(())
    }

    fn round(&mut self, point: &[f64]) -> Result<(), Conflict> {
        let discrete = &self.instance.discrete;
        let mut order: Vec<usize> = discrete.free_integers(&self.domain).collect();
        order.sort_by(|&a, &b| fractionality(point[a]).total_cmp(&fractionality(point[b])));
        order.into_iter().try_for_each(|variable| self.fix_near(variable, point[variable]))?;
        self.narrow(&discrete.sets.iter().flat_map(|set| set.rounding(point)).collect::<Vec<_>>())
    }

    /// Fixes a variable at the integer nearest to `value` or, if that gives a conflict, at the second nearest.
    pub fn fix_near(&mut self, variable: usize, value: f64) -> Result<(), Conflict> {
        let range = self.domain.bounds(variable);
        let nearest = range.project(value.round()) + 0.0;
        let goes_up = nearest == range.lower || nearest < range.upper && value > nearest;
        let mut fix = |value: f64| self.domain.try_restrict(variable, Bounds::point(value));
        fix(nearest).or_else(|_| fix(nearest + if goes_up { 1.0 } else { -1.0 }))
    }

    /// Stores the solution of a node's relaxation, and updates the pseudocosts from the gain over its parent.
    pub fn take_solution(&mut self, node: &mut Node, point: Arc<NodeSolution>) {
        let (wider, narrower) = (node.start.objective, point.objective);
        // Narrower bounds cannot lower the minimum of a convex model.
        self.result.is_nonconvex |=
            !self.instance.is_convex && narrower < wider && self.instance.differ(wider, narrower);
        if let Some(branch) = node.branch.take().filter(|_| node.start.is_optimal()) {
            self.pseudocosts.record(branch, narrower - wider);
            self.result.gains.push((branch, narrower - wider));
        }
        node.estimate = node.estimate.max(narrower);
        let bound = if self.instance.is_convex { point.bound.max(node.bound) } else { point.bound };
        (node.bound, node.start, node.is_solved) = (bound, point, true);
    }

    /// Adds a solve within the present domain to the work done.
    pub fn charge(&mut self, solution: &Solution) {
        // The functions are evaluated whole, however many variables are fixed.
        const FIXED_PART: f64 = 0.25;
        // What a solve costs before its first step.
        const SET_UP: f64 = 4.0;
        let variables = self.instance.model.variables.len();
        let free = (0..variables).filter(|&variable| !self.domain.is_fixed(variable)).count() as f64;
        let weight = FIXED_PART + (1.0 - FIXED_PART) * free / variables.max(1) as f64;
        self.result.work += weight * (solution.iterations as f64 + SET_UP);
        self.result.iterations += solution.iterations;
        self.result.effort.add(solution.effort);
        self.is_stopped |= solution.status == Status::Interrupted;
    }

    fn solve(&mut self, start: &NodeSolution, goal: Goal, options: &Options) -> Result<Solution> {
        let poll = self.context.poll;
        let solution = self.relaxation.solve(&self.domain, Some(start), goal, options, &mut |_: &Progress| poll())?;
        log::debug!("solve {:?} {} at {:e}", solution.status, solution.iterations, solution.objective);
        self.charge(&solution);
        Ok(solution)
    }

    /// Makes a solution with all discrete variables fixed the incumbent, if it is feasible and the best so far.
    fn offer(&mut self, solution: &Solution) {
        let objective = self.instance.sense * solution.objective;
        if solution.status == Status::Unbounded {
            self.result.unbounded = Some(solution.clone());
        } else if objective < self.cutoff && self.instance.is_feasible(solution) {
            let is_best = self.result.best.as_ref().is_none_or(|best| objective < self.instance.sense * best.objective);
            if is_best {
                self.result.best = Some(solution.clone());
                self.cutoff = self.cutoff.min(self.instance.cutoff_after(objective));
                self.domain.set_cutoff(self.cutoff);
            }
        }
    }
}
