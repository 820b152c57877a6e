//! Why a model was not solved, and what may keep it from being solved, in the user's names.

mod check;
mod diverging;
mod formula;
mod kink;
mod undefined;
mod violation;

use anyhow::Result;
use serde::Serialize;

pub use check::{Check, Nonconvexity, Slope};
pub use diverging::Diverging;
pub use kink::ActiveKink;
pub use undefined::{Assignment, Fault};
pub use violation::{Blocking, Crossed, Violation};

use crate::base::threads::Threads;
use crate::functions::compiled::{Evaluator, Order};
use crate::functions::imported::{self, Function};
use crate::functions::walk::Walk;
use crate::model::{Body, Model};
use crate::options::Options;
use crate::solution::{Solution, Status};
use crate::solver::kinks;

/// How many findings of one kind are printed.
const LISTED: usize = 10;

#[derive(Debug, Default, Serialize)]
pub struct Diagnosis {
    pub crossed_bounds: Listing<Crossed>,
    pub violated_constraints: Listing<Violation>,
    pub blocking_bounds: Listing<Blocking>,
    pub runaway_variables: Listing<Diverging>,
    pub errors_at_start: Listing<Fault>,
    pub errors_at_trial: Listing<Fault>,
    pub kinks: Listing<ActiveKink>,
    pub flat_variables: Listing<Assignment>,
    /// For each constraint its violation, or nothing if none is violated.
    #[serde(skip)]
    pub violations: Vec<f64>,
    /// For each variable the [`Blocking::pull`] on its bound, or nothing if the model is not infeasible.
    #[serde(skip)]
    pub pulls: Vec<f64>,
}

/// The worst of `count` findings.
#[derive(Debug, Serialize)]
pub struct Listing<T> {
    pub count: usize,
    pub listed: Vec<T>,
}

impl Diagnosis {
    /// Does next to no work on a solved model, nor where the user is waiting for the run to end.
    pub fn of(model: &Model, options: &Options, solution: &Solution) -> Result<Self> {
        let diagnosis = Self::of_values(model, options, solution);
        if solution.is_optimal() || diagnosis.crossed_bounds.count > 0 {
            return Ok(diagnosis);
        }
        diagnosis.with_causes(model, options, solution)
    }

    /// The findings that need no expressions.
    pub fn of_values(model: &Model, options: &Options, solution: &Solution) -> Self {
        let (status, mut diagnosis) = (solution.status, Self::default());
        if matches!(status, Status::Solved | Status::Acceptable) {
            diagnosis.flat_variables = Listing::first(&solution.flat, |&variable| Assignment {
                name: model.variable_name(variable),
                value: solution.primals[variable],
            });
            return diagnosis;
        }
        diagnosis.crossed_bounds = violation::crossed(model);
        if diagnosis.crossed_bounds.count == 0 && !matches!(status, Status::Unbounded | Status::Undefined) {
            let floor = match status {
                // How far the violations may be from the least, if half their squares have been minimised.
                Status::Infeasible if solution.is_convex => {
                    (2.0 * solution.uncertainty).sqrt().min(1e-2 * solution.unscaled.violation)
                }
                Status::Infeasible => 0.0,
                _ => options.acceptable_tol,
            };
            diagnosis.violations = violation::significant(model, &solution.primals, &solution.bodies, floor);
            diagnosis.violated_constraints = violation::worst(model, &solution.bodies, &diagnosis.violations);
        }
        diagnosis
    }

