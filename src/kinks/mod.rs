//! `abs`, `min`, `max`, piecewise-linear terms and norms, restated exactly with added variables.
//!
//! A kink that the model only pushes one way gets an epigraph before the solve. Any other is left as it is, since
//! most are passed without harm. If the run ends on one, that kink is split into complementary parts and the run
//! goes on.

mod contact;
mod forms;
mod pressure;
mod ranges;
mod restatement;

use anyhow::Result;
pub use contact::{contacts, is_rough};
use forms::Kink;
use hashbrown::HashSet;
use pressure::Pressures;

use crate::complementarity;
use crate::model::Model;
use crate::options::Options;
use crate::smooth::SmoothSolver;
use crate::solution::{Solution, Status};
use crate::walk::Walk;

pub fn solve(model: &Model, options: &Options, solver: &mut SmoothSolver) -> Result<Solution> {
    let kinks = if options.restate_kinks { forms::find(model) } else { Default::default() };
    if kinks.is_empty() {
        return complementarity::solve(model, options, solver);
    }
    let pressures = Pressures::of(model, options, &kinks);
    let (mut chosen, mut split) = (restatement::under_pressure(&kinks, &pressures), HashSet::new());
    let mut point: Vec<f64> = model.variables.iter().map(|variable| variable.start).collect();
    loop {
        let solution = if chosen.is_empty() {
            complementarity::solve(model, options, solver)?
        } else {
            let start: Vec<f64> =
                model.variables.iter().zip(&point).map(|(variable, &value)| variable.bounds.project(value)).collect();
            let mut restated = restatement::restate(&Walk::new(model, solver.functions, &start), &chosen, &split);
            restated.variables.iter_mut().zip(&point).for_each(|(variable, &value)| variable.start = value);
            let solution = complementarity::solve(&restated, options, solver)?;
            restore(model, options, solver, &pressures, solution)
        };
        if solver.limit_reached().is_some() || !matches!(solution.status, Status::Stalled | Status::Infeasible) {
            return Ok(solution);
        }
        let count = chosen.len();
        for id in contacts(model, solver.functions, &solution.primals) {
            if let Some(&kink @ (Kink::Abs { .. } | Kink::Extreme { .. })) = kinks.get(&id)
                && !pressures.of_nodes[id as usize].is_guarded
                && !chosen.contains_key(&id)
            {
                chosen.insert(id, kink);
                split.insert(id);
            }
        }
        if chosen.len() == count {
            return Ok(solution);
        }
        point = solution.primals;
    }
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
    // Only a quadratic form that is not definite lets the stand-in of a root leave its domain.
    if matches!(solution.status, Status::Solved | Status::Acceptable)
        && !(solution.objective + solution.unscaled.violation).is_finite()
    {
        solution.status = Status::Undefined;
        solution.undefined.trial = Some(solution.primals.clone());
    }
    solution
}
