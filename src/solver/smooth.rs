//! Solves models without kinks or complementarity constraints, one after another under the same limits.

use anyhow::Result;

use super::rewrite::Rewrite;
use crate::base::threads::Threads;
use crate::engine::{Goal, Limits, Observer, Prepared};
use crate::functions::DagFunctions;
use crate::functions::compiled::Order;
use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::Model;
use crate::nlp::Data;
use crate::options::Options;
use crate::solution::{Effort, Solution, Status};

pub struct SmoothSolver<'a> {
    pub functions: &'a [Function],
    threads: &'a Threads,
    pub limits: Limits,
    pub is_convex: bool,
    observer: Observer<'a>,
    effort: Effort,
    /// The latest reformulation of kinks with its solution, if sensitivities may need them.
    pub reformulation: Option<(Model, Solution)>,
}

/// The prepared solvers of a model's expressions, each made when it is first needed.
pub struct Kept<'m> {
    expressions: &'m Model,
    rewritten: Option<(Rewrite, Prepared<'m>)>,
    as_written: Option<Prepared<'m>>,
    /// That of the latest solve's [`SmoothSolver`].
    pub reformulation: Option<(Model, Solution)>,
}

impl<'m> Kept<'m> {
    pub fn new(expressions: &'m Model) -> Self {
        Self { expressions, rewritten: None, as_written: None, reformulation: None }
    }

    /// The one whose functions are the user's own, if a solve has used it.
    pub fn as_written(&mut self) -> Option<&mut Prepared<'m>> {
        self.as_written.as_mut()
    }
}

impl<'a> SmoothSolver<'a> {
    pub fn new(functions: &'a [Function], threads: &'a Threads, options: &Options, observer: Observer<'a>) -> Self {
        Self {
            functions,
            threads,
            limits: Limits::new(options),
            is_convex: false,
            observer,
            effort: Effort::default(),
            reformulation: None,
        }
    }

    pub fn solve(&mut self, model: &Model, options: &Options) -> Result<Solution> {
        self.solve_again(model, options, &mut Kept::new(model))
    }

    /// `model` has the expressions of `kept`, and any bounds and starts.
    pub fn solve_again(&mut self, model: &Model, options: &Options, kept: &mut Kept) -> Result<Solution> {
        let (first, was_presolved) = self.attempt(model, options, kept)?;
        let may_retry = was_presolved
            && self.limits.goal() == Goal::Solution
            && self.limit_reached().is_none()
            && !model.has_crossed_bounds();
        if !(may_retry && matches!(first.status, Status::Infeasible | Status::Undefined)) {
            return Ok(self.with_totals(first));
        }

        // Rows that became bounds could not give way, so the least violation may lie elsewhere. Or a cone was held at its tip.
        let (second, _) = self.attempt(model, &Options { presolve: false, ..options.clone() }, kept)?;
        let is_better = matches!(second.status, Status::Solved | Status::Acceptable | Status::Unbounded)
            || squared_violation(model, &second) < squared_violation(model, &first);
        Ok(self.with_totals(if is_better { second } else { first }))
    }

    /// The limit on iterations or time that forbids another solve.
    pub fn limit_reached(&self) -> Option<Status> {
        self.limits.reached()
    }

    /// Charges a solution with the work of every solve so far.
    pub fn with_totals(&self, solution: Solution) -> Solution {
        Solution { iterations: self.limits.iterations(), effort: self.effort, ..solution }
    }

    /// A model's objective and constraint bodies.
    pub fn evaluate(&self, model: &Model, options: &Options, point: &[f64]) -> (f64, Vec<f64>) {
        let walk = Walk::new(model, self.functions, point);
        let objective = model.objective(options.objno).map_or(0.0, |objective| walk.body(&objective.body));
        (objective, model.constraints.iter().map(|row| walk.body(&row.body)).collect())
    }

    /// Gives the solution of a reformulation the values of `model` itself. Returns the violation of each constraint.
    pub fn measure(&self, model: &Model, options: &Options, solution: &mut Solution) -> Vec<f64> {
        let reformulated = solution.objective;
        (solution.objective, solution.bodies) = self.evaluate(model, options, &solution.primals);
        solution.unscaled.objective = solution.objective;
        if reformulated != 0.0 {
            solution.scaled.objective *= solution.objective / reformulated;
        }
        let violations = model.violations(&solution.primals, &solution.bodies);
        solution.unscaled.violation = violations.iter().copied().fold(0.0, f64::max);
        violations
    }

    /// Also returns whether presolve could be to blame for a failure.
    fn attempt(&mut self, model: &Model, options: &Options, kept: &mut Kept) -> Result<(Solution, bool)> {
        let unchanged = Rewrite::default();
        let is_known =
            kept.rewritten.as_ref().map_or(kept.as_written.is_some(), |(rewrite, _)| rewrite.holds_for(model));
        if !is_known {
            let rewrite = Some(Rewrite::find(model, options)).filter(|rewrite| !rewrite.is_empty());
            kept.rewritten = rewrite.map(|rewrite| {
                let prepared = self.prepare(kept.expressions, &rewrite, options);
                (rewrite, prepared)
            });
        }
        let (rewrite, prepared) = match &mut kept.rewritten {
            Some((rewrite, prepared)) if options.presolve => (&*rewrite, prepared),
            _ => {
                (&unchanged, kept.as_written.get_or_insert_with(|| self.prepare(kept.expressions, &unchanged, options)))
            }
        };
        let data = Data { is_convex: self.is_convex, ..rewrite.data(model, options) };
        let mut solution = prepared.solve(&data, options, &mut self.limits, self.observer)?;
        self.effort.add(solution.effort);
        if !rewrite.is_empty() {
            rewrite.restore(model, self.functions, &mut solution);
            self.measure(model, options, &mut solution);
        }
        Ok((solution, prepared.was_presolved() || !data.cones.is_empty()))
    }

    fn prepare<'m>(&mut self, model: &'m Model, rewrite: &Rewrite, options: &Options) -> Prepared<'m> {
        let order = if options.uses_exact_hessian() { Order::Second } else { Order::First };
        let expressions = rewrite.expressions(model, options.objno);
        let compile = || DagFunctions::new(expressions, options.objno, self.functions, order, self.threads);
        Prepared::new(Box::new(self.effort.setup.record(compile)), self.threads)
    }
}

fn squared_violation(model: &Model, solution: &Solution) -> f64 {
    model.constraints.iter().zip(&solution.bodies).map(|(row, &body)| row.bounds.violation(body).powi(2)).sum()
}
