//! `abs`, `min`, `max`, piecewise-linear terms and norms, restated exactly with added variables.
//!
//! A kink that the model only pushes one way gets an epigraph before the solve. Any other is left as it is, since
//! most are passed without harm. If the run then stumbles, those are split into complementary parts.

mod contact;
mod definite;
mod forms;
mod pressure;
mod ranges;
mod restatement;

use anyhow::Result;
pub use contact::{contacts, is_rough};
use forms::Kinks;
use pressure::Pressures;

use crate::functions::walk::Walk;
use crate::model::Model;
use crate::options::Options;
use crate::solution::{Solution, Status};
use crate::solver::complementarity;
use crate::solver::smooth::SmoothSolver;

pub fn find(model: &Model, options: &Options) -> Kinks {
    if options.restate_kinks { forms::find(model) } else { Kinks::new() }
}

pub fn solve(model: &Model, kinks: &Kinks, options: &Options, solver: &mut SmoothSolver) -> Result<Solution> {
    // A run across kinks that are not restated may have this many of its steps cut short.
    const PATIENCE: usize = 25;
    let pressures = Pressures::of(model, options, kinks);
    let mut chosen = restatement::under_pressure(kinks, &pressures);
    let torn = restatement::torn(kinks, &pressures);
    let solve_from = |start: &[f64], chosen: &Kinks, split: &Kinks, solver: &mut SmoothSolver| {
        if chosen.is_empty() {
            return complementarity::solve(model, options, solver);
        }
        let restated = restatement::restate(model, solver.functions, start, chosen, split);
        let solution = complementarity::solve(&restated, options, solver)?;
        solver.stand_in = options.wants_sensitivities().then(|| (restated, solution.clone()));
        Ok(restore(model, options, solver, &pressures, solution))
    };

    let start: Vec<f64> = model.variables.iter().map(|variable| variable.start).collect();
    solver.limit_patience((!torn.is_empty()).then_some(PATIENCE));
    let first = solve_from(&start, &chosen, &Kinks::new(), solver)?;
    solver.limit_patience(None);
    let is_blocked = || contacts(model, solver.functions, &first.primals).iter().any(|id| torn.contains_key(id));
    let has_stumbled = first.status == Status::Stalled || first.status == Status::Infeasible && is_blocked();
    if torn.is_empty() || !has_stumbled {
        return Ok(first);
    }
    if let Some(status) = solver.limit_reached() {
        return Ok(Solution { status, ..first });
    }
    chosen.extend(&torn);
    let is_feasible = first.unscaled.violation <= options.constr_viol_tol;
    solve_from(if is_feasible { &first.primals } else { &start }, &chosen, &torn, solver)
}

/// The same solution in the user's model.
fn restore(
    model: &Model,
    options: &Options,
    solver: &SmoothSolver,
    pressures: &Pressures,
    mut solution: Solution,
) -> Solution {
    solution.truncate(model.variables.len(), model.constraints.len());
    // A stand-in that nothing presses on may have overshot, and taken a variable that it defines with it.
    for round in pressures.rounds.iter().rev() {
        let point = solution.primals.clone();
        let walk = Walk::new(model, solver.functions, &point);
        for definition in round {
            let (row, variable) = (&model.constraints[definition.row], definition.variable);
            let value = point[variable] + (row.bounds.lower - walk.body(&row.body)) / definition.coefficient;
            if value.is_finite() {
                solution.primals[variable] = model.variables[variable].bounds.project(value);
            }
        }
    }
    solver.measure(model, options, &mut solution);
    // Rounding can take a singular quadratic form below zero, where only its stand-in has a root.
    if matches!(solution.status, Status::Solved | Status::Acceptable)
        && !(solution.objective + solution.unscaled.violation).is_finite()
    {
        solution.status = Status::Undefined;
        solution.undefined.trial = Some(solution.primals.clone());
    }
    solution
}
