//! Exact smooth reformulations of `abs`, `min`, `max`, piecewise-linear terms and norms, with auxiliary variables.
//!
//! A convex kink, in which the model is monotone, is replaced by its epigraph before the solve. A nonconvex kink is
//! left as written at first, since most are not active at the solution. If that solve fails, the nonconvex kinks are
//! reformulated with complementarity constraints.

mod active;
mod forms;
mod monotonicity;
mod ranges;
mod reformulation;

use std::borrow::Cow;

use active::either_side;
pub use active::{active_kinks, is_nonsmooth};
use anyhow::Result;
pub use forms::{Kink, Kinks, find as all};
use monotonicity::MonotonicityAnalysis;

use crate::base::vector::finite;
use crate::functions::walk::Walk;
use crate::model::{Model, NodeId};
use crate::options::Options;
use crate::solution::{Solution, Status};
use crate::solver::complementarity;
use crate::solver::smooth::SmoothSolver;

pub fn find(model: &Model, options: &Options) -> Kinks {
    let mut kinks = if options.restate_kinks { all(model) } else { Kinks::new() };
    forms::add_smooth_norms(model, &mut kinks);
    kinks
}

pub fn solve(model: &Model, kinks: &Kinks, options: &Options, solver: &mut SmoothSolver) -> Result<Solution> {
    let analysis = MonotonicityAnalysis::of(model, options, kinks);
    let (convex, nonconvex) =
        (reformulation::convex_kinks(kinks, &analysis), reformulation::nonconvex_kinks(kinks, &analysis));
    let mut concave = kinks.clone();
    concave.retain(|id, kink| {
        matches!(kink, Kink::Abs { .. } | Kink::MinMax { .. })
            && !convex.contains_key(id)
            && !nonconvex.contains_key(id)
    });
    let mut solves = Solves { model, analysis, convex, nonconvex, concave, costs: Vec::new(), solver };
    let start = model.start();
    let result = solves.solve(&start, options)?;
    let solution = solves.tighten(result, &start, options)?;
    Ok(solver.with_totals(solution))
}

struct Solves<'a, 'b> {
    model: &'a Model,
    analysis: MonotonicityAnalysis,
    convex: Kinks,
    nonconvex: Kinks,
    /// Those in which the model is monotone the opposite way. They are left as written.
    concave: Kinks,
    /// What the objective charges for each unit of the variables that stand for these kinks.
    costs: Vec<(NodeId, f64)>,
    solver: &'a mut SmoothSolver<'b>,
}

struct Outcome {
    /// Of the user's model.
    solution: Solution,
    /// The kinks that their auxiliary variables have ended off, each with 1 over the kinks' size, or -1 for a minimum.
    slack: Vec<(NodeId, f64)>,
    reformulation: Option<(Model, Solution)>,
}

impl Solves<'_, '_> {
    /// Leaves the nonconvex kinks as written, and splits them if the solve fails.
    fn solve(&mut self, start: &[f64], options: &Options) -> Result<Outcome> {
        // The first solve is given up after this many shortened steps, if there are nonconvex kinks.
        const MOST_SHORTENED_STEPS: usize = 25;
        self.solver.limits.limit_shortened_steps((!self.nonconvex.is_empty()).then_some(MOST_SHORTENED_STEPS));
        let mut first = self.solve_reformulation(start, false, options)?;
        self.solver.limits.limit_shortened_steps(None);
        let (status, reached) = (first.solution.status, &first.solution.primals);
        let is_blocked = || {
            active_kinks(self.model, self.solver.functions, reached).iter().any(|id| self.nonconvex.contains_key(id))
        };
        if self.nonconvex.is_empty() || !(status == Status::Stalled || status == Status::Infeasible && is_blocked()) {
            return Ok(first);
        }
        if let Some(limit) = self.solver.limit_reached() {
            first.solution.status = limit;
            return Ok(first);
        }
        let is_feasible = first.solution.unscaled.violation <= options.constr_viol_tol;
        self.solve_reformulation(if is_feasible { reached } else { start }, true, options)
    }

