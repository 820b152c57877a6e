//! Solves a model from many starts, and keeps the best local optimum.

use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::Result;

use super::monitor::{self, Event, EventHandler, Monitor};
use super::pool::{self, Scheduler, TaskContext};
use super::sampling::{self, Sampler};
use super::tightening::{Domain, Rows};
use crate::base::threads;
use crate::model::Model;
use crate::options::{Options, Termination};
use crate::solution::{Effort, Optimum, Progress, Search, Solution, Starts, Status};
use crate::solver::{Local, objective_constant};

pub fn solve(model: &Model, options: &Options, local: &mut Local, handler: EventHandler) -> Result<Solution> {
    let (mut monitor, plain) = (Monitor::new(options, handler), monitor::subproblem_options(options));
    let first = local.solve(model, &plain, &mut |progress: &Progress| monitor.show(Event::Iteration(progress)))?;
    let (mut multistart, sampler) = plan(model, options, monitor, first, model.functions.is_empty());
    let drawn = Options { warm_start_init_point: false, ..plain };
    let threads = threads::count(if options.ms_numthreads > 0 { options.ms_numthreads } else { options.threads });
    multistart.most_in_flight = 4 * threads;
    pool::run(&mut multistart, threads, local.imported(), |start, context| {
        start.solve(model, &drawn, &sampler, context)
    })?;
    Ok(multistart.finish())
}

/// Solves from each of some starts, in their order.
pub type SolveAll<'a> = &'a mut dyn FnMut(&[Vec<f64>], &Options) -> Result<Vec<Solution>>;

/// The same search where the caller does the solves, up to `width` at a time. The `outline` has only the variables.
pub fn solve_in_batches(
    outline: &Model,
    options: &Options,
    monitor: Monitor,
    first: Solution,
    width: usize,
    solve_all: SolveAll,
) -> Result<Solution> {
    let mut is_stopped = first.status == Status::Interrupted;
    let (mut multistart, sampler) = plan(outline, options, monitor, first, false);
    multistart.most_in_flight = width;
    while !is_stopped && multistart.poll().is_continue() {
        let starts: Vec<Start> = (0..).map_while(|in_flight| multistart.next_task(in_flight)).collect();
        let Some(max_iter) = starts.first().map(|start| options.max_iter.or(Some(start.most_iterations))) else {
            break;
        };
        let max_wall_time = (options.max_wall_time - multistart.monitor.seconds()).max(0.0);
        let points: Vec<_> = starts.iter().map(|start| start.point(options, &sampler)).collect();
        let drawn = Options { max_iter, max_wall_time, warm_start_init_point: false, ..options.clone() };
        for solution in solve_all(&points, &drawn)? {
            is_stopped |= solution.status == Status::Interrupted;
            if multistart.accept(solution).is_break() {
                break;
            }
        }
    }
    multistart.summary.limit = is_stopped.then_some(Status::Interrupted);
    Ok(multistart.finish())
}

/// Imported functions and callbacks may cost anything, so a model with them is never taken to be cheap.
fn plan<'a, 'w>(
    model: &Model,
    options: &'a Options,
    monitor: Monitor<'w>,
    first: Solution,
    is_cheap: bool,
) -> (Multistart<'a, 'w>, Sampler) {
    let rows = Rows::new(model, options, &[]);
    let mut domain = Domain::new(&rows);
    if domain.propagate().is_err() {
        domain = Domain::new(&rows);
    }
    let sampler = Sampler::new(model, options, &domain, if first.is_optimal() { &first.primals } else { &[] });
    let planned = planned_starts(model, options, is_cheap.then(|| rows.size()), &first);
    (Multistart::new(model, options, monitor, first, planned), sampler)
}

fn planned_starts(model: &Model, options: &Options, operands: Option<usize>, first: &Solution) -> usize {
    // In passes over one operand of the model, which is some tenths of a second.
    const SMALL_EFFORT: usize = 1_000_000;
    let cheap = operands.map_or(0, |operands| SMALL_EFFORT / ((20 + operands) * (10 + first.iterations)));
    match options.ms_maxsolves {
        0 if first.is_proved() => 1,
        0 => (10 * model.variables.len()).clamp(1, 200).max(cheap.min(1000)),
        given => given,
    }
}

struct Start {
    number: usize,
    /// An optimum to start near.
    centre: Option<Arc<[f64]>>,
    most_iterations: usize,
}

impl Start {
    fn point(&self, options: &Options, sampler: &Sampler) -> Vec<f64> {
        let random = &mut sampling::generator(options, self.number);
        match &self.centre {
            Some(centre) => sampler.near(centre, random),
            None => sampler.anywhere(random),
        }
    }

    /// Each start gets a new solver. A reused pivot order would make the result depend on which starts the thread ran
    /// before.
    fn solve(self, model: &Model, options: &Options, sampler: &Sampler, context: TaskContext) -> Result<Solution> {
        let mut moved = model.clone();
        moved.set_start(&self.point(options, sampler));
        // The usual weights on complementarity constraints let the objective choose their sides, whatever the start.
        let holds_sides = !model.complementarities.is_empty() && self.number % 4 < 2;
        let options = if holds_sides { options.staying_near_start() } else { options.clone() };
        let options = Options { max_iter: options.max_iter.or(Some(self.most_iterations)), ..options };
        Local::new(model, context.imported.to_vec(), 1).solve(&moved, &options, &mut |_: &Progress| (context.poll)())
    }
}

