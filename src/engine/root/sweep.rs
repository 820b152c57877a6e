//! Makes a start for Newton's method by solving the equations block by block, as an engineer would by hand.
//!
//! A step on the whole system moves the later blocks by linear models taken where the earlier ones are still wrong.

use std::ops::ControlFlow;

use anyhow::Result;

use super::search::accept;
use crate::base::threads::Threads;
use crate::engine::monitor::Monitor;
use crate::engine::state::State;
use crate::options::Options;
use crate::problem::Problem;
use crate::solution::{Iteration, Status, StepKind};

const STEPS_PER_BLOCK: usize = 100;

/// Moves the current point. Returns whether it has: one block alone would only repeat the whole problem.
pub fn run(state: &mut State, monitor: &Monitor, threads: &Threads) -> Result<bool> {
    let blocks = state.problem.blocks();
    if blocks.len() < 2 {
        return Ok(false);
    }
    let options = Options {
        max_iter: Some(STEPS_PER_BLOCK),
        presolve: false,
        hessian_approximation: state.options.hessian_approximation,
        ..Options::default()
    };
    let mut watch =
        |_: &Iteration| monitor.limit_reached().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()));
    let mut x = state.problem.primals().to_vec();
    for block in blocks.iter().take_while(|_| monitor.limit_reached().is_none()) {
        let (model, variables) = state.problem.block_model(block, &x);
        let problem = Problem::new(&model, state.problem.imported(), &options, threads);
        let solution = crate::engine::solve(problem, &options, &mut Monitor::new(&options, &mut watch), threads)?;
        if solution.status != Status::Solved {
            log::debug!("the block of constraints {:?} ends as {:?}", block.rows, solution.status);
        }
        if solution.status != Status::Undefined {
            variables.iter().zip(&solution.primals).for_each(|(&variable, &value)| x[variable] = value);
        }
        state.problem.effort.add(solution.effort);
    }
    let mut w = state.current.w.clone();
    state.problem.place(&x, &mut w);
    (state.beta, state.record.trials) = (0.0, 0);
    let has_moved = state.try_point(&w).is_ok() && accept(state, StepKind::Escape, 1.0);
    if !has_moved {
        state.relinearize();
    }
    Ok(has_moved)
}
