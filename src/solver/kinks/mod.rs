//! Exact smooth reformulations of `abs`, `min`, `max`, piecewise-linear terms and norms, with auxiliary variables.
//!
//! A convex kink, in which the model is monotone, is replaced by its epigraph before the solve. A nonconvex kink is
//! left as written at first, since most are not active at the solution. If that solve fails, the nonconvex kinks are
//! reformulated with complementarity constraints.

mod active;
mod definite;
mod forms;
mod monotonicity;
mod ranges;
mod reformulation;

pub use active::{active_kinks, is_nonsmooth};
use anyhow::Result;
use forms::Kinks;
use monotonicity::MonotonicityAnalysis;

use crate::base::vector::norm_max;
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
    // The first solve is given up after this many shortened steps, if there are nonconvex kinks.
    const MOST_SHORTENED_STEPS: usize = 25;
    let analysis = MonotonicityAnalysis::of(model, options, kinks);
    let mut chosen = reformulation::convex_kinks(kinks, &analysis);
    let nonconvex = reformulation::nonconvex_kinks(kinks, &analysis);
    let solve_from = |start: &[f64], chosen: &Kinks, split: &Kinks, solver: &mut SmoothSolver| {
        if chosen.is_empty() {
            return complementarity::solve(model, options, solver);
        }
        let reformulated = reformulation::reformulate(model, solver.functions, start, chosen, split);
        let solution = complementarity::solve(&reformulated, options, solver)?;
        solver.reformulation = options.wants_sensitivities().then(|| (reformulated, solution.clone()));
        Ok(restore(model, options, solver, &analysis, solution))
    };

    let start: Vec<f64> = model.variables.iter().map(|variable| variable.start).collect();
    solver.limits.limit_shortened_steps((!nonconvex.is_empty()).then_some(MOST_SHORTENED_STEPS));
    let mut first = solve_from(&start, &chosen, &Kinks::new(), solver)?;
    // A norm is smoothed in proportion to its value at the start, which is too much if that was far away.
    let has_norms = chosen.values().any(|kink| matches!(kink, forms::Kink::Norm { .. }));
    if has_norms && norm_max(&first.primals) < 1e-4 * norm_max(&start) && solver.limit_reached().is_none() {
        let again = solve_from(&first.primals, &chosen, &Kinks::new(), solver)?;
        first = if again.status == Status::Solved || first.status != Status::Solved {
            again
        } else {
            solver.with_totals(first)
        };
    }
    solver.limits.limit_shortened_steps(None);
    let is_blocked =
        || active_kinks(model, solver.functions, &first.primals).iter().any(|id| nonconvex.contains_key(id));
    let has_failed = first.status == Status::Stalled || first.status == Status::Infeasible && is_blocked();
    if nonconvex.is_empty() || !has_failed {
        return Ok(first);
    }
    if let Some(status) = solver.limit_reached() {
        return Ok(Solution { status, ..first });
    }
    chosen.extend(&nonconvex);
    let is_feasible = first.unscaled.violation <= options.constr_viol_tol;
    solve_from(if is_feasible { &first.primals } else { &start }, &chosen, &nonconvex, solver)
}

/// Maps a solution of the reformulation back to the user's model.
fn restore(
    model: &Model,
    options: &Options,
    solver: &SmoothSolver,
    analysis: &MonotonicityAnalysis,
    mut solution: Solution,
) -> Solution {
    solution.truncate(model.variables.len(), model.constraints.len());
    // An epigraph variable whose constraints are inactive may exceed its kink. Variables defined in terms of it are
    // then wrong too, so they are recomputed from their equations.
    for round in analysis.rounds.iter().rev() {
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
    // Rounding can make a singular quadratic form negative. The reformulation is then defined, but the user's square
    // root is not.
    if matches!(solution.status, Status::Solved | Status::Acceptable)
        && !(solution.objective + solution.unscaled.violation).is_finite()
    {
        solution.status = Status::Undefined;
        solution.undefined.trial = Some(solution.primals.clone());
    }
    solution
}
