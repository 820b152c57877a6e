//! Branch and bound for integer variables and special ordered sets. `docs/integers.md` follows the same order.
//!
//! The `coordinator` hands out `task`s to `worker`s: subtrees to search, and primal heuristics.

mod branching;
mod chords;
mod coordinator;
mod discrete;
mod dive;
mod enumeration;
mod instance;
mod neighbourhood;
mod node;
mod pseudocosts;
mod pump;
mod relaxation;
mod schedule;
mod task;
#[cfg(test)]
mod tests;
mod tree;
mod unbounded;
mod worker;

use anyhow::Result;
use coordinator::{Coordinator, SearchResult};
use discrete::Discrete;
use instance::Instance;
use relaxation::Relaxation;

use super::monitor::{self, Event, EventHandler, Monitor};
use super::pool;
use super::sampling::Sampler;
use super::tightening::{Conflict, Domain, Rows};
use crate::base::threads;
use crate::engine::Goal;
use crate::functions::walk::Walk;
use crate::model::{Bounds, Model, SuffixTarget};
use crate::options::{Integrality, Options, Switch};
use crate::solution::{Progress, Search, Solution, Status, Tree};
use crate::solver::Local;

pub fn is_required(model: &Model, options: &Options) -> bool {
    let has_sets = options.sos_constraints == Switch::Enable && model.suffix("sosno", SuffixTarget::Variable).is_some();
    options.integers == Integrality::Enforce && (model.integers.count > 0 || has_sets)
}

pub fn solve(model: &Model, options: &Options, local: &mut Local, handler: EventHandler) -> Result<Solution> {
    let (mut monitor, discrete) = (Monitor::new(options, handler), Discrete::of(model, options)?);
    let rows = Rows::new(model, options, &discrete.integers);
    let mut instance = Instance::new(model, options, discrete, &rows, local.is_convex);

    // 1. Tighten the bounds, and solve the relaxation.
    if tighten_root(&mut instance.root, &instance.discrete, &rows).is_err() {
        let summary = Tree {
            bound: instance.sense * f64::INFINITY,
            is_convex: instance.is_convex,
            is_proved: true,
            ..Tree::default()
        };
        let explained = solve_fixed(&instance, local, &model.whole_start(), &mut monitor)?;
        return Ok(Solution { status: Status::Infeasible, search: Some(Search::Tree(summary)), ..explained });
    }
    let root = Relaxation::new(&instance, model, local.imported(), options.threads).solve(
        &instance.root,
        None,
        Goal::Solution,
        &monitor::subproblem_options(options),
        &mut |progress: &Progress| monitor.show(Event::Iteration(progress)),
    )?;

    instance.note_root(&root);

    // 2. Search the tree, with the heuristics beside it.
    let threads = if local.imported().is_empty() { threads::count(options.threads) } else { 1 };
    let sampler = Sampler::new(model, options, &instance.root, if root.is_optimal() { &root.primals } else { &[] });
    let is_nonconvex = !instance.is_convex && chords::detect_nonconvexity(&instance, local.imported(), &sampler, &root);
    let mut coordinator = Coordinator::new(&instance, monitor, &root, is_nonconvex, threads);
    pool::run(&mut coordinator, threads, local.imported(), |task, context| task.run(&instance, &sampler, context))?;

    // 3. Report the incumbent, or why there is none.
    let (mut summary, mut monitor, SearchResult { best, unbounded, iterations, effort }) = coordinator.finish();
    summary.limit = unbounded.is_some().then_some(Status::Unbounded).or(summary.limit);
    let is_complete = summary.limit.is_none() && summary.unsolved == 0;
    let (status, answer) = match unbounded.or(best) {
        Some(point) if point.status == Status::Unbounded => {
            (point.status, rounded(&instance, local, &root, &point.primals))
        }
        Some(best) => {
            let best =
                if summary.limit.is_none() { with_own_bounds(&instance, local, best, &mut monitor)? } else { best };
            (
                summary.limit.unwrap_or(if is_complete && best.is_optimal() {
                    best.status
                } else {
                    Status::Acceptable
                }),
                best,
            )
        }
        None if is_complete => {
            // This solve shows which constraints conflict. If it finds a feasible point instead, the model is nonconvex
            // and a node was pruned in error.
            let point = if root.status == Status::Unbounded { model.whole_start() } else { root.primals.clone() };
            let nearest = solve_fixed(&instance, local, &point, &mut monitor)?;
            let is_found =
                instance.is_feasible(&nearest) && instance.sense * nearest.objective < instance.first_cutoff();
            (summary.best, summary.is_nonconvex) =
                (is_found.then_some(nearest.objective), summary.is_nonconvex || is_found);
            summary.is_proved &= !is_found;
            (if is_found { Status::Acceptable } else { Status::Infeasible }, nearest)
        }
        None => {
            let has_failed = summary.limit.is_none_or(|limit| limit == Status::Stalled);
            let status = if has_failed { Status::Stalled } else { Status::NoIntegerPoint };
            (status, rounded(&instance, local, &root, &model.whole_start()))
        }
    };
    Ok(Solution { status, iterations, effort, search: Some(Search::Tree(summary)), ..answer })
}

