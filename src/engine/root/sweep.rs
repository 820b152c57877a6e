//! Makes a start for Newton's method by solving the equations block by block, as an engineer would by hand.
//!
//! A step on the whole system moves the later blocks by linear models taken where the earlier ones are still wrong.

use anyhow::Result;

use crate::engine::ending::Limits;
use crate::engine::position::{Acceptance, Position};
use crate::options::Options;
use crate::problem::Part;
use crate::solution::{Solution, Status};

/// Solves a part with the given options, while the whole run's limits allow.
pub type Solve<'a> = &'a mut dyn FnMut(Part, &Options, &Limits) -> Result<Solution>;

/// Moves the current point. Returns whether it has: one block alone would only repeat the whole problem.
pub fn run(position: &mut Position, limits: &Limits, options: &Options, solve: Solve) -> Result<bool> {
    // A block that takes longer has failed, and its best point has to do.
    const STEPS_PER_BLOCK: usize = 100;
    let (problem, blocks) = (position.problem(), position.problem().blocks());
    if blocks.len() < 2 {
        return Ok(false);
    }
    let options = Options {
        max_iter: Some(STEPS_PER_BLOCK),
        presolve: false,
        hessian_approximation: options.hessian_approximation,
        ..Options::default()
    };
    let mut x = problem.primals().to_vec();
    for block in blocks.iter().take_while(|_| limits.reached().is_none()) {
        let Some(part) = problem.part(block, &x) else { return Ok(false) };
        let variables = part.variables.clone();
        let solution = solve(part, &options, limits)?;
        if solution.status != Status::Solved {
            log::debug!("the block of constraints {:?} ends as {:?}", block.rows, solution.status);
        }
        if solution.status != Status::Undefined {
            variables.iter().zip(&solution.primals).for_each(|(&variable, &value)| x[variable] = value);
        }
    }
    let mut w = position.point().w.clone();
    problem.place(&x, &mut w);
    let has_moved = position.try_point(&w).is_ok() && position.accept_point(Acceptance::escape(1.0)).is_ok();
    if !has_moved {
        position.relinearize();
    }
    Ok(has_moved)
}
