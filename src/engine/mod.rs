//! The linearized quadratic penalty engine. `docs/method.md` follows the same order.

mod barrier;
mod barrier_update;
mod descent;
mod escape;
mod filter;
mod first_order;
mod line_search;
mod monitor;
mod multipliers;
mod quasi_newton;
mod safeguard;
mod second_order;
mod state;
mod step;
#[cfg(test)]
mod tests;

use anyhow::Result;
pub use monitor::{Monitor, Observer};
use state::State;

use crate::options::{Method, Options};
use crate::problem::{Answer, Problem};
use crate::solution::{Effort, Residuals, Status};
use crate::threads::Threads;

pub struct Ending {
    pub status: Status,
    pub answer: Answer,
    pub scaled: Residuals,
    pub effort: Effort,
}

pub fn solve<'a>(
    mut problem: Problem<'a>,
    options: &'a Options,
    monitor: &mut Monitor,
    threads: &Threads,
) -> Result<Ending> {
    let Ok(start) = problem.start(options) else {
        let answer = problem.answer(&vec![0.0; problem.rows()], &vec![0.0; problem.size()]);
        return Ok(Ending { status: Status::Undefined, scaled: answer.residuals, answer, effort: problem.effort });
    };
    let mut state = State::new(problem, start, options, threads);
    let status = match options.method {
        Method::FirstOrder => first_order::run(&mut state, monitor)?,
        Method::SecondOrder => second_order::run(&mut state, monitor)?,
    };
    monitor.select_result(&mut state, status);
    let Effort { analyses, factorisations, solves, .. } = state.kkt.effort;
    let effort = Effort { analyses, factorisations, solves, ..state.problem.effort };
    Ok(Ending { status, answer: state.answer(), scaled: state.errors, effort })
}
