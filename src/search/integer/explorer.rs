//! What every task of the search works with: a domain, its relaxation, and what has been found.

use std::sync::Arc;

use anyhow::Result;
use fastrand::Rng;

use super::Setting;
use super::choices::{Change, fractionality};
use super::node::{Node, Point};
use super::pseudocosts::{Move, Pseudocosts};
use super::relaxation::Relaxation;
use crate::model::Bounds;
use crate::options::Options;
use crate::search::crew::Bench;
use crate::search::tightening::{Conflict, Domain, Mark};
use crate::solution::{Effort, Progress, Solution, Status};

pub struct Explorer<'a> {
    pub setting: &'a Setting<'a>,
    pub domain: Domain<'a>,
    pub pseudocosts: Pseudocosts,
    pub random: Rng,
    pub findings: Findings,
    pub bench: Bench<'a>,
    /// Only objectives below this are of use.
    cutoff: f64,
    relaxation: Relaxation<'a>,
    root: Mark,
    is_stopped: bool,
}

#[derive(Default)]
pub struct Findings {
    /// An integer point that beats the cutoff with which the task began.
    pub best: Option<Solution>,
    /// The nodes that are left of the task's own.
    pub open: Vec<Node>,
    /// The bounds of those that were given up.
    pub unsolved: Vec<f64>,
    /// An integer point from which the objective improves without limit.
    pub unbounded: Option<Solution>,
    pub rises: Vec<(Move, f64)>,
    pub is_nonconvex: bool,
    pub nodes: usize,
    pub iterations: usize,
    /// Iterations, each weighted by the part of the model that it had to deal with. It stands in for time.
    pub work: f64,
    pub effort: Effort,
}

pub enum Outcome {
    Solved(Arc<Point>),
    /// Infeasible, or no better than the cutoff.
    Useless,
    /// No verdict. The point is where the solve ended.
    Failed(Arc<Point>),
}

