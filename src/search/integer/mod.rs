//! Branch and bound for integer variables and special ordered sets. `docs/integers.md` follows the same order.
//!
//! The `director` hands out `task`s: parts of the `tree`, and heuristics that look for good points early.

mod branching;
mod choices;
mod convexity;
mod director;
mod dive;
mod explorer;
mod neighbourhood;
mod node;
mod pseudocosts;
mod pump;
mod relaxation;
mod schedule;
mod setting;
mod task;
#[cfg(test)]
mod tests;
mod tree;

use anyhow::Result;
use choices::Choices;
use director::{Director, Verdict};
use relaxation::Relaxation;
use setting::Setting;

use super::crew;
use super::sampling::Sampler;
use super::tightening::{Conflict, Domain, Rows};
use super::watcher::{self, Event, Lookout, Watcher};
use crate::base::threads;
use crate::functions::walk::Walk;
use crate::model::{Bounds, Model, SuffixTarget};
use crate::options::{Integrality, Options, Switch};
use crate::solution::{Progress, Search, Solution, Status, Tree};
use crate::solver::Local;

pub fn is_called_for(model: &Model, options: &Options) -> bool {
    let has_sets = options.sos_constraints == Switch::Enable && model.suffix("sosno", SuffixTarget::Variable).is_some();
    options.integers == Integrality::Enforce && (model.integers.count > 0 || has_sets)
}

pub fn solve(model: &Model, options: &Options, local: &mut Local, watcher: Watcher) -> Result<Solution> {
    let (mut lookout, choices) = (Lookout::new(options, watcher), Choices::of(model, options)?);
    let rows = Rows::new(model, options, &choices.integers);
    let mut setting = Setting::new(model, options, choices, &rows);

    // 1. Tighten the bounds, and solve the relaxation.
    if tighten_root(&mut setting.root, &setting.choices, &rows).is_err() {
        let summary = Tree { bound: setting.sense * f64::INFINITY, ..Tree::default() };
        let explained = solve_fixed(&setting, local, &model.whole_start(), &mut lookout)?;
        return Ok(Solution { status: Status::Infeasible, search: Some(Search::Tree(summary)), ..explained });
    }
    let root = Relaxation::new(&setting, model, local.imported(), options.threads).solve(
        &setting.root,
        None,
        &watcher::for_one_of_many(options),
        &mut |progress: &Progress| lookout.show(Event::Iteration(progress.row())),
    )?;

    // 2. Search the tree, with the heuristics beside it.
    let threads = if local.imported().is_empty() { threads::count(options.threads) } else { 1 };
    let sampler = Sampler::new(model, options, &setting.root, if root.is_optimal() { &root.primals } else { &[] });
    let is_nonconvex = convexity::is_refuted(&setting, local.imported(), &sampler, &root);
    let mut director = Director::new(&setting, lookout, &root, is_nonconvex, threads);
    if root.status != Status::Unbounded {
        crew::run(&mut director, threads, local.imported(), |task, bench| task.run(&setting, &sampler, bench))?;
    }

    // 3. Report the best point, or why there is none.
    let (mut summary, mut lookout, Verdict { best, unbounded, iterations, effort }) = director.finish();
    let is_unbounded = root.status == Status::Unbounded || unbounded.is_some();
    summary.limit = is_unbounded.then_some(Status::Unbounded).or(summary.limit);
    let is_complete = summary.limit.is_none() && summary.unsolved == 0;
    let (status, answer) = match best {
        _ if is_unbounded => {
            (Status::Unbounded, unbounded.unwrap_or_else(|| rounded(&setting, local, &root, &root.primals)))
        }
        Some(best) => {
            let best =
                if summary.limit.is_none() { with_own_bounds(&setting, local, best, &mut lookout)? } else { best };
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
            // This shows which constraints conflict. Should none, a node of a nonconvex model was dropped in error.
            let nearest = solve_fixed(&setting, local, &root.primals, &mut lookout)?;
            let is_found = setting.is_answer(&nearest) && setting.sense * nearest.objective < setting.first_cutoff();
            (summary.best, summary.is_nonconvex) =
                (is_found.then_some(nearest.objective), summary.is_nonconvex || is_found);
            (if is_found { Status::Acceptable } else { Status::Infeasible }, nearest)
        }
        None => {
            let has_failed = summary.limit.is_none_or(|limit| limit == Status::Stalled);
            let status = if has_failed { Status::Stalled } else { Status::NoIntegerPoint };
            (status, rounded(&setting, local, &root, &model.whole_start()))
        }
    };
    Ok(Solution { status, iterations, effort, search: Some(Search::Tree(summary)), ..answer })
}

/// Also tries each binary at both of its values, and fixes it if the rows rule one out.
fn tighten_root(domain: &mut Domain, choices: &Choices, rows: &Rows) -> Result<(), Conflict> {
    // In passes over the model: about what two solves cost.
    const MOST_PROBING: usize = 100;
    if rows.first_bounds().iter().any(|bounds| bounds.is_crossed()) {
        return Err(Conflict);
    }
    domain.propagate()?;
    let last_work = domain.work() + MOST_PROBING * rows.size();
    for variable in choices.integers.iter().map(|&variable| variable as usize) {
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

/// The model that starts at `point`, with its choices fixed at the nearest to that.
pub fn fixed_at(model: &Model, options: &Options, point: &[f64]) -> Result<Model> {
    let (mut fixed, point, choices) = (model.clone(), model.with_whole_numbers(point), Choices::of(model, options)?);
    fixed.variables.iter_mut().zip(&point).for_each(|(variable, &value)| variable.start = value);
    let integers = choices.integers.iter().map(|&variable| (variable, Bounds::point(point[variable as usize])));
    for (variable, bounds) in integers.chain(choices.sets.iter().flat_map(|set| set.rounding(&point))) {
        fixed.variables[variable as usize].bounds = bounds;
    }
    Ok(fixed)
}

fn solve_fixed(setting: &Setting, local: &mut Local, point: &[f64], lookout: &mut Lookout) -> Result<Solution> {
    let fixed = fixed_at(setting.model, setting.options, point)?;
    local.solve(&fixed, &setting.for_answer(false), &mut |_: &Progress| lookout.show(Event::Tick))
}

/// The search fixes what the choices force, and so hands those variables multipliers that belong to constraints.
fn with_own_bounds(setting: &Setting, local: &mut Local, best: Solution, lookout: &mut Lookout) -> Result<Solution> {
    let again = solve_fixed(setting, local, &best.primals, lookout)?;
    let is_as_good = again.status == Status::Solved && setting.closes(&again, setting.sense * best.objective);
    Ok(if is_as_good && setting.is_answer(&again) { again } else { best })
}

/// A point that is no answer, with whole numbers all the same and no multipliers.
fn rounded(setting: &Setting, local: &Local, like: &Solution, point: &[f64]) -> Solution {
    let (model, primals) = (setting.model, setting.model.with_whole_numbers(point));
    let walk = Walk::new(model, local.imported(), &primals);
    let objective = model.objective(setting.options.objno).map_or(0.0, |objective| walk.body(&objective.body));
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
