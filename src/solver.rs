//! Takes a model through the standard form and the engine to its solution.

use std::ops::ControlFlow;

use anyhow::{Result, ensure};

use crate::engine::{self, Ending, Monitor, Observer};
use crate::imported;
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
    let threads = Threads::new(options.threads);
    let mut monitor = Monitor::new(options, observer);
    if has_crossed_bounds(model) {
        monitor.stop_at_once(Status::Infeasible);
    }

    let mut setup = Tally::default();
    let problem = setup.record(|| Problem::new(model, &functions, options, &threads));
    let mut ending = engine::solve(problem, options, &mut monitor, &threads)?;
    ending.effort.setup = setup;
    Ok(solution(ending, monitor.iterations()))
}

fn has_crossed_bounds(model: &Model) -> bool {
    let is_empty = |Bounds { lower, upper }: Bounds| lower > upper;
    model
        .variables
        .iter()
        .map(|variable| variable.bounds)
        .chain(model.constraints.iter().map(|row| row.bounds))
        .any(is_empty)
}

fn solution(Ending { status, answer, scaled, effort }: Ending, iterations: usize) -> Solution {
    let on_side = |side: f64| {
        answer.reduced_costs.iter().map(|&cost| if side * answer.sense * cost > 0.0 { cost } else { 0.0 }).collect()
    };
    Solution {
        status,
        objective: answer.residuals.objective,
        lower_multipliers: on_side(1.0),
        upper_multipliers: on_side(-1.0),
        primals: answer.primals,
        duals: answer.duals,
        iterations,
        bodies: answer.bodies,
        scaled,
        unscaled: answer.residuals,
        effort,
    }
}