    /// Unless the model is convex, an optimum of the reformulation need be none of the user's model. So the solve goes on
    /// from each point that may be better, with a barrier too weak to move it, until that gains nothing.
    fn tighten(&mut self, mut result: Outcome, start: &[f64], options: &Options) -> Result<Solution> {
        let (sense, staying) = (options.sense(self.model), options.staying_near_start());
        let at_start = finite(self.solver.evaluate(self.model, options, start).0);
        let mut starts = self.further_starts(&result);
        while let Some(mut point) = starts.pop() {
            if let Some(limit) = self.solver.limit_reached() {
                result.solution.status = limit;
                break;
            }
            let before = result.solution.objective;
            let size = before.abs().max((at_start - before).abs());
            let least_gain = 10.0 * options.tol * size + result.solution.uncertainty.min(1e-5 * size);
            let gain = |Outcome { solution, .. }: &Outcome| match solution.unscaled.violation <= options.constr_viol_tol
            {
                true => sense * (before - solution.objective),
                false => f64::NEG_INFINITY,
            };
            if !result.slack.is_empty() && point == result.solution.primals {
                let charged = self.solve_with_costs(&result.slack, sense * size, &point, &staying)?;
                if gain(&charged) <= least_gain && result.solution.status == Status::Solved {
                    continue;
                }
                point = charged.solution.primals;
            }
            let next = self.solve(&point, &staying)?;
            if gain(&next) > least_gain {
                // A solve that has gained and then failed was held too near to its start.
                result = match next.solution.is_optimal() || !self.may_go_on(&next) {
                    true => next,
                    false => self.solve(&next.solution.primals, options)?,
                };
                starts = self.further_starts(&result);
            } else if gain(&next) >= -least_gain
                && next.solution.status == Status::Solved
                && result.solution.status != Status::Solved
            {
                result = next;
            }
        }
        self.solver.reformulation = result.reformulation;
        Ok(result.solution)
    }

    /// The barrier would lift the `slack` variables again, so this solve charges for them a small part of the objective's
    /// signed `size`. Each then exceeds its kink by μ over its cost.
    fn solve_with_costs(
        &mut self,
        slack: &[(NodeId, f64)],
        size: f64,
        start: &[f64],
        staying: &Options,
    ) -> Result<Outcome> {
        const PART: f64 = 1e-3;
        let options = Options {
            warm_start_bound_push: PART,
            warm_start_mult_bound_push: 0.1,
            mu_init: 0.1 * PART,
            ..staying.clone()
        };
        self.costs = slack.iter().map(|&(kink, rate)| (kink, PART * size * rate)).collect();
        let outcome = self.solve(start, &options);
        self.costs.clear();
        outcome
    }

    /// An auxiliary variable on which nothing presses can end above its kink, as where the function around it levels
    /// off: a new start puts it back. And one piece of a concave kink can be stationary at the kink, while the other
    /// leads down.
    fn further_starts(&self, result: &Outcome) -> Vec<Vec<f64>> {
        if self.solver.is_convex || !result.solution.is_optimal() {
            return Vec::new();
        }
        let point = &result.solution.primals;
        let is_on_concave = !self.concave.is_empty()
            && active_kinks(self.model, self.solver.functions, point).iter().any(|id| self.concave.contains_key(id));
        let beside = is_on_concave.then(|| either_side(self.model, point, 0));
        beside.into_iter().flatten().chain((!result.slack.is_empty()).then(|| point.clone())).collect()
    }

    fn may_go_on(&self, result: &Outcome) -> bool {
        self.solver.limit_reached().is_none() && result.solution.status != Status::Interrupted
    }

    fn solve_reformulation(&mut self, start: &[f64], splits: bool, options: &Options) -> Result<Outcome> {
        let (model, functions) = (self.model, self.solver.functions);
        let split = if splits { self.nonconvex.clone() } else { Kinks::new() };
        let chosen: Kinks = self.convex.iter().chain(&split).map(|(&id, &kink)| (id, kink)).collect();
        if chosen.is_empty() {
            let mut moved = Cow::Borrowed(model);
            if model.start() != start {
                moved.to_mut().set_start(start);
            }
            let solution = complementarity::solve(&moved, options, self.solver)?;
            return Ok(Outcome { solution, slack: Vec::new(), reformulation: None });
        }
        let mut reformulation = reformulation::reformulate(model, functions, start, &chosen, &split);
        reformulation.charge(options.objno, &self.costs);
        let (smooth, replacements) = (&reformulation.model, &reformulation.replacements);
        let solution = complementarity::solve(smooth, options, self.solver)?;
        let mut slack = Vec::new();
        if !self.solver.is_convex {
            let (own, auxiliary) =
                (Walk::new(model, functions, &solution.primals), Walk::new(smooth, functions, &solution.primals));
            let size = replacements.iter().map(|&(kink, _)| finite(own.value(kink).abs())).fold(0.0, f64::max);
            let gaps = replacements.iter().map(|&(kink, new)| (kink, auxiliary.value(new) - own.value(kink)));
            let open = gaps.filter(|(_, gap)| gap.abs() > 1e-6 * size);
            let side = |kink: NodeId| if let Kink::MinMax { sign, .. } = chosen[&kink] { sign } else { 1.0 };
            slack.extend(open.map(|(kink, gap)| (kink, side(kink) / if size > 0.0 { size } else { gap.abs() })));
        }
        let reformulation = options.wants_sensitivities().then(|| {
            let active = active_kinks(model, functions, &solution.primals[..model.variables.len()]);
            reformulation.without_cones(solution.clone(), |norm| active.binary_search(&norm).is_ok())
        });
        Ok(Outcome { solution: restore(model, options, self.solver, &self.analysis, solution), slack, reformulation })
    }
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
