//! `method=second-order`: the LQP step with the Lagrangian's Hessian and multipliers, accepted by
//! a filter, and the paper's descent as its safeguard.

mod barrier_update;
mod line_search;
mod multipliers;
mod newton;
mod pace;
mod rescale;
mod second_look;
mod watchdog;

use anyhow::Result;
use barrier_update::BarrierUpdate;
use line_search::{Accepted, LineSearch};
use multipliers::Boost;
use newton::Newton;
use pace::{Pace, Progress};
use rescale::Rescaler;
use second_look::Finding;
use watchdog::Watchdog;

use super::ending::Monitor;
use super::position::Position;
use super::safeguard::{PenaltyPath, Safeguard};
use super::step::{Aim, Penalty, Stepper};
use crate::options::Options;
use crate::solution::Status;

/// Returns the status, and the entries of w in which the objective is flat at a solution.
pub fn run(
    position: &mut Position,
    stepper: &mut Stepper,
    monitor: &mut Monitor,
    options: &Options,
) -> Result<(Status, Vec<usize>)> {
    // The step is then Newton's to eight digits, and 1/ρ still a usable pivot.
    const FIRST_RHO: f64 = 1e8;
    let mut penalty = Penalty::new(options.mu_init, options.rho.unwrap_or(FIRST_RHO));
    penalty.mu = multipliers::initialise(position, stepper, &penalty, options)?;
    let mut left_at = f64::INFINITY;
    loop {
        let status;
        (status, penalty) = Method::new(position, stepper, monitor, options, &penalty).converge()?;
        monitor.select_result(position, status);
        let objective = position.user_objective();
        let is_new = objective < std::mem::replace(&mut left_at, objective);
        let may_go_on = !options.is_hasty() && monitor.limits().reached().is_none();
        if !(matches!(status, Status::Solved | Status::Acceptable) && is_new && may_go_on) {
            return Ok((status, Vec::new()));
        }
        match second_look::take(position, stepper, &penalty, options)? {
            Finding::Minimum { flat } => return Ok((status, flat)),
            Finding::WayDown { mu } => penalty.mu = mu,
        }
        monitor.restart();
    }
}

/// The rules of the method, each with what it remembers between iterations, and what they are given to work on.
struct Method<'a, 'p, 'm> {
    position: &'a mut Position<'p>,
    stepper: &'a mut Stepper,
    monitor: &'a mut Monitor<'m>,
    options: &'a Options,
    barrier_update: BarrierUpdate,
    newton: Newton,
    line_search: LineSearch,
    watchdog: Watchdog,
    progress: Progress,
    safeguard: Safeguard,
    penalty_path: PenaltyPath,
    rescaler: Rescaler,
    boost: Boost,
    /// The last iteration at which a step has failed. A held μ can be set free again without a step, and fail for ever.
    failed_at: Option<usize>,
}

impl<'a, 'p, 'm> Method<'a, 'p, 'm> {
    fn new(
        position: &'a mut Position<'p>,
        stepper: &'a mut Stepper,
        monitor: &'a mut Monitor<'m>,
        options: &'a Options,
        first: &Penalty,
    ) -> Self {
        Self {
            barrier_update: BarrierUpdate::new(position, options, first.mu),
            newton: Newton::new(first.rho),
            line_search: LineSearch::new(position.point()),
            watchdog: Watchdog::default(),
            progress: Progress::default(),
            safeguard: Safeguard::new(position, first.rho, options),
            penalty_path: PenaltyPath::new(first.rho, options),
            rescaler: Rescaler::default(),
            boost: Boost::default(),
            failed_at: None,
            position,
            stepper,
            monitor,
            options,
        }
    }

    /// The main loop. The numbers are those of the steps in `docs/method.md`. Also returns the last μ and ρ.
    fn converge(mut self) -> Result<(Status, Penalty)> {
        let mut ending = self.review();
        loop {
            // 1. Stop if the optimality conditions hold.
            if let Some(status) = ending {
                return Ok((status, self.penalty()));
            }
            self.rescale(false);
            // 2. Let μ adapt, or hold it.
            let target = self.monitor.target();
            self.barrier_update.review(self.position, target);
            // 3. Solve the linearized penalty model, raising β and ρ as needed.
            let has_step = self.newton.compute_step(
                self.position,
                self.stepper,
                &mut self.barrier_update,
                self.options,
                target,
            )?;
            // 4. Find a length that the filter accepts.
            ending = match has_step.then(|| self.search()).flatten() {
                Some(accepted) => self.advance(accepted)?,
                None => self.fall_back(has_step)?,
            };
        }
    }

