//! Takes a model to its solution: through the restatements that it needs, to the engine, and back.

mod complementarity;
pub mod kinks;
mod rewrite;
pub mod sensitivity;
mod smooth;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::ControlFlow;

use anyhow::{Context, Result, ensure};
use sensitivity::Request;
use smooth::{Kept, SmoothSolver};

use crate::base::threads::Threads;
use crate::engine::Observer;
use crate::functions::imported::{self, Function};
use crate::model::{Bounds, Model, Suffix, SuffixTarget};
use crate::options::Options;
use crate::solution::{Iteration, Solution};

/// Solves a model. A model without a solution is no error: [`Solution::status`] says how it ended.
pub fn solve(model: &Model, options: &Options) -> Result<Solution> {
    Solver::new(model, options)?.solve()
}

/// Solves a model, showing each iterate to `observer`, which may ask to stop. Adds the sensitivities that the options
/// ask for.
pub(crate) fn solve_observed(model: &Model, options: &Options, observer: Observer) -> Result<Solution> {
    let (request, mut solver) = (Request::of(model, options)?, Solver::new(model, options)?);
    let solution = solver.solve_observed(observer)?;
    let sensitivities = request.map(|request| solver.sensitivities(&request, &solution).map(Box::new)).transpose()?;
    Ok(Solution { sensitivities, ..solution })
}

pub(crate) fn check_objective(model: &Model, options: &Options) -> Result<()> {
    let count = model.objectives.len();
    ensure!(options.objno <= count.max(1), "objno is {}, but the model has {count} objective(s)", options.objno);
    Ok(())
}

/// Solves one model many times, with other bounds and starts.
///
/// The expressions are compiled once. The pivot order is kept too, while the same variables are fixed and the same
/// constraints are equations. A model with kinks or complementarity constraints is prepared anew for each solve.
pub struct Solver<'m> {
    /// With the present bounds and starts.
    model: Cow<'m, Model>,
    options: Options,
    imported: Vec<Function>,
    threads: Threads,
    kept: Kept<'m>,
}

impl<'m> Solver<'m> {
    pub fn new(model: &'m Model, options: &Options) -> Result<Self> {
        check_objective(model, options)?;
        Ok(Self {
            imported: imported::load(model, options.function_library.as_deref())?,
            model: Cow::Borrowed(model),
            options: options.clone(),
            threads: Threads::new(options.threads),
            kept: Kept::new(model),
        })
    }

    /// Variables are counted from 0, in the order of the .nl file. A bound of 1e19 or more in size is none.
    pub fn set_variable_bounds(&mut self, variable: usize, lower: f64, upper: f64) -> Result<()> {
        let place = || format!("cannot set the bounds of variable {variable}");
        let bounds = checked(variable, self.model.variables.len(), lower, upper).with_context(place)?;
        self.model.to_mut().variables[variable].bounds = bounds;
        Ok(())
    }

    /// The same for the body of a constraint. Equal bounds make it an equation.
    pub fn set_constraint_bounds(&mut self, constraint: usize, lower: f64, upper: f64) -> Result<()> {
        let place = || format!("cannot set the bounds of constraint {constraint}");
        let bounds = checked(constraint, self.model.constraints.len(), lower, upper).with_context(place)?;
        let is_paired = self.model.complementarities.iter().any(|pair| pair.constraint as usize == constraint);
        ensure!(!is_paired, "{}: it complements a variable, whose bounds decide its sign", place());
        self.model.to_mut().constraints[constraint].bounds = bounds;
        Ok(())
    }

    /// Gives each variable its starting value.
    pub fn set_start(&mut self, primals: &[f64]) -> Result<()> {
        let count = self.model.variables.len();
        ensure!(primals.len() == count, "the start has {} values, and the model {count} variables", primals.len());
        if let Some(variable) = primals.iter().position(|value| !value.is_finite()) {
            anyhow::bail!("the start of variable {variable} is {}", primals[variable]);
        }
        self.model.to_mut().variables.iter_mut().zip(primals).for_each(|(variable, &value)| variable.start = value);
        Ok(())
    }

    /// Starts from a solution of this model. Its multipliers count only with the option `warm_start_init_point`.
    pub fn start_from(&mut self, solution: &Solution) -> Result<()> {
        let (duals, count) = (solution.duals.len(), self.model.constraints.len());
        ensure!(duals == count, "the solution has {duals} duals, and the model {count} constraints");
        self.set_start(&solution.primals)?;
        let model = self.model.to_mut();
        model.constraints.iter_mut().zip(&solution.duals).for_each(|(row, &dual)| row.dual_start = dual);
        for (name, values) in
            [("ipopt_zL_in", &solution.lower_multipliers), ("ipopt_zU_in", &solution.upper_multipliers)]
        {
            let values = (0..).zip(values.iter().copied()).take(model.variables.len()).collect();
            model.suffixes.retain(|suffix| suffix.name != name);
            model.suffixes.push(Suffix { name: name.into(), target: SuffixTarget::Variable, values });
        }
        Ok(())
    }

    /// Each solve has the whole of the limits on iterations and time.
    pub fn solve(&mut self) -> Result<Solution> {
        self.solve_observed(&mut |_: &Iteration| ControlFlow::Continue(()))
    }

    fn solve_observed(&mut self, observer: Observer) -> Result<Solution> {
        let (model, options) = (&*self.model, &self.options);
        let mut smooth = SmoothSolver::new(&self.imported, &self.threads, options, observer);
        let kinks = kinks::find(model, options);
        if !kinks.is_empty() {
            kinks::solve(model, &kinks, options, &mut smooth).inspect(|_| self.kept.stand_in = smooth.stand_in.take())
        } else if !model.complementarities.is_empty() {
            complementarity::solve(model, options, &mut smooth)
        } else {
            smooth.solve_again(model, options, &mut self.kept)
        }
    }
}

/// Bounds that cross are no mistake: they make the model infeasible.
fn checked(index: usize, count: usize, lower: f64, upper: f64) -> Result<Bounds> {
    ensure!(index < count, "the model has {count}, counted from 0");
    ensure!(lower < f64::INFINITY && upper > f64::NEG_INFINITY, "no number lies between {lower} and {upper}");
    Ok(Bounds::given(lower, upper))
}
