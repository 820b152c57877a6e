//! Makes a start for Newton's method by solving the equations in block triangular order, as an engineer would by hand.
//!
//! A step on the whole system moves the later blocks by linear models taken where the earlier ones are still wrong.

use anyhow::Result;

use crate::engine::iterate::State;
use crate::engine::limits::Limits;
use crate::nlp::{Blocks, Part};
use crate::options::Options;
use crate::solution::{Solution, Status};

/// Solves a block with the given options, while the whole run's limits allow.
pub type SolveBlock<'a> = &'a mut dyn FnMut(Part, &Options, &Limits) -> Result<Solution>;

/// The point that the blocks lead to from `w`. `None` for a single block, which would only repeat the whole problem.
pub fn solve_blocks(
    state: &mut State,
    mut w: Vec<f64>,
    limits: &Limits,
    options: &Options,
    solve: SolveBlock,
) -> Result<Option<Vec<f64>>> {
    // A block that takes longer has failed, and its best point has to do.
    const STEPS_PER_BLOCK: usize = 100;
    let mut blocks = Blocks::new(&mut state.nlp, &w);
    if blocks.blocks.len() < 2 {
        return Ok(None);
    }
    let options = Options {
        max_iter: Some(STEPS_PER_BLOCK),
        presolve: false,
        hessian_approximation: options.hessian_approximation,
        ..Options::default()
    };
    for block in (0..blocks.blocks.len()).take_while(|_| limits.reached().is_none()) {
        let Some(part) = blocks.part(block) else { return Ok(None) };
        let variables = part.variables.clone();
        let solution = solve(part, &options, limits)?;
        if solution.status != Status::Solved {
            log::debug!("the block of constraints {:?} ends as {:?}", blocks.blocks[block].rows, solution.status);
        }
        if solution.status != Status::Undefined {
            variables.iter().zip(&solution.primals).for_each(|(&variable, &value)| blocks.x[variable] = value);
        }
    }
    blocks.place(&mut w);
    Ok(Some(w))
}