impl<'a> Explorer<'a> {
    pub fn new(setting: &'a Setting, bench: Bench<'a>, pseudocosts: Pseudocosts, cutoff: f64, random: Rng) -> Self {
        let mut domain = setting.root.clone();
        domain.set_cutoff(cutoff);
        let (root, relaxation) = (domain.mark(), Relaxation::new(setting, setting.model, bench.imported, 1));
        Self {
            setting,
            domain,
            pseudocosts,
            random,
            findings: Findings::default(),
            bench,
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

    /// Whether the task may go on, if it is to end at this much work.
    pub fn is_within(&mut self, work: f64) -> bool {
        self.is_stopped |= (self.bench.poll)().is_break();
        !self.is_stopped && self.findings.work < work && self.findings.unbounded.is_none()
    }

    /// Makes the domain that of a node.
    pub fn enter(&mut self, changes: &[Change]) -> Result<(), Conflict> {
        self.domain.undo(self.root);
        self.narrow(changes)
    }

    pub fn narrow(&mut self, changes: &[Change]) -> Result<(), Conflict> {
        // Even a node that needs no solve takes time.
        self.findings.work += 0.5;
        changes.iter().try_for_each(|&(variable, bounds)| self.domain.restrict(variable as usize, bounds))?;
        self.domain.propagate()
    }

    /// Solves the relaxation within the domain.
    pub fn relax(&mut self, start: &Point) -> Result<Outcome> {
        let setting = self.setting;
        let mut solution = self.solve(start, &setting.for_bound(self.cutoff, start.is_optimal()))?;
        let mut point = Arc::new(Point::of(&solution, setting.sense));
        let is_useless = solution.status == Status::Infeasible || point.objective >= self.cutoff;
        if setting.choices.are_made(&self.domain) && !is_useless && !self.is_stopped {
            let start = if point.is_optimal() { &point } else { start };
            solution = self.solve(start, &setting.for_answer(point.is_optimal()))?;
            point = Arc::new(Point::of(&solution, setting.sense));
            self.offer(&solution);
        }
        Ok(match solution.status {
            Status::Infeasible => Outcome::Useless,
            _ if point.objective >= self.cutoff => Outcome::Useless,
            _ if point.is_optimal() => Outcome::Solved(point),
            _ => Outcome::Failed(point),
        })
    }

    /// Fixes each integer at the nearest value that the others allow, the surest first, and solves for the rest.
    pub fn try_rounding(&mut self, point: &Point) -> Result<()> {
        let mark = self.domain.mark();
        if self.round(&point.primals).is_ok() {
            self.relax(point)?;
        }
        self.domain.undo(mark);
        Ok(())
    }

    fn round(&mut self, point: &[f64]) -> Result<(), Conflict> {
        let choices = &self.setting.choices;
        let mut order: Vec<usize> = choices.free_integers(&self.domain).collect();
        order.sort_by(|&a, &b| fractionality(point[a]).total_cmp(&fractionality(point[b])));
        order.into_iter().try_for_each(|variable| self.fix_near(variable, point[variable]))?;
        self.narrow(&choices.sets.iter().flat_map(|set| set.rounding(point)).collect::<Vec<_>>())
    }

    /// At the nearest whole number, or else at the next.
    pub fn fix_near(&mut self, variable: usize, value: f64) -> Result<(), Conflict> {
        let range = self.domain.bounds(variable);
        let nearest = range.project(value.round()) + 0.0;
        let rises = nearest == range.lower || nearest < range.upper && value > nearest;
        let mut fix = |value: f64| self.domain.try_restrict(variable, Bounds::point(value));
        fix(nearest).or_else(|_| fix(nearest + if rises { 1.0 } else { -1.0 }))
    }

    /// Gives a node the solution of its relaxation, and learns from how that differs from its parent's.
    pub fn take_solution(&mut self, node: &mut Node, point: Arc<Point>) {
        let (wider, narrower) = (node.start.objective, point.objective);
        // Narrower bounds cannot lower the minimum of a convex model.
        self.findings.is_nonconvex |= narrower < wider && self.setting.differ(wider, narrower);
        if let Some(made_by) = node.made_by.take().filter(|_| node.start.is_optimal()) {
            self.pseudocosts.record(made_by, narrower - wider);
            self.findings.rises.push((made_by, narrower - wider));
        }
        node.estimate = node.estimate.max(narrower);
        (node.bound, node.start, node.is_solved) = (narrower, point, true);
    }

    /// Counts a solve within the present domain.
    pub fn charge(&mut self, solution: &Solution) {
        // The functions are evaluated whole, however many variables are fixed.
        const FIXED_PART: f64 = 0.25;
        // What a solve costs before its first step.
        const SET_UP: f64 = 4.0;
        let variables = self.setting.model.variables.len();
        let free = (0..variables).filter(|&variable| !self.domain.is_fixed(variable)).count() as f64;
        let weight = FIXED_PART + (1.0 - FIXED_PART) * free / variables.max(1) as f64;
        self.findings.work += weight * (solution.iterations as f64 + SET_UP);
        self.findings.iterations += solution.iterations;
        self.findings.effort.add(solution.effort);
        self.is_stopped |= solution.status == Status::Interrupted;
    }

    fn solve(&mut self, start: &Point, options: &Options) -> Result<Solution> {
        let poll = self.bench.poll;
        let solution = self.relaxation.solve(&self.domain, Some(start), options, &mut |_: &Progress| poll())?;
        log::debug!("solve {:?} {} at {:e}", solution.status, solution.iterations, solution.objective);
        self.charge(&solution);
        Ok(solution)
    }

    /// Takes a solution in which every choice is made, if it is the best so far.
    fn offer(&mut self, solution: &Solution) {
        let objective = self.setting.sense * solution.objective;
        if solution.status == Status::Unbounded {
            self.findings.unbounded = Some(solution.clone());
        } else if objective < self.cutoff && self.setting.is_answer(solution) {
            let is_best =
                self.findings.best.as_ref().is_none_or(|best| objective < self.setting.sense * best.objective);
            if is_best {
                self.findings.best = Some(solution.clone());
                self.cutoff = self.cutoff.min(self.setting.cutoff_after(objective));
                self.domain.set_cutoff(self.cutoff);
            }
        }
    }
}
