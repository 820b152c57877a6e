//! The entry to the solver.

use std::ops::ControlFlow;

use anyhow::{Result, bail};

use crate::model::Model;
use crate::options::Options;
use crate::solution::{Iteration, Solution};

/// Solves a model.
pub fn solve(model: &Model, options: &Options) -> Result<Solution> {
    solve_observed(model, options, &mut |_| ControlFlow::Continue(()))
}

pub(crate) fn solve_observed(
    _model: &Model,
    _options: &Options,
    _observer: &mut dyn FnMut(&Iteration) -> ControlFlow<()>,
) -> Result<Solution> {
    bail!("this build has no engine")
}
