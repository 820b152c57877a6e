//! Solves models without complementarity constraints, one after another under the same limits.

use anyhow::Result;

use crate::base::threads::Threads;
use crate::engine::{self, Monitor, Observer};
use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::Model;
use crate::options::Options;
use crate::problem::Problem;
use crate::solution::{Effort, Solution, Status, Tally};
use crate::solver::rewrite::rewrite;

pub struct SmoothSolver<'a> {
    pub functions: &'a [Function],
    monitor: Monitor<'a>,
    threads: Threads,
    effort: Effort,
}

impl<'a> SmoothSolver<'a> {
    pub fn new(functions: &'a [Function], options: &'a Options, observer: Observer<'a>) -> Self {
        let (monitor, threads) = (Monitor::new(options, observer), Threads::new(options.threads));
        Self { functions, monitor, threads, effort: Effort::default() }
    }

    pub fn solve(&mut self, model: &Model, options: &Options) -> Result<Solution> {
        let is_crossed = model.has_crossed_bounds();
        if is_crossed {
            self.monitor.stop_at_once(Status::Infeasible);
        }
        let (first, was_presolved) = self.attempt(model, options)?;
        let may_retry = was_presolved && !is_crossed && self.limit_reached().is_none();
        if !(may_retry && matches!(first.status, Status::Infeasible | Status::Undefined)) {
            return Ok(self.with_totals(first));
        }

        // Rows that became bounds could not give way, so the least violation may lie elsewhere. Or a cone was held at its tip.
        let (second, _) = self.attempt(model, &Options { presolve: false, ..options.clone() })?;
        let is_better = matches!(second.status, Status::Solved | Status::Acceptable | Status::Unbounded)
            || squared_violation(model, &second) < squared_violation(model, &first);
        Ok(self.with_totals(if is_better { second } else { first }))
    }

    /// Makes solves give up as stalled once this many of their steps have been cut short.
    pub fn limit_patience(&mut self, steps: Option<usize>) {
        self.monitor.limit_patience(steps);
    }

    /// The limit on iterations or time that forbids another solve.
    pub fn limit_reached(&self) -> Option<Status> {
        self.monitor.limit_reached()
    }

    /// Charges a solution with the work of every solve so far.
    pub fn with_totals(&self, solution: Solution) -> Solution {
        Solution { iterations: self.monitor.iterations(), effort: self.effort, ..solution }
    }

    /// A model's objective and constraint bodies.
    pub fn evaluate(&self, model: &Model, options: &Options, point: &[f64]) -> (f64, Vec<f64>) {
        let walk = Walk::new(model, self.functions, point);
        let objective = model.objective(options.objno).map_or(0.0, |objective| walk.body(&objective.body));
        (objective, model.constraints.iter().map(|row| walk.body(&row.body)).collect())
    }

    /// Gives the solution of a stand-in the values of `model` itself. Returns the violation of each constraint.
    pub fn measure(&self, model: &Model, options: &Options, solution: &mut Solution) -> Vec<f64> {
        let stand_in = solution.objective;
        (solution.objective, solution.bodies) = self.evaluate(model, options, &solution.primals);
        solution.unscaled.objective = solution.objective;
        if stand_in != 0.0 {
            solution.scaled.objective *= solution.objective / stand_in;
        }
        let violations = model.violations(&solution.primals, &solution.bodies);
        solution.unscaled.violation = violations.iter().copied().fold(0.0, f64::max);
        violations
    }

    /// Also returns whether presolve could be to blame for a failure.
    fn attempt(&mut self, model: &Model, options: &Options) -> Result<(Solution, bool)> {
        let Some(rewritten) = rewrite(model, options) else { return self.run_engine(model, options) };
        let (mut solution, was_presolved) = self.run_engine(&rewritten.model, options)?;
        rewritten.restore(model, self.functions, &mut solution);
        self.measure(model, options, &mut solution);
        Ok((solution, was_presolved || !rewritten.model.cones.is_empty()))
    }

    fn run_engine(&mut self, model: &Model, options: &Options) -> Result<(Solution, bool)> {
        let mut setup = Tally::default();
        let mut problem = setup.record(|| Problem::new(model, self.functions, options, &self.threads));
        problem.effort.setup = setup;
        let was_presolved = problem.was_presolved();
        let solution = engine::solve(problem, options, &mut self.monitor, &self.threads)?;
        self.effort.add(solution.effort);
        Ok((solution, was_presolved))
    }
}

fn squared_violation(model: &Model, solution: &Solution) -> f64 {
    model.constraints.iter().zip(&solution.bodies).map(|(row, &body)| row.bounds.violation(body).powi(2)).sum()
}
