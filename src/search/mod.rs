//! The `Solver`, and the searches that it makes of many local solves: for integer points, and from many starts.

mod callbacks;
mod integer;
mod monitor;
mod multistart;
mod pool;
mod sampling;
#[cfg(test)]
mod tests;
mod tightening;

use std::ops::ControlFlow;

use anyhow::{Context, Result, ensure};
pub use integer::is_required as enforces_integers;
use monitor::Monitor;
pub use monitor::{Event, EventHandler};
pub use multistart::SolveAll;

use crate::functions::imported;
use crate::model::{Bounds, Model, Shared, Variable};
use crate::options::Options;
use crate::solution::sensitivity::Sensitivities;
use crate::solution::{Progress, Solution};
use crate::solver::sensitivity::{Poll, Request};
use crate::solver::{Local, convexity};

/// Solves a model. A model without a solution is no error: [`Solution::status`] says how it ended.
pub fn solve(model: &Model, options: &Options) -> Result<Solution> {
    Solver::new(model, options)?.solve()
}

/// Solves a model, reporting its progress to `handler`, which may ask to stop. Adds the sensitivities that the options
/// ask for.
pub(crate) fn solve_observed(model: &Model, options: &Options, handler: EventHandler) -> Result<Solution> {
    let request = Request::of(model, options).or_else(|error| {
        ensure!(options.ignore_suffix_error, error);
        log::warn!("no sensitivities are computed: {error:#}");
        Ok(None)
    })?;
    Solver { request, ..Solver::new(model, options)? }.solve_observed(handler)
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
    model: Shared<'m>,
    options: Options,
    request: Option<Request>,
    local: Local<'m>,
}

impl Solver<'static> {
    /// A solver that borrows nothing, and so can be stored anywhere or sent to another thread.
    pub fn owning(model: Model, options: &Options) -> Result<Self> {
        Self::of(model.into(), options)
    }
}

impl<'m> Solver<'m> {
    pub fn new(model: &'m Model, options: &Options) -> Result<Self> {
        Self::of(model.into(), options)
    }

    fn of(model: Shared<'m>, options: &Options) -> Result<Self> {
        check_objective(&model, options)?;
        let imported = imported::load(&model, options.function_library.as_deref())?;
        // The library gives only the derivatives by parameters, and only if the model has any.
        let derivatives = Options { sensitivity: options.sensitivity, ..Options::default() };
        let request = Request::of(&model, &derivatives).ok().flatten();
        Ok(Self {
            local: Local::new(model.clone(), imported, options.threads),
            model,
            options: options.clone(),
            request,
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

    /// Fixes a variable, such as a [parameter](crate::ModelBuilder::parameter), at a value.
    pub fn set_parameter(&mut self, variable: usize, value: f64) -> Result<()> {
        ensure!(value.is_finite(), "cannot fix variable {variable} at {value}");
        self.set_variable_bounds(variable, 0.0, 0.0)?;
        self.model.to_mut().variables[variable] = Variable { bounds: Bounds::point(value), start: value };
        Ok(())
    }

    /// Gives each variable its starting value.
    pub fn set_start(&mut self, primals: &[f64]) -> Result<()> {
        Variable::start_all(&mut self.model.to_mut().variables, primals)
    }

    /// Starts from a solution of this model. Its multipliers count only with the option `warm_start_init_point`.
    pub fn start_from(&mut self, solution: &Solution) -> Result<()> {
        let (duals, count) = (solution.duals.len(), self.model.constraints.len());
        ensure!(duals == count, "the solution has {duals} duals, and the model {count} constraints");
        self.set_start(&solution.primals)?;
        self.model.to_mut().set_multipliers(&solution.duals, solution.reduced_costs());
        Ok(())
    }

    /// Each solve has the whole of the limits on iterations and time.
    pub fn solve(&mut self) -> Result<Solution> {
        self.solve_observed(&mut |_| ControlFlow::Continue(()))
    }

    /// With the present bounds and starts.
    pub(crate) fn model(&mut self) -> &mut Shared<'m> {
        &mut self.model
    }

    pub(crate) fn gradient(&mut self, x: &[f64]) -> Vec<f64> {
        self.local.gradient(&self.model, &self.options, x)
    }

    pub(crate) fn solve_observed(&mut self, handler: EventHandler) -> Result<Solution> {
        let mut monitor = Monitor::new(&self.options, handler);
        let solution = self.search(&mut |event| monitor.pass(event))?;
        let Some(request) = self.request.clone() else { return Ok(solution) };
        let _ = monitor.show(Event::Incumbent(&solution));
        let sensitivities = self.sensitivities(&request, &solution, &mut || monitor.show(Event::Tick))?;
        Ok(Solution { sensitivities: Some(Box::new(sensitivities)), ..solution })
    }

    fn search(&mut self, handler: EventHandler) -> Result<Solution> {
        let (model, options) = (&*self.model, &self.options);
        self.local.is_convex = convexity::is_convex(model, options);
        if integer::is_required(model, options) {
            integer::solve(model, options, &mut self.local, handler)
        } else if options.ms_enable {
            multistart::solve(model, options, &mut self.local, handler)
        } else {
            self.local.solve(model, options, &mut |progress: &Progress| handler(Event::Iteration(progress)))
        }
    }

    /// Sensitivities need the solver's state at the solution. After a search, the solution is therefore solved for
    /// again, from a warm start and with the discrete variables fixed.
    fn sensitivities(&mut self, request: &Request, solution: &Solution, poll: Poll) -> Result<Sensitivities> {
        if solution.search.is_none() || !solution.is_optimal() {
            return self.local.sensitivities(&self.model, &self.options, request, solution, poll);
        }
        let mut model = self.model.clone();
        model.to_mut().set_start(&solution.primals);
        model.to_mut().set_multipliers(&solution.duals, solution.reduced_costs());
        if integer::is_required(&model, &self.options) {
            model = integer::fixed_at(&model, &self.options, &solution.primals)?.into();
        }
        let warm = Options { warm_start_init_point: true, ..monitor::subproblem_options(&self.options) };
        let again = self.local.solve(&model, &warm, &mut |_: &Progress| poll())?;
        self.local.sensitivities(&model, &self.options, request, &again, poll)
    }
}

fn checked(index: usize, count: usize, lower: f64, upper: f64) -> Result<Bounds> {
    ensure!(index < count, "the model has {count}, counted from 0");
    Bounds::checked(lower, upper)
}
