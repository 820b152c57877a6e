//! Reports each iterate, decides when the run is over, and chooses the point to return.

mod bound;
mod grader;
mod incumbent;
mod limits;
mod quality;
mod runaway;

use std::ops::ControlFlow;

pub use bound::BOUND_ACCURACY;
use grader::Grader;
use incumbent::Incumbent;
pub use limits::Limits;
use runaway::Trend;

use super::position::Position;
use super::step::Penalty;
use crate::options::{Method, Options};
use crate::problem::Rescaling;
use crate::solution::{Iteration, Progress, Status};

/// Sees each iterate, and may ask to stop.
pub type Observer<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

pub struct Monitor<'a> {
    options: &'a Options,
    limits: &'a mut Limits,
    observer: Observer<'a>,
    grader: Grader<'a>,
    incumbent: Incumbent,
    trend: Trend,
    has_bound: bool,
}

impl<'a> Monitor<'a> {
    pub fn new(options: &'a Options, limits: &'a mut Limits, observer: Observer<'a>) -> Self {
        let (incumbent, trend) = Default::default();
        Self { options, limits, observer, grader: Grader::new(options), incumbent, trend, has_bound: false }
    }

    /// Forgets the iterates so far. The iteration count and the clocks run on.
    pub fn restart(&mut self) {
        self.grader.restart();
        (self.incumbent, self.trend) = Default::default();
    }

    /// Follows `position` into its new units.
    pub fn rescale(&mut self, change: &Rescaling, position: &Position) {
        self.grader.rescale(change);
        self.incumbent.rescale(change, position.barrier());
    }

    pub fn limits(&self) -> &Limits {
        self.limits
    }

    /// The scaled error aimed at. It falls below `tol` while the user's model is not satisfied.
    pub fn target(&self) -> f64 {
        self.grader.target()
    }

    /// Whether any iterate has satisfied the constraints.
    pub fn has_seen_feasible(&self) -> bool {
        self.incumbent.has_seen_feasible()
    }

    /// Measures and reports a new iterate, which was reached with these weights. Returns the status if the run ends there.
    pub fn review(&mut self, position: &mut Position, penalty: &Penalty) -> Option<Status> {
        self.measure(position);
        let (violation, squared_violation) = position.user_violation();
        let flow = self.report(position, penalty, violation);
        if position.is_safeguarded() || self.options.method == Method::FirstOrder {
            self.incumbent.consider_violation(position, squared_violation);
        }
        if position.problem().has_crossed_bounds() {
            return Some(Status::Infeasible);
        }
        if let Some(status) = self.options.bound_below.and_then(|cutoff| bound::verdict(position, cutoff)) {
            self.has_bound = true;
            return Some(status);
        }
        let change = self.trend.change(position);
        let ending = self.grader.grade_step(position, &mut self.incumbent, self.limits, violation, change);
        self.trend.note(position);
        if ending.is_some() {
            ending
        } else if change < 0.0 && self.trend.shows_runaway(position, self.options) {
            Some(Status::Unbounded)
        } else if flow.is_break() {
            Some(Status::Interrupted)
        } else if self.limits.runs_out_of_patience(position.arrival().by.trials > 1) {
            Some(Status::Stalled)
        } else {
            let limit = self.limits.reached()?;
            Some(self.incumbent.status().filter(|_| limit == Status::IterationLimit).unwrap_or(limit))
        }
    }

    /// Without an objective every feasible point is optimal, with no multipliers.
    fn measure(&self, position: &mut Position) {
        position.measure();
        if !position.problem().has_objective() && position.errors().violation <= self.target() {
            position.clear_lambda();
            position.update_z(|_, gap| 1e-3 * self.target() / gap.max(1.0));
            position.measure();
        }
    }

    fn report(&mut self, position: &Position, penalty: &Penalty, violation: f64) -> ControlFlow<()> {
        let arrival = position.arrival();
        let row = Iteration {
            number: self.limits.count_iterate(),
            safeguarded: position.is_safeguarded(),
            objective: position.point().objective / position.problem().objective_scale(),
            violation,
            stationarity: position.errors().stationarity,
            mu: penalty.mu,
            rho: penalty.rho / penalty.objective_weight,
            beta: arrival.by.beta,
            step_norm: arrival.step_norm,
            dual_step: arrival.dual_length,
            primal_step: arrival.by.length,
            trials: arrival.by.trials,
            kind: arrival.by.kind,
        };
        (self.observer)(&Progress::new(row, &|| position.problem().snapshot(position.answer())))
    }

    /// The status of a run that can make no further step.
    pub fn verdict_when_stuck(&mut self, position: &mut Position) -> Status {
        position.measure();
        let change = self.trend.change(position);
        let answer = self.grader.grade_rest(position, &mut self.incumbent, change).or_else(|| self.incumbent.status());
        answer.unwrap_or(if self.trend.has_run_away(position, self.options) {
            Status::Unbounded
        } else {
            Status::Stalled
        })
    }

    /// Moves to the point that goes with the status.
    pub fn select_result(&mut self, position: &mut Position, status: Status) {
        let result = match status {
            _ if self.has_bound || self.grader.is_polished() => None,
            Status::Unbounded => None,
            Status::Infeasible => self.incumbent.take_least_violated(),
            _ => self.incumbent.take_best(),
        };
        if let Some(iterate) = result {
            position.return_to(iterate);
        }
        position.measure();
    }
}
