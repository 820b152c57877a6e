//! Takes a model through the standard form and the engine to its solution.

mod complementarity;
pub mod kinks;
mod rewrite;
mod smooth;

use std::ops::ControlFlow;

use anyhow::{Result, ensure};

use crate::engine::Observer;
use crate::functions::imported;
use crate::model::Model;
use crate::options::Options;
use crate::solution::Solution;
use smooth::SmoothSolver;

/// Solves a model. A model without a solution is no error: [`Solution::status`] says how it ended.
pub fn solve(model: &Model, options: &Options) -> Result<Solution> {
    solve_observed(model, options, &mut |_| ControlFlow::Continue(()))
}

/// Solves a model, showing each iterate to `observer`, which may ask to stop.
pub(crate) fn solve_observed(model: &Model, options: &Options, observer: Observer) -> Result<Solution> {
    check_objective(model, options)?;
    let functions = imported::load(model, options.function_library.as_deref())?;
    kinks::solve(model, options, &mut SmoothSolver::new(&functions, options, observer))
}

pub(crate) fn check_objective(model: &Model, options: &Options) -> Result<()> {
    let count = model.objectives.len();
    ensure!(options.objno <= count.max(1), "objno is {}, but the model has {count} objective(s)", options.objno);
    Ok(())
}