    fn with_causes(self, model: &Model, options: &Options, solution: &Solution) -> Result<Self> {
        let (status, undefined, mut diagnosis) = (solution.status, &solution.undefined, self);
        let is_urgent = matches!(status, Status::CpuTimeLimit | Status::WallTimeLimit | Status::Interrupted);
        let needs_slopes = matches!(status, Status::Infeasible | Status::Unbounded);
        let may_be_on_kink = matches!(status, Status::Stalled | Status::IterationLimit)
            && model.dag.nodes().iter().any(|&node| kinks::is_nonsmooth(node));
        if is_urgent || !needs_slopes && !may_be_on_kink && undefined.start.is_none() && undefined.trial.is_none() {
            return Ok(diagnosis);
        }

        let functions = imported::load(model, options.function_library.as_deref())?;
        let mut evaluation = Evaluation::new(model, &functions, options, Order::First);
        if status == Status::Infeasible {
            evaluation.move_to(&solution.primals);
            (diagnosis.blocking_bounds, diagnosis.pulls) = violation::blocking(&evaluation, &diagnosis.violations);
            diagnosis.kinks = kink::find(&evaluation);
        } else if may_be_on_kink {
            evaluation.point.clone_from(&solution.primals);
            diagnosis.kinks = kink::find(&evaluation);
        } else if status == Status::Unbounded {
            evaluation.move_to(&solution.primals);
            diagnosis.runaway_variables = diverging::find(&evaluation);
            return Ok(diagnosis);
        }
        for (point, errors) in
            [(&undefined.start, &mut diagnosis.errors_at_start), (&undefined.trial, &mut diagnosis.errors_at_trial)]
        {
            if let Some(point) = point {
                evaluation.move_to(point);
                *errors = undefined::find(&evaluation);
            }
            // No step was tried.
            if status == Status::Undefined && errors.count > 0 {
                break;
            }
        }
        Ok(diagnosis)
    }
}

impl<T> Listing<T> {
    /// Describes the first few items.
    fn first<I>(items: impl IntoIterator<Item = I>, describe: impl FnMut(I) -> T) -> Self {
        let mut items = items.into_iter().fuse();
        let listed: Vec<T> = items.by_ref().take(LISTED).map(describe).collect();
        Self { count: listed.len() + items.count(), listed }
    }

    /// Describes the few items of greatest weight.
    fn worst<I>(items: impl Iterator<Item = (I, f64)>, mut describe: impl FnMut(I) -> T) -> Self {
        let mut items: Vec<_> = items.collect();
        items.sort_by(|first, second| second.1.total_cmp(&first.1));
        Self::first(items, |(item, _)| describe(item))
    }
}

impl<T> Default for Listing<T> {
    fn default() -> Self {
        Self { count: 0, listed: Vec::new() }
    }
}

/// A model's functions, which are its constraints and then its objective, with their derivatives at one point.
struct Evaluation<'a> {
    model: &'a Model,
    functions: &'a [Function],
    objno: usize,
    evaluator: Evaluator,
    point: Vec<f64>,
}

impl<'a> Evaluation<'a> {
    fn new(model: &'a Model, functions: &'a [Function], options: &Options, order: Order) -> Self {
        let objective = model.objective(options.objno).map(|objective| &objective.body);
        let evaluator = Evaluator::new(model, objective, functions, order, &Threads::new(options.threads));
        Self { model, functions, objno: options.objno, evaluator, point: Vec::new() }
    }

    fn move_to(&mut self, point: &[f64]) {
        point.clone_into(&mut self.point);
        self.evaluator.evaluate(point);
        self.evaluator.differentiate();
    }

    fn walk(&self) -> Walk<'_> {
        Walk::new(self.model, self.functions, &self.point)
    }

    fn bodies(&self) -> impl Iterator<Item = &'a Body> {
        let objective = self.model.objective(self.objno).map(|objective| &objective.body);
        self.model.constraints.iter().map(|row| &row.body).chain(objective)
    }

    /// Whether a function is a constraint or the objective, and its name.
    fn identify(&self, function: usize) -> (&'static str, String) {
        if function < self.model.constraints.len() {
            ("constraint", self.model.constraint_name(function))
        } else {
            ("objective", self.model.objective_name(self.objno - 1))
        }
    }

    fn is_fixed(&self, variable: usize) -> bool {
        let bounds = self.model.variables[variable].bounds;
        bounds.lower >= bounds.upper
    }
}
