//! Newton's method on F(w) = 0, for a problem whose equations leave the objective nothing to choose.
//!
//! The step is the penalty model's with H = 0 and no barrier: the bounds only guard the variables.

mod damping;
mod search;
mod start;
mod sweep;
mod system;

use anyhow::Result;

use super::ending::Monitor;
use super::position::Position;
use super::step::{Penalty, Stepper};
use crate::options::Options;
use crate::problem::Problem;
use crate::solution::{Status, StepKind};
use damping::Damping;
use search::Landing;
use system::System;

/// Whether there are as many equations as variables, or else only fewer equations and nothing to optimise.
pub fn applies(problem: &Problem) -> bool {
    let (variables, equations) = (problem.variables(), problem.rows() - problem.slacks());
    variables == equations || variables > equations && problem.slacks() == 0 && !problem.has_objective()
}

/// Returns the status if the run ends here. Otherwise the position is as it was, and the monitor keeps the best point.
pub fn solve(
    position: &mut Position,
    stepper: &mut Stepper,
    monitor: &mut Monitor,
    options: &Options,
    solve_block: sweep::Solve,
) -> Result<Option<Status>> {
    let pushed = position.iterate().clone();
    start::leave_as_given(position);
    let start = position.iterate().clone();
    let mut ending = converge(position, stepper, monitor, options)?;
    if ending.is_none() {
        position.return_to(start);
        if sweep::run(position, monitor.limits(), options, solve_block)? {
            ending = converge(position, stepper, monitor, options)?;
        }
    }
    if ending.is_none() {
        position.return_to(pushed);
        position.stay(StepKind::Start, 0);
        stepper.forget_order();
    }
    Ok(ending)
}

/// The main loop. The numbers are those of the steps in `docs/method.md`.
fn converge(
    position: &mut Position,
    stepper: &mut Stepper,
    monitor: &mut Monitor,
    options: &Options,
) -> Result<Option<Status>> {
    // Newton's method has failed after this many steps without progress.
    const MOST_IDLE_STEPS: usize = 20;
    // Progress is a θ below this part of its least value.
    const PROGRESS: f64 = 0.9;
    // Only the log shows these.
    let shown = Penalty::new(1e-3 * options.tol, 1.0 / system::NEGLIGIBLE);
    let (mut system, mut damping) = (System::new(position, stepper), Damping::default());
    let (mut landing, mut was_solved) = (Landing::Near, false);
    let (mut least_violation, mut idle_steps) = (f64::INFINITY, 0);
    loop {
        // 1. Stop at a solution. The first one takes another step, unless it is exact to rounding already.
        position.update_z(|_, _| 0.0);
        let ending = monitor.review(position, &shown);
        let is_solved = ending == Some(Status::Solved);
        let can_improve = is_solved && landing == Landing::Near && !was_solved && monitor.limits().reached().is_none();
        if ending.is_some() && !can_improve {
            return Ok(ending);
        }
        was_solved |= is_solved;
        // 2. Give up if the steps lead nowhere.
        let is_progress = position.point().violation < PROGRESS * least_violation;
        (least_violation, idle_steps) =
            if is_progress { (position.point().violation, 0) } else { (least_violation, idle_steps + 1) };
        if landing == Landing::Nowhere || idle_steps > MOST_IDLE_STEPS {
            let status = monitor.verdict_when_stuck(position);
            return Ok(matches!(status, Status::Solved | Status::Acceptable).then_some(status));
        }
        // 3. Take Newton's step, whole if it can be.
        let trials;
        (landing, trials) = match system.factor_newton(position)? {
            true => search::advance(position, &mut system, options.tol, is_solved),
            false => (Landing::Nowhere, 0),
        };
        if landing == Landing::Nowhere {
            position.relinearize();
            position.stay(StepKind::Violation, trials);
        }
        if position.problem().has_objective() {
            system.update_multipliers(position);
        }
        // 4. If no length of it will do, let β turn it towards steepest descent.
        if landing == Landing::Nowhere && !is_solved && damping.advance(position, &mut system)? {
            landing = Landing::Near;
        }
    }
}
