//! The linearized quadratic penalty engine. `docs/method.md` follows the same order.

mod barrier;
mod barrier_update;
mod descent;
mod escape;
mod filter;
mod first_order;
mod incumbent;
mod line_search;
mod monitor;
mod multipliers;
mod newton;
mod pace;
mod penalty;
mod penalty_path;
mod quality;
mod quasi_newton;
mod rescale;
mod restoration;
mod root;
mod safeguard;
mod second_look;
mod second_order;
mod state;
mod step;
#[cfg(test)]
mod tests;
mod watchdog;

use anyhow::Result;
pub use monitor::{Monitor, Observer};
use state::State;

use crate::base::threads::Threads;
use crate::options::{Method, Options};
use crate::problem::{Answer, Problem};
use crate::solution::{Residuals, Solution, Status};

pub fn solve<'a>(
    mut problem: Problem<'a>,
    options: &'a Options,
    monitor: &mut Monitor,
    threads: &Threads,
) -> Result<Solution> {
    monitor.restart();
    let Ok(start) = problem.start(options) else {
        let answer = problem.answer(&vec![0.0; problem.rows()], &vec![0.0; problem.size()]);
        return Ok(solution(Status::Undefined, answer.residuals, answer, problem, monitor));
    };
    let mut state = State::new(problem, start, options, threads);
    let (status, flat) = match options.method {
        Method::FirstOrder => (first_order::run(&mut state, monitor)?, Vec::new()),
        Method::SecondOrder => second_order::run(&mut state, monitor, threads)?,
    };
    state.problem.effort.add(state.kkt.effort);
    let flat = flat.into_iter().map(|index| state.problem.variable(index)).collect();
    Ok(Solution { flat, ..solution(status, state.errors, state.answer(), state.problem, monitor) })
}

fn solution(status: Status, scaled: Residuals, answer: Answer, problem: Problem, monitor: &Monitor) -> Solution {
    let on_side = |side: f64| {
        answer.reduced_costs.iter().map(|&cost| if side * answer.sense * cost > 0.0 { cost } else { 0.0 }).collect()
    };
    Solution {
        status,
        objective: answer.residuals.objective,
        lower_multipliers: on_side(1.0),
        upper_multipliers: on_side(-1.0),
        primals: answer.primals,
        duals: answer.duals,
        iterations: monitor.iterations(),
        bodies: answer.bodies,
        scaled,
        unscaled: answer.residuals,
        effort: problem.effort,
        undefined: problem.undefined,
        flat: Vec::new(),
    }
}
