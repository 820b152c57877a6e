//! A model whose functions the caller evaluates, and its solve.

#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::ops::ControlFlow;

use anyhow::{Context, Result, ensure};

use crate::base::threads::Threads;
use crate::base::vector::all_finite;
use crate::engine::{Limits, Prepared};
use crate::functions;
use crate::functions::callbacks::checker::{self, Mismatch};
use crate::functions::callbacks::{CallbackFunctions, Callbacks, Caller, Findings, Lacking, Patterns};
use crate::model::{Bounds, Variable};
use crate::nlp::Data;
use crate::options::{DerivativeTest, Derivatives, Hessian, Options};
use crate::solution::{Progress, Solution, Status};

/// The bounds, start and sparsity of a model whose functions are [`Callbacks`]. The objective is minimised.
#[derive(Clone)]
pub struct CallbackModel {
    pub(crate) data: Data<'static>,
    pub(crate) patterns: Patterns,
    has_hessian: bool,
    /// The rows that are differenced whatever the options say.
    pub(crate) differenced_rows: Vec<bool>,
    /// Ipopt's first call is for the gradient at the start, and its clients that take differences count on that.
    pub(crate) begins_with_gradient: bool,
}

impl CallbackModel {
    /// Bounds are `(lower, upper)`; one of 1e19 or more in size is none. The patterns list `(row, column)`, counted
    /// from 0, in any order. Repeated entries are summed, and each of the Hessian's may lie in either triangle.
    /// Without a Hessian, a limited-memory model takes its place. The start is zero.
    pub fn new(
        variable_bounds: &[(f64, f64)],
        constraint_bounds: &[(f64, f64)],
        jacobian: &[(usize, usize)],
        hessian: Option<&[(usize, usize)]>,
    ) -> Result<Self> {
        let (variables, constraints) = (variable_bounds.len(), constraint_bounds.len());
        ensure!(variables > 0, "the model has no variables");
        let size = variables + constraints + jacobian.len() + hessian.map_or(0, <[_]>::len);
        ensure!(
            u32::try_from(size).is_ok(),
            "the model has {size} variables, constraints and entries, which is too many"
        );
        check_entries("Jacobian", jacobian, (constraints, variables))?;
        check_entries("Hessian", hessian.unwrap_or_default(), (variables, variables))?;
        let at_zero = |bounds: Bounds| Variable { bounds, start: 0.0 };
        let data = Data {
            variables: checked("variable", variable_bounds)?.into_iter().map(at_zero).collect(),
            ranges: checked("constraint", constraint_bounds)?,
            ..Data::default()
        };
        let patterns = Patterns::new((constraints, variables), jacobian, hessian.unwrap_or_default());
        Ok(Self {
            data,
            patterns,
            has_hessian: hessian.is_some(),
            differenced_rows: vec![false; constraints],
            begins_with_gradient: false,
        })
    }

    /// Gives each variable its starting value.
    pub fn set_start(&mut self, primals: &[f64]) -> Result<()> {
        Variable::start_all(self.data.variables.to_mut(), primals)
    }

    /// Starts from a solution of this model. Its multipliers count only with the option `warm_start_init_point`.
    pub fn start_from(&mut self, solution: &Solution) -> Result<()> {
        let (duals, count) = (solution.duals.len(), self.data.ranges.len());
        ensure!(duals == count, "the solution has {duals} duals, and the model {count} constraints");
        self.set_start(&solution.primals)?;
        self.data.duals.clone_from(&solution.duals);
        self.data.reduced_costs = Some(solution.reduced_costs().collect());
        Ok(())
    }

    /// `None` unless the options ask for the test.
    pub(crate) fn check_derivatives(&self, callbacks: &mut dyn Callbacks, options: &Options) -> Option<Vec<Mismatch>> {
        let (callbacks, options) = (&RefCell::new(callbacks), &self.completed(options));
        (options.derivative_test != DerivativeTest::None)
            .then(|| checker::check(&mut self.caller(callbacks, options), &self.data.variables, options))
    }

    fn completed(&self, options: &Options) -> Options {
        let hessian_approximation =
            if self.has_hessian { options.hessian_approximation } else { Hessian::LimitedMemory };
        Options { hessian_approximation, ..options.clone() }
    }

