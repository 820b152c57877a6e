//! Takes a model through the standard form and the engine to its solution.

use std::ops::ControlFlow;

use anyhow::{Result, ensure};

use crate::engine::{self, Monitor, Observer};
use crate::imported::{self, Function};
use crate::model::{Bounds, Model};
use crate::options::Options;
use crate::problem::Problem;
use crate::solution::{Solution, Status, Tally};
use crate::threads::Threads;

/// Solves a model. A model without a solution is no error: [`Solution::status`] says how it ended.
pub fn solve(model: &Model, options: &Options) -> Result<Solution> {
    solve_observed(model, options, &mut |_| ControlFlow::Continue(()))
}

/// Solves a model, showing each iterate to `observer`, which may ask to stop.
pub(crate) fn solve_observed(model: &Model, options: &Options, observer: Observer) -> Result<Solution> {
    let objectives = model.objectives.len();
    ensure!(
        options.objno <= objectives.max(1),
        "objno is {}, but the model has {objectives} objective(s)",
        options.objno
    );
    ensure!(model.complementarities.is_empty(), "complementarity constraints are not supported");
    let functions = imported::load(model, options.function_library.as_deref())?;
    let mut monitor = Monitor::new(options, observer);
    solve_smooth(model, &functions, options, &mut monitor, &Threads::new(options.threads))
}

/// Solves a model without complementarity constraints.
fn solve_smooth(
    model: &Model,
    functions: &[Function],
    options: &Options,
    monitor: &mut Monitor,
    threads: &Threads,
) -> Result<Solution> {
    let is_crossed = has_crossed_bounds(model);
    if is_crossed {
        monitor.stop_at_once(Status::Infeasible);
    }
    let mut attempt = |options: &Options| {
        let mut setup = Tally::default();
        let mut problem = setup.record(|| Problem::new(model, functions, options, threads));
        problem.effort.setup = setup;
        let was_presolved = problem.was_presolved();
        engine::solve(problem, options, monitor, threads).map(|solution| (solution, was_presolved))
    };
    let (first, was_presolved) = attempt(options)?;
    if !matches!(first.status, Status::Infeasible | Status::Undefined) || !was_presolved || is_crossed {
        return Ok(first);
    }

    // Rows that became bounds could not give way, so the least violation may lie elsewhere.
    let (second, _) = attempt(&Options { presolve: false, ..options.clone() })?;
    let (iterations, mut effort) = (second.iterations, second.effort);
    effort.add(first.effort);
    let is_better = matches!(second.status, Status::Solved | Status::Acceptable | Status::Unbounded)
        || squared_violation(model, &second) < squared_violation(model, &first);
    Ok(Solution { iterations, effort, ..if is_better { second } else { first } })
}

fn has_crossed_bounds(model: &Model) -> bool {
    let bounds = model.variables.iter().map(|variable| variable.bounds);
    bounds.chain(model.constraints.iter().map(|row| row.bounds)).any(|Bounds { lower, upper }| lower > upper)
}

fn squared_violation(model: &Model, solution: &Solution) -> f64 {
    model.constraints.iter().zip(&solution.bodies).map(|(row, &body)| row.bounds.violation(body).powi(2)).sum()
}
