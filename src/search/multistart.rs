//! Solves a model from many starts, and keeps the best local optimum.

use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::Result;

use super::crew::{self, Bench, Foreman};
use super::sampling::{self, Sampler};
use super::tightening::{Domain, Rows};
use super::watcher::{self, Event, Lookout, Watcher};
use crate::base::threads;
use crate::model::Model;
use crate::options::{Options, Termination};
use crate::solution::{Effort, Optimum, Progress, Search, Solution, Starts, Status};
use crate::solver::Local;

pub fn solve(model: &Model, options: &Options, local: &mut Local, watcher: Watcher) -> Result<Solution> {
    let (mut lookout, plain) = (Lookout::new(options, watcher), watcher::for_one_of_many(options));
    let first =
        local.solve(model, &plain, &mut |progress: &Progress| lookout.show(Event::Iteration(progress.row())))?;

    let rows = Rows::new(model, options, &[]);
    let mut domain = Domain::new(&rows);
    if domain.propagate().is_err() {
        domain = Domain::new(&rows);
    }
    let sampler = Sampler::new(model, options, &domain, if first.is_optimal() { &first.primals } else { &[] });
    let mut campaign = Campaign::new(model, options, lookout, first);
    let drawn = Options { warm_start_init_point: false, ..plain };
    let threads = threads::count(if options.ms_numthreads > 0 { options.ms_numthreads } else { options.threads });
    campaign.most_under_way = 4 * threads;
    crew::run(&mut campaign, threads, local.imported(), |start, bench| start.solve(model, &drawn, &sampler, bench))?;
    Ok(campaign.finish())
}

struct Start {
    number: usize,
    /// An optimum to start near.
    centre: Option<Arc<[f64]>>,
    most_iterations: usize,
}

impl Start {
    /// Each start has a solver of its own, as a kept pivot order would make its result depend on the thread's past.
    fn solve(self, model: &Model, options: &Options, sampler: &Sampler, bench: Bench) -> Result<Solution> {
        let random = &mut sampling::generator(options, self.number);
        let point = match self.centre {
            Some(centre) => sampler.near(&centre, random),
            None => sampler.anywhere(random),
        };
        let mut moved = model.clone();
        moved.variables.iter_mut().zip(point).for_each(|(variable, value)| variable.start = value);
        let options = Options { max_iter: options.max_iter.or(Some(self.most_iterations)), ..options.clone() };
        Local::new(model, bench.imported.to_vec(), 1).solve(&moved, &options, &mut |_: &Progress| (bench.poll)())
    }
}

struct Campaign<'a, 'w> {
    options: &'a Options,
    sense: f64,
    lookout: Lookout<'w>,
    summary: Starts,
    issued: usize,
    most_under_way: usize,
    is_over: bool,
    best: Solution,
    /// The best optimum after each start that improved on it.
    leaders: Vec<(usize, Arc<[f64]>)>,
    most_iterations: usize,
    iterations: usize,
    effort: Effort,
}

impl<'a, 'w> Campaign<'a, 'w> {
    fn new(model: &Model, options: &'a Options, lookout: Lookout<'w>, first: Solution) -> Self {
        // A start that needs several times the steps of the model's own seldom ends well.
        let most_iterations = if first.is_optimal() { (3 * first.iterations).max(300) } else { 1000 };
        let usual = (10 * model.variables.len()).clamp(1, 200);
        let planned = if options.ms_maxsolves > 0 { options.ms_maxsolves } else { usual };
        let mut campaign = Self {
            options,
            sense: options.sense(model),
            lookout,
            summary: Starts { planned, ..Starts::default() },
            issued: 1,
            most_under_way: 1,
            is_over: false,
            best: first.clone(),
            leaders: Vec::new(),
            most_iterations,
            iterations: 0,
            effort: Effort::default(),
        };
        // No other start can change either verdict.
        let is_settled = first.status == Status::Unbounded || model.has_crossed_bounds();
        campaign.is_over = campaign.accept(first).is_break() || is_settled;
        campaign
    }

    fn is_feasible(&self, solution: &Solution) -> bool {
        solution.unscaled.violation <= self.options.constr_viol_tol && solution.status != Status::Undefined
    }

    fn is_same(&self, a: f64, b: f64) -> bool {
        // An optimum of zero is found only to within the barrier's remains.
        (a - b).abs() <= self.options.ms_savetol * a.abs().max(b.abs())
            || a.abs().max(b.abs()) <= 10.0 * self.options.tol
    }