    fn caller<'a, 'c>(&'a self, callbacks: &'a RefCell<&'c mut dyn Callbacks>, options: &Options) -> Caller<'a, 'c> {
        let [objective, all_rows] = [options.gradient_approximation, options.jacobian_approximation]
            .map(|choice| choice == Derivatives::FiniteDifferences);
        let lacking = Lacking { objective, rows: self.differenced_rows.iter().map(|&own| own || all_rows).collect() };
        Caller::new(callbacks, &self.patterns, &self.data.variables, &lacking)
    }

    pub(crate) fn solve_locally(&self, callbacks: &mut dyn Callbacks, options: &Options) -> Result<Solution> {
        let options = &self.completed(options);
        let (callbacks, mut limits) = (&RefCell::new(callbacks), Limits::new(options));
        // A dense quasi-Newton approximation learns what is linear, and is spared the call that would show it.
        let may_guess = options.uses_exact_hessian() || self.data.variables.len() > 100;
        let (first, is_in_doubt) = self.attempt(callbacks, options, &mut limits, may_guess)?;
        if !is_in_doubt {
            return Ok(first);
        }
        let (mut second, _) = self.attempt(callbacks, options, &mut limits, false)?;
        second.effort.add(first.effort);
        Ok(second)
    }

    /// Also returns whether a guess at what is linear, or presolve's use of it, could be to blame for the ending.
    fn attempt(
        &self,
        callbacks: &RefCell<&mut dyn Callbacks>,
        options: &Options,
        limits: &mut Limits,
        may_guess: bool,
    ) -> Result<(Solution, bool)> {
        let (findings, variables) = (Findings::default(), &self.data.variables);
        let mut caller = self.caller(callbacks, options);
        if self.begins_with_gradient && !may_guess {
            caller.differentiate_at_start();
        }
        let functions = CallbackFunctions::new(caller, variables, may_guess, &findings);
        let mut prepared = Prepared::new(functions, &Threads::new(options.threads));
        // A Hessian that fails at one point counts as zero there. One that has never had a value is broken.
        let (mut is_stopped, mut lacks_hessian) = (false, false);
        let mut solution = prepared.solve(&self.data, options, limits, &mut |progress: &Progress| {
            is_stopped = callbacks.borrow_mut().iteration(progress).is_break();
            lacks_hessian = progress.number() > 0 && findings.has_had_hessian.get() == Some(false);
            let ends = is_stopped || lacks_hessian || findings.is_misjudged.get();
            if ends { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;

        solution.gradient = functions::gradient(prepared.functions());
        let (is_misjudged, limit) = (findings.is_misjudged.get(), limits.reached());
        // Callbacks that have broken down fail even where they used to succeed.
        let is_broken = || {
            findings.has_last_hessian_failed.get()
                || findings.has_failed.get() && !self.caller(callbacks, options).is_defined_at(&solution.primals)
        };
        solution.status = match solution.status {
            Status::Solved | Status::Acceptable if solution.objective.is_nan() || !all_finite(&solution.bodies) => {
                Status::Undefined
            }
            Status::Infeasible | Status::Stalled | Status::Unbounded if is_broken() => Status::Undefined,
            Status::Interrupted if lacks_hessian && !is_stopped => Status::Undefined,
            // No verdict stands on a wrong guess.
            _ if is_misjudged => limit.filter(|_| !is_stopped).unwrap_or(Status::Interrupted),
            status => status,
        };
        let has_failed = matches!(solution.status, Status::Infeasible | Status::Undefined);
        let blames_presolve = has_failed && prepared.was_presolved() && !self.data.has_crossed_bounds();
        Ok((solution, (is_misjudged || blames_presolve) && !is_stopped && !lacks_hessian && limit.is_none()))
    }
}

fn checked(kind: &str, bounds: &[(f64, f64)]) -> Result<Vec<Bounds>> {
    let check = |(index, &(lower, upper)): (usize, &(f64, f64))| {
        Bounds::checked(lower, upper).with_context(|| format!("the bounds of {kind} {index}, counted from 0"))
    };
    bounds.iter().enumerate().map(check).collect()
}

fn check_entries(matrix: &str, entries: &[(usize, usize)], (rows, columns): (usize, usize)) -> Result<()> {
    for (entry, &(row, column)) in entries.iter().enumerate() {
        ensure!(
            row < rows && column < columns,
            "entry {entry} of the {matrix} is in row {row} and column {column}, but it has {rows} rows and {columns} \
             columns, all counted from 0"
        );
    }
    Ok(())
}
