//! Newton's method on F(w) = 0, for a problem whose equations leave the objective nothing to choose.
//!
//! The step is the penalty model's with H = 0 and no barrier: the bounds only guard the variables.

mod damping;
mod search;
mod start;
mod sweep;
mod system;

use anyhow::Result;

use super::monitor::Monitor;
use super::state::State;
use crate::base::threads::Threads;
use crate::solution::{Iteration, Status, StepKind};
use damping::Damping;
use search::Landing;
use system::System;

/// Newton's method has failed after this many steps that have not brought θ below this part of its least value.
const MOST_IDLE_STEPS: usize = 20;
const PROGRESS: f64 = 0.9;

/// Whether there are as many equations as variables, or else only fewer equations and nothing to optimise.
pub fn applies(state: &State) -> bool {
    let problem = &state.problem;
    let (variables, equations) = (problem.size() - problem.slacks(), problem.rows() - problem.slacks());
    variables == equations || variables > equations && problem.slacks() == 0 && !problem.has_objective()
}

/// Returns the status if the run ends here. Otherwise the state is as it was, and the monitor keeps the best point.
pub fn solve(state: &mut State, monitor: &mut Monitor, threads: &Threads) -> Result<Option<Status>> {
    let (pushed, mu) = (state.iterate(), state.mu);
    start::leave_as_given(state);
    // Only the log shows it.
    state.mu = 1e-3 * state.options.tol;
    let start = state.iterate();
    let mut ending = converge(state, monitor)?;
    if ending.is_none() {
        state.return_to(start);
        if sweep::run(state, monitor, threads)? {
            ending = converge(state, monitor)?;
        }
    }
    if ending.is_none() {
        state.return_to(pushed);
        (state.mu, state.beta, state.record) = (mu, 0.0, Iteration::default());
        state.kkt.forget_order();
    }
    Ok(ending)
}

/// The main loop. The numbers are those of the steps in `docs/method.md`.
fn converge(state: &mut State, monitor: &mut Monitor) -> Result<Option<Status>> {
    let (mut system, mut damping) = (System::new(state), Damping::default());
    let (mut landing, mut was_solved) = (Landing::Near, false);
    let (mut least_violation, mut idle_steps) = (f64::INFINITY, 0);
    loop {
        // 1. Stop at a solution. The first one takes another step, unless it is exact to rounding already.
        state.z.fill(0.0);
        let ending = monitor.review(state);
        let is_solved = ending == Some(Status::Solved);
        let can_improve = is_solved && landing == Landing::Near && !was_solved && monitor.limit_reached().is_none();
        if ending.is_some() && !can_improve {
            return Ok(ending);
        }
        was_solved |= is_solved;
        // 2. Give up if the steps lead nowhere.
        let is_progress = state.current.violation < PROGRESS * least_violation;
        (least_violation, idle_steps) =
            if is_progress { (state.current.violation, 0) } else { (least_violation, idle_steps + 1) };
        if landing == Landing::Nowhere || idle_steps > MOST_IDLE_STEPS {
            let status = monitor.verdict_when_stuck(state);
            return Ok(matches!(status, Status::Solved | Status::Acceptable).then_some(status));
        }
        // 3. Take Newton's step, whole if it can be.
        (state.beta, state.record.trials) = (0.0, 0);
        landing =
            if system.factor_newton(state)? { search::advance(state, &system, is_solved) } else { Landing::Nowhere };
        if landing == Landing::Nowhere {
            state.relinearize();
            state.record = Iteration { kind: StepKind::Violation, trials: state.record.trials, ..Iteration::default() };
        }
        if state.problem.has_objective() {
            system.update_multipliers(state);
        }
        // 4. If no length of it will do, let β turn it towards steepest descent.
        if landing == Landing::Nowhere && !is_solved && damping.advance(state, &mut system)? {
            landing = Landing::Near;
        }
    }
}