/// Propagates the bounds at the root, and probes each binary: if one value leads to a conflict, it is fixed at the
/// other.
fn tighten_root(domain: &mut Domain, discrete: &Discrete, rows: &Rows) -> Result<(), Conflict> {
    // The work limit, in passes over the model. It is about the cost of two solves.
    const MOST_PROBING: usize = 100;
    if rows.first_bounds().iter().any(|bounds| bounds.is_crossed()) {
        return Err(Conflict);
    }
    domain.propagate()?;
    let last_work = domain.work() + MOST_PROBING * rows.size();
    for variable in discrete.integers.iter().map(|&variable| variable as usize) {
        let Bounds { lower, upper } = domain.bounds(variable);
        for (tried, other) in [(upper, lower), (lower, upper)] {
            if domain.bounds(variable).width() == 1.0 && domain.work() < last_work {
                let mark = domain.mark();
                match domain.try_restrict(variable, Bounds::point(tried)) {
                    Ok(()) => domain.undo(mark),
                    Err(Conflict) => domain.try_restrict(variable, Bounds::point(other))?,
                }
            }
        }
    }
    domain.propagate()
}

/// The model that starts at `point`, with its integers and special ordered sets fixed at the rounding of that point.
pub fn fixed_at(model: &Model, options: &Options, point: &[f64]) -> Result<Model> {
    let (mut fixed, point, discrete) = (model.clone(), model.with_whole_numbers(point), Discrete::of(model, options)?);
    fixed.set_start(&point);
    let integers = discrete.integers.iter().map(|&variable| (variable, Bounds::point(point[variable as usize])));
    for (variable, bounds) in integers.chain(discrete.sets.iter().flat_map(|set| set.rounding(&point))) {
        fixed.variables[variable as usize].bounds = bounds;
    }
    Ok(fixed)
}

fn solve_fixed(instance: &Instance, local: &mut Local, point: &[f64], monitor: &mut Monitor) -> Result<Solution> {
    let fixed = fixed_at(instance.model, instance.options, point)?;
    local.solve(&fixed, &instance.for_incumbent(false), &mut |_: &Progress| monitor.show(Event::Tick))
}

/// Solves again with only the discrete variables fixed. Bound tightening also fixes continuous variables, whose bounds
/// then get multipliers that belong to constraints.
fn with_own_bounds(instance: &Instance, local: &mut Local, best: Solution, monitor: &mut Monitor) -> Result<Solution> {
    let again = solve_fixed(instance, local, &best.primals, monitor)?;
    let is_worse =
        instance.sense * (again.objective - best.objective) > 0.0 && instance.differ(again.objective, best.objective);
    let is_as_good = again.status == Status::Solved
        && !is_worse
        && instance.attains(&again, instance.sense * best.objective + best.uncertainty + again.uncertainty);
    Ok(if is_as_good && instance.is_feasible(&again) { again } else { best })
}

/// The rounding of `point`, with zero multipliers, to report when there is no incumbent.
fn rounded(instance: &Instance, local: &Local, like: &Solution, point: &[f64]) -> Solution {
    let (model, primals) = (instance.model, instance.model.with_whole_numbers(point));
    let walk = Walk::new(model, local.imported(), &primals);
    let objective = model.objective(instance.options.objno).map_or(0.0, |objective| walk.body(&objective.body));
    let bodies: Vec<f64> = model.constraints.iter().map(|row| walk.body(&row.body)).collect();
    let violation = model.violations(&primals, &bodies).into_iter().fold(0.0, f64::max);
    let errors = crate::solution::Residuals { objective, violation, overall: violation, ..Default::default() };
    let [duals, lower_multipliers, upper_multipliers] =
        [bodies.len(), primals.len(), primals.len()].map(|count| vec![0.0; count]);
    Solution {
        objective,
        primals,
        bodies,
        duals,
        lower_multipliers,
        upper_multipliers,
        scaled: errors,
        unscaled: errors,
        ..like.clone()
    }
}