struct Multistart<'a, 'w> {
    options: &'a Options,
    sense: f64,
    /// The objective's constant, which tells no optima apart.
    constant: f64,
    monitor: Monitor<'w>,
    summary: Starts,
    issued: usize,
    most_in_flight: usize,
    is_over: bool,
    best: Solution,
    /// The successive best optima, each with the number of the start that found it.
    incumbents: Vec<(usize, Arc<[f64]>)>,
    most_iterations: usize,
    iterations: usize,
    effort: Effort,
}

impl<'a, 'w> Multistart<'a, 'w> {
    fn new(model: &Model, options: &'a Options, monitor: Monitor<'w>, first: Solution, planned: usize) -> Self {
        // A start that needs several times the steps of the model's own seldom ends well.
        let most_iterations = if first.is_optimal() { (3 * first.iterations).max(300) } else { 1000 };
        let mut multistart = Self {
            options,
            sense: options.sense(model),
            constant: objective_constant(model, options),
            monitor,
            summary: Starts { planned, ..Starts::default() },
            issued: 1,
            most_in_flight: 1,
            is_over: false,
            best: first.clone(),
            incumbents: Vec::new(),
            most_iterations,
            iterations: 0,
            effort: Effort::default(),
        };
        // No other start can make an unbounded model bounded, or crossed bounds feasible.
        let is_settled = first.status == Status::Unbounded || model.has_crossed_bounds();
        multistart.is_over = multistart.accept(first).is_break() || is_settled;
        multistart
    }

    fn is_feasible(&self, solution: &Solution) -> bool {
        solution.unscaled.violation <= self.options.constr_viol_tol && solution.status != Status::Undefined
    }

    /// Whether a solution has the `objective` of another, which is known to within `uncertainty`.
    fn is_same(&self, solution: &Solution, objective: f64, uncertainty: f64) -> bool {
        let height = (solution.objective - self.constant).abs().max((objective - self.constant).abs());
        let rounding = 16.0 * f64::EPSILON * objective.abs();
        (solution.objective - objective).abs()
            <= self.options.ms_savetol * height + 2.0 * (solution.uncertainty + uncertainty) + rounding
    }

    /// Local optima rank first, by objective. Then come feasible points, by objective, and then the rest, by violation.
    fn is_better(&self, new: &Solution) -> bool {
        let (old, gain) = (&self.best, self.sense * (self.best.objective - new.objective));
        match (new.is_optimal(), old.is_optimal()) {
            (true, true) if self.is_same(new, old.objective, old.uncertainty) => {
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
        if let Some(known) =
            self.summary.optima.iter().position(|known| self.is_same(solution, known.objective, known.uncertainty))
        {
            self.summary.optima[known].count += 1;
            return;
        }
        let optima = &mut self.summary.optima;
        let place = optima.partition_point(|known| self.sense * known.objective < self.sense * objective);
        optima.insert(
            place,
            Optimum {
                objective,
                uncertainty: solution.uncertainty,
                count: 1,
                first_start: number,
                primals: solution.primals.clone(),
            },
        );
        if let Some(unsaved) = optima.get_mut(place.max(self.options.ms_num_to_save)) {
            unsaved.primals = Vec::new();
        }
    }

    /// The stopping rule of Boender and Rinnooy Kan (1987), from a Bayesian estimate of the number of local optima.
    fn has_seen_all(&self) -> bool {
        let solves = self.summary.optima.iter().map(|optimum| optimum.count).sum::<usize>() as f64;
        let found = self.summary.optima.len() as f64;
        solves > found + 2.0 && found * (solves - 1.0) / (solves - found - 2.0) < found + 0.5
    }

    fn finish(mut self) -> Solution {
        let is_cut_short = !self.is_over && self.summary.finished < self.summary.planned;
        self.summary.limit = self.summary.limit.or(self.monitor.ending()).filter(|_| is_cut_short);
        let status = match self.summary.limit {
            Some(limit) if !self.best.is_optimal() => limit,
            _ => self.best.status,
        };
        let (iterations, effort, search) = (self.iterations, self.effort, Some(Search::Starts(self.summary)));
        Solution { status, iterations, effort, search, ..self.best }
    }
}

impl Scheduler for Multistart<'_, '_> {
    type Task = Start;
    type Report = Solution;

    /// Start k, for odd k, lies near the best optimum of starts 1 to (k - 1) / 2. It waits for those to finish, so it
    /// does not depend on the number of threads.
    fn next_task(&mut self, in_flight: usize) -> Option<Start> {
        let (number, known) = (self.issued + 1, self.issued.div_ceil(2));
        let must_wait = in_flight >= self.most_in_flight || self.summary.finished < known;
        if self.is_over || must_wait || number > self.summary.planned || self.monitor.ending().is_some() {
            return None;
        }
        self.issued = number;
        let incumbent = self.incumbents.iter().rfind(|(start, _)| *start <= known).filter(|_| number % 2 == 1);
        Some(Start {
            number,
            centre: incumbent.map(|(_, point)| Arc::clone(point)),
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
            self.incumbents.extend(solution.is_optimal().then(|| (number, solution.primals.as_slice().into())));
            if self.is_feasible(&solution) {
                let _ = self.monitor.show(Event::Incumbent(&solution));
            }
            self.best = Solution { is_convex: self.best.is_convex, ..solution };
        }
        if self.is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn poll(&mut self) -> ControlFlow<()> {
        self.monitor.show(Event::Tick)
    }
}