    /// An optimum beats any other ending. Of the others, a feasible point beats the rest, and then the least violation.
    fn is_better(&self, new: &Solution) -> bool {
        let (old, gain) = (&self.best, self.sense * (self.best.objective - new.objective));
        match (new.is_optimal(), old.is_optimal()) {
            (true, true) if self.is_same(new.objective, old.objective) => {
                new.status == Status::Solved && old.status != Status::Solved
            }
            (true, true) => gain > 0.0,
            (false, false) if self.is_feasible(new) && self.is_feasible(old) => gain > 0.0,
            (false, false) if new.status == Status::Undefined => false,
            (false, false) if old.status == Status::Undefined => true,
            (false, false) => {
                self.is_feasible(new) || new.status == old.status && new.unscaled.violation < old.unscaled.violation
            }
            (is_optimal, _) => is_optimal,
        }
    }

    fn list(&mut self, solution: &Solution, number: usize) {
        let objective = solution.objective;
        if let Some(known) = self.summary.optima.iter().position(|known| self.is_same(known.objective, objective)) {
            self.summary.optima[known].count += 1;
            return;
        }
        let optima = &mut self.summary.optima;
        let place = optima.partition_point(|known| self.sense * known.objective < self.sense * objective);
        optima.insert(place, Optimum { objective, count: 1, first_start: number, primals: solution.primals.clone() });
        if let Some(unsaved) = optima.get_mut(place.max(self.options.ms_num_to_save)) {
            unsaved.primals = Vec::new();
        }
    }

    /// By the Bayesian estimate of how many optima there are (Boender and Rinnooy Kan 1987).
    fn has_seen_all(&self) -> bool {
        let solves = self.summary.optima.iter().map(|optimum| optimum.count).sum::<usize>() as f64;
        let found = self.summary.optima.len() as f64;
        solves > found + 2.0 && found * (solves - 1.0) / (solves - found - 2.0) < found + 0.5
    }

    fn finish(mut self) -> Solution {
        let is_cut_short = !self.is_over && self.summary.finished < self.summary.planned;
        self.summary.limit = self.lookout.ending().filter(|_| is_cut_short);
        let status = match self.summary.limit {
            Some(limit) if !self.best.is_optimal() => limit,
            _ => self.best.status,
        };
        let (iterations, effort, search) = (self.iterations, self.effort, Some(Search::Starts(self.summary)));
        Solution { status, iterations, effort, search, ..self.best }
    }
}

impl Foreman for Campaign<'_, '_> {
    type Task = Start;
    type Report = Solution;

    /// Every other start lies near the best optimum of the first half of those before it. Which starts those are does
    /// not depend on the number of threads.
    fn next_task(&mut self, under_way: usize) -> Option<Start> {
        let (number, known) = (self.issued + 1, self.issued.div_ceil(2));
        let must_wait = under_way >= self.most_under_way || self.summary.finished < known;
        if self.is_over || must_wait || number > self.summary.planned || self.lookout.ending().is_some() {
            return None;
        }
        self.issued = number;
        let leader = self.leaders.iter().rfind(|(start, _)| *start <= known).filter(|_| number % 2 == 1);
        Some(Start {
            number,
            centre: leader.map(|(_, point)| Arc::clone(point)),
            most_iterations: self.most_iterations,
        })
    }

    fn accept(&mut self, solution: Solution) -> ControlFlow<()> {
        self.iterations += solution.iterations;
        self.effort.add(solution.effort);
        if solution.status == Status::Interrupted {
            return ControlFlow::Continue(());
        }
        self.summary.finished += 1;
        let number = self.summary.finished;
        if solution.is_optimal() {
            self.list(&solution, number);
        }
        self.is_over = match self.options.ms_terminate {
            Termination::MaxSolves => false,
            Termination::Optimal => solution.is_optimal(),
            Termination::Feasible => self.is_feasible(&solution),
            Termination::Any => true,
            Termination::RuleBased => self.has_seen_all(),
        };
        if number == 1 || self.is_better(&solution) {
            self.leaders.extend(solution.is_optimal().then(|| (number, solution.primals.as_slice().into())));
            self.best = solution;
        }
        if self.is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn poll(&mut self) -> ControlFlow<()> {
        self.lookout.show(Event::Tick)
    }
}
