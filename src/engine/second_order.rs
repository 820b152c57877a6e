//! `method=second-order`: the LQP step with the Lagrangian's Hessian and multipliers, accepted by
//! a filter, and the paper's descent as its safeguard.

use anyhow::Result;

use super::barrier_update::BarrierUpdate;
use super::line_search::{Accepted, LineSearch};
use super::monitor::Monitor;
use super::multipliers;
use super::newton::Newton;
use super::pace::{Pace, Progress};
use super::penalty::Penalty;
use super::penalty_path::PenaltyPath;
use super::rescale::Rescaler;
use super::root;
use super::safeguard::Safeguard;
use super::second_look::{self, Finding};
use super::state::State;
use super::watchdog::Watchdog;
use crate::base::threads::Threads;
use crate::solution::Status;

const FIRST_RHO: f64 = 1e8;

/// The rules of the method, each with what it remembers between iterations.
struct Method {
    barrier_update: BarrierUpdate,
    newton: Newton,
    line_search: LineSearch,
    watchdog: Watchdog,
    progress: Progress,
    safeguard: Safeguard,
    penalty_path: PenaltyPath,
    rescaler: Rescaler,
}

/// Returns the status, and the entries of w in which the objective is flat at a solution.
pub fn run(state: &mut State, monitor: &mut Monitor, threads: &Threads) -> Result<(Status, Vec<usize>)> {
    state.penalty = Penalty::new(state.options.rho.unwrap_or(FIRST_RHO));
    if root::applies(state)
        && let Some(status) = root::solve(state, monitor, threads)?
    {
        monitor.select_result(state, status);
        return Ok((status, Vec::new()));
    }
    multipliers::initialise(state)?;
    let mut left_at = f64::INFINITY;
    loop {
        let status = Method::new(state).converge(state, monitor)?;
        monitor.select_result(state, status);
        let objective = state.user_objective();
        let is_new = objective < std::mem::replace(&mut left_at, objective);
        if !(matches!(status, Status::Solved | Status::Acceptable) && is_new) || monitor.limit_reached().is_some() {
            return Ok((status, Vec::new()));
        }
        match second_look::take(state)? {
            Finding::Minimum { flat } => return Ok((status, flat)),
            Finding::WayDown => monitor.restart(),
        }
    }
}

impl Method {
    fn new(state: &State) -> Self {
        Self {
            barrier_update: BarrierUpdate::new(state),
            newton: Newton::default(),
            line_search: LineSearch::new(&state.current),
            watchdog: Watchdog::default(),
            progress: Progress::default(),
            safeguard: Safeguard::new(state),
            penalty_path: PenaltyPath::new(state),
            rescaler: Rescaler::default(),
        }
    }

    /// The main loop. The numbers are those of the steps in `docs/method.md`.
    fn converge(&mut self, state: &mut State, monitor: &mut Monitor) -> Result<Status> {
        let mut ending = monitor.review(state);
        loop {
            // 1. Stop if the optimality conditions hold.
            if let Some(status) = ending {
                return Ok(status);
            }
            self.rescale(state, monitor, false);
            // 2. Let μ adapt, or hold it.
            state.target = monitor.target();
            self.barrier_update.review(state);
            // 3. Solve the linearized penalty model, raising β and ρ as needed.
            let has_step = self.newton.compute_step(state, &mut self.barrier_update)?;
            // 4. Find a length that the filter accepts.
            ending = match has_step.then(|| self.search(state)).flatten() {
                Some(accepted) => self.advance(state, monitor, accepted)?,
                None => self.fall_back(state, monitor, has_step)?,
            };
        }
    }

    /// Returns whether the units have changed. What the rules remember is then forgotten.
    fn rescale(&mut self, state: &mut State, monitor: &mut Monitor, is_stuck: bool) -> bool {
        if self.watchdog.is_leaping() {
            return false;
        }
        let Some(change) = self.rescaler.review(state, monitor.iterations(), is_stuck) else { return false };
        monitor.rescale(&change, state);
        self.safeguard.rescale(&change);
        self.barrier_update = self.barrier_update.rescaled(state, change.objective);
        self.line_search = LineSearch::new(&state.current);
        (self.newton, self.progress) = Default::default();
        true
    }

    /// A corrected step gets one trial, as it need not be a direction of descent.
    fn search(&mut self, state: &mut State) -> Option<Accepted> {
        if self.barrier_update.has_corrected() {
            if !self.line_search.climbs_for_nothing(state)
                && let Some(accepted) = self.line_search.advance(state, 1)
            {
                return Some(accepted);
            }
            state.solve(state.aim());
        }
        self.line_search.advance(state, usize::MAX)
    }

    /// 5. Update the multipliers, and check that the accepted steps lead somewhere.
    fn advance(&mut self, state: &mut State, monitor: &mut Monitor, accepted: Accepted) -> Result<Option<Status>> {
        state.advance_multipliers(accepted.length);
        if self.watchdog.review(state, accepted.length) {
            self.newton.forget_wild_beta(state);
        }
        if let Some(status) = monitor.review(state) {
            return Ok(Some(status));
        }
        if self.penalty_path.is_called_for(state) {
            (self.newton, self.watchdog, self.progress) = Default::default();
            let ending = self.penalty_path.follow(state, monitor)?;
            self.line_search = LineSearch::new(&state.current);
            return Ok(ending);
        }
        match self.progress.review(state, accepted) {
            Pace::Moving => Ok(None),
            Pace::Stagnant => {
                self.newton = Newton::default();
                multipliers::renew(state).map(|()| None)
            }
            Pace::Blocked => self.fall_back(state, monitor, false),
            Pace::Idle if self.rescale(state, monitor, true) || self.barrier_update.force_down(state) => Ok(None),
            Pace::Idle => Ok(Some(monitor.verdict_when_stuck(state))),
        }
    }

    /// 6. Without a useful step: undo a leap, or else hold μ, or else descend on the penalty function.
    fn fall_back(&mut self, state: &mut State, monitor: &mut Monitor, had_step: bool) -> Result<Option<Status>> {
        if self.watchdog.retreat(state) {
            self.newton.forget_wild_beta(state);
            state.measure();
            return Ok(None);
        }
        state.relinearize();
        if self.rescale(state, monitor, true) || self.barrier_update.hold(state) && had_step {
            return Ok(None);
        }
        (self.newton, self.progress) = Default::default();
        self.safeguard.run(state, monitor, &mut self.line_search.filter)
    }
}