    fn penalty(&self) -> Penalty {
        Penalty::new(self.barrier_update.mu(), self.newton.rho())
    }

    fn review(&mut self) -> Option<Status> {
        self.monitor.review(self.position, &self.penalty())
    }

    /// Forgets the β and the pace of the steps so far.
    fn start_afresh(&mut self, rho: f64) {
        (self.newton, self.progress) = (Newton::new(rho), Progress::default());
    }

    /// Returns whether the units have changed. What the rules remember is then forgotten.
    fn rescale(&mut self, is_stuck: bool) -> bool {
        if self.watchdog.is_leaping() {
            return false;
        }
        let iteration = self.monitor.limits().iterations();
        let extent = self.rescaler.review(self.position, self.options.tol, iteration, is_stuck);
        let Some(change) = extent.and_then(|extent| self.position.rescale(extent, self.options)) else { return false };
        log::debug!("scaled again at iteration {iteration}, the objective by {:e}", change.objective);
        self.stepper.forget_curvature();
        self.monitor.rescale(&change, self.position);
        self.safeguard.rescale(&change);
        self.barrier_update =
            BarrierUpdate::new(self.position, self.options, self.barrier_update.mu() * change.objective);
        self.line_search = LineSearch::new(self.position.point());
        self.start_afresh(self.newton.rho());
        true
    }

    /// A corrected step gets one trial, as it need not be a direction of descent.
    fn search(&mut self) -> Option<Accepted> {
        let mu = self.barrier_update.mu();
        if self.barrier_update.has_corrected() {
            if !self.line_search.climbs_for_nothing(self.position, self.stepper, mu)
                && let Some(accepted) = self.line_search.advance(self.position, self.stepper, mu, 1)
            {
                return Some(accepted);
            }
            self.stepper.solve(self.position, Aim::at(self.position, mu));
        }
        self.line_search.advance(self.position, self.stepper, mu, usize::MAX)
    }

    /// 5. Update the multipliers, and check that the accepted steps lead somewhere.
    fn advance(&mut self, accepted: Accepted) -> Result<Option<Status>> {
        let mu = self.barrier_update.mu();
        multipliers::advance(self.position, self.stepper.step(), accepted.length, mu);
        self.watchdog.review(self.position, self.stepper.step(), accepted.length, mu);
        if !self.options.warm_start_init_point {
            self.boost.review(self.position, accepted);
        }
        if let Some(status) = self.review() {
            return Ok(Some(status));
        }
        if self.penalty_path.is_called_for(self.position, mu) {
            let ending = self.penalty_path.follow(self.position, self.stepper, self.monitor, mu)?;
            self.start_afresh(self.penalty_path.last_rho());
            (self.watchdog, self.line_search) = (Watchdog::default(), LineSearch::new(self.position.point()));
            return Ok(ending);
        }
        match self.progress.review(self.position, accepted, mu, self.options) {
            Pace::Moving => Ok(None),
            Pace::Stagnant => {
                self.newton = Newton::new(self.newton.rho());
                multipliers::renew(self.position, self.stepper, &self.penalty()).map(|()| None)
            }
            Pace::Blocked => self.fall_back(false),
            Pace::Idle if self.rescale(true) || self.barrier_update.force_down(self.position) => Ok(None),
            Pace::Idle => Ok(Some(self.monitor.verdict_when_stuck(self.position))),
        }
    }

    /// 6. Without a useful step: undo a leap, or else hold μ, or else descend on the penalty function.
    fn fall_back(&mut self, had_step: bool) -> Result<Option<Status>> {
        if self.watchdog.retreat(self.position) {
            self.position.measure();
            return Ok(None);
        }
        self.position.relinearize();
        let iteration = self.monitor.limits().iterations();
        let is_first_failure = self.failed_at.replace(iteration) != Some(iteration);
        if self.rescale(true) || self.barrier_update.hold(self.position) && had_step && is_first_failure {
            return Ok(None);
        }
        let mut penalty = self.penalty();
        let filter = self.line_search.filter();
        let ending = self.safeguard.run(self.position, self.stepper, self.monitor, &mut penalty, filter)?;
        self.barrier_update.resume_at(penalty.mu);
        self.start_afresh(penalty.rho);
        Ok(ending)
    }
}
