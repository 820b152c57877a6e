//! Solves models without kinks or complementarity constraints, one after another under the same limits.

use anyhow::Result;

use super::least_violation;
use super::rewrite::Rewrite;
use crate::base::threads::Threads;
use crate::engine::{Goal, Limits, Observer, Prepared};
use crate::functions::DagFunctions;
use crate::functions::compiled::Order;
use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::{Model, Shared};
use crate::nlp::Data;
use crate::options::Options;
use crate::solution::{Effort, Progress, Solution, Status};

pub struct SmoothSolver<'a> {
    pub functions: &'a [Function],
    threads: &'a Threads,
    pub limits: Limits,
    pub is_convex: bool,
    /// The model in hand is known to have a feasible point.
    is_feasible: bool,
    observer: Observer<'a>,
    effort: Effort,
    /// The latest reformulation of kinks with its solution, if sensitivities may need them.
    pub reformulation: Option<(Model, Solution)>,
}

type Compiled<'m> = Prepared<DagFunctions<'m>>;

/// The prepared solvers of a model's expressions, each made when it is first needed.
pub struct Kept<'m> {
    expressions: Shared<'m>,
    rewritten: Option<(Rewrite, Compiled<'m>)>,
    as_written: Option<Compiled<'m>>,
    /// That of the latest solve's [`SmoothSolver`].
    pub reformulation: Option<(Model, Solution)>,
}

impl<'m> Kept<'m> {
    pub fn new(expressions: impl Into<Shared<'m>>) -> Self {
        Self { expressions: expressions.into(), rewritten: None, as_written: None, reformulation: None }
    }

    /// The one whose functions are the user's own, if a solve has used it.
    pub fn as_written(&mut self) -> Option<&mut Compiled<'m>> {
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
            is_feasible: false,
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
        let (mut first, was_presolved) = self.attempt(model, options, kept)?;
        if self.limits.goal() != Goal::Solution || model.has_crossed_bounds() {
            return Ok(self.with_totals(first));
        } else if self.is_convex {
            match first.status {
                Status::Infeasible => match self.least_violation(model, options, kept)? {
                    Some(least) => return Ok(self.with_totals(least)),
                    None => first = self.attempt_as_feasible(model, options, kept, first)?,
                },
                Status::Unbounded if !first.has_seen_feasible => return self.confirm_unbounded(model, options, first),
                _ => {}
            }
        }
        let has_cones = kept.rewritten.as_ref().is_some_and(|(rewrite, _)| rewrite.has_cones());
        let has_failed = matches!(first.status, Status::Infeasible | Status::Undefined);
        if !(has_failed && was_presolved || has_cones && first.status == Status::Stalled)
            || self.limit_reached().is_some()
        {
            return Ok(self.with_totals(first));
        }

        // Rows that became bounds could not give way, so the least violation may lie elsewhere. And a rotated cone
        // loses digits if its two sides are of very different sizes.
        let is_convex = self.is_convex;
        self.is_convex &= !has_cones;
        let (second, _) = self.attempt(model, &Options { presolve: false, ..options.clone() }, kept)?;
        self.is_convex = is_convex;
        let is_better = matches!(second.status, Status::Solved | Status::Acceptable | Status::Unbounded)
            || squared_violation(model, &second) < squared_violation(model, &first);
        Ok(self.with_totals(if is_better { second } else { first }))
    }

    /// The point of a convex model that violates its constraints least, if that shows it to be infeasible.
    fn least_violation(&mut self, model: &Model, options: &Options, kept: &Kept) -> Result<Option<Solution>> {
        let rewritten = kept.rewritten.as_ref().filter(|_| options.presolve).map(|(_, prepared)| prepared);
        let sizes = rewritten.or(kept.as_written.as_ref()).map_or(&[][..], Prepared::row_sizes);
        let (problem, own_options) = least_violation::problem(model, sizes, options);
        let was_fallback = std::mem::replace(&mut self.limits.is_fallback, true);
        self.is_feasible = true;
        let (mut least, _) = self.attempt(&problem, &own_options, &mut Kept::new(&problem))?;
        (self.is_feasible, self.limits.is_fallback) = (false, was_fallback);
        let is_positive = least.is_optimal() && least.uncertainty < 0.1 * least.objective;
        least.truncate(model.variables.len(), model.constraints.len());
        let violations = self.measure(model, options, &mut least);
        let is_shown = is_positive && least_violation::exceeds_rounding(model, &least.primals, &violations);
        Ok(is_shown.then_some(Solution { status: Status::Infeasible, flat: Vec::new(), ..least }))
    }

    /// Solves again, with no regard for the certificate that the `first` solve was misled by.
    fn attempt_as_feasible(
        &mut self,
        model: &Model,
        options: &Options,
        kept: &mut Kept,
        first: Solution,
    ) -> Result<Solution> {
        if let Some(status) = self.limit_reached() {
            return Ok(Solution { status, ..first });
        }
        self.is_feasible = true;
        let (second, _) = self.attempt(model, options, kept)?;
        self.is_feasible = false;
        Ok(second)
    }

    /// Iterates that run off hide a violation among their terms, so the constraints are solved on their own.
    fn confirm_unbounded(&mut self, model: &Model, options: &Options, unbounded: Solution) -> Result<Solution> {
        self.limits.is_fallback = true;
        let mut alone = self.solve(model, &Options { objno: 0, ..options.clone() })?;
        self.limits.is_fallback = false;
        self.measure(model, options, &mut alone);
        Ok(self.with_totals(if alone.status == Status::Infeasible { alone } else { unbounded }))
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
                let prepared = self.prepare(&kept.expressions, &rewrite, options);
                (rewrite, prepared)
            });
        }
        let (rewrite, prepared) = match &mut kept.rewritten {
            Some((rewrite, prepared)) if options.presolve => (&*rewrite, prepared),
            _ => (
                &unchanged,
                kept.as_written.get_or_insert_with(|| self.prepare(&kept.expressions, &unchanged, options)),
            ),
        };
        let data = Data { is_convex: self.is_convex, is_feasible: self.is_feasible, ..rewrite.data(model, options) };
        let mut solution = prepared.solve(&data, options, &mut self.limits, &mut |progress: &Progress| {
            (self.observer)(&Progress::new(*progress.row(), &|| {
                let mut snapshot = progress.snapshot();
                rewrite.restore_primals(model, self.functions, &mut snapshot.primals);
                snapshot
            }))
        })?;
        self.effort.add(solution.effort);
        if !rewrite.is_empty() {
            rewrite.restore(model, self.functions, &mut solution);
            self.measure(model, options, &mut solution);
        }
        Ok((solution, prepared.was_presolved() || rewrite.has_cones()))
    }

    fn prepare<'m>(&mut self, model: &Shared<'m>, rewrite: &Rewrite, options: &Options) -> Compiled<'m> {
        let order = if options.uses_exact_hessian() { Order::Second } else { Order::First };
        let expressions = rewrite.expressions(model, options.objno);
        let compile = || DagFunctions::new(expressions, options.objno, self.functions, order, self.threads);
        Prepared::new(self.effort.setup.record(compile), self.threads)
    }
}

fn squared_violation(model: &Model, solution: &Solution) -> f64 {
    model.constraints.iter().zip(&solution.bodies).map(|(row, &body)| row.bounds.violation(body).powi(2)).sum()
}
