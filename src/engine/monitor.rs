//! Reports each iterate, decides when the run is over, and keeps the best point.

use std::ops::ControlFlow;
use std::time::Instant;

use cpu_time::ProcessTime;

use super::state::{Iterate, State};
use crate::options::{Method, Options};
use crate::problem::Answer;
use crate::solution::{Iteration, Status};
use crate::sparse::Rows;
use crate::vector::norm_max;

pub type Observer<'a> = &'a mut dyn FnMut(&Iteration) -> ControlFlow<()>;

/// The scaling may hide errors up to this factor on the user's own model, and no more.
const SCALING_ALLOWANCE: f64 = 100.0;
/// Far along a ray a slight slope, or one beside a huge multiplier, passes for none. Its promise shows it.
const ACCEPTABLE_PROMISE: f64 = 0.1;
/// An objective this low is near enough to overflow to count as -∞.
const OVERFLOWING_OBJECTIVE: f64 = -1e100;

pub struct Monitor<'a> {
    options: &'a Options,
    observer: Observer<'a>,
    started: (Instant, Option<ProcessTime>),
    /// How many iterates have been reported.
    reported: usize,
    /// The scaled error aimed at. It falls below `tol` while the user's model is not satisfied.
    target: f64,
    acceptable_streak: usize,
    previous_objective: f64,
    best: Option<(Rank, Iterate)>,
    foregone: Option<Status>,
}

/// Orders points from best to worst: acceptable ones by error, feasible ones by objective, the rest by violation.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    Acceptable(f64),
    Feasible(f64),
    Infeasible(f64),
}

impl<'a> Monitor<'a> {
    pub fn new(options: &'a Options, observer: Observer<'a>) -> Self {
        Self {
            options,
            observer,
            started: (Instant::now(), ProcessTime::try_now().ok()),
            reported: 0,
            target: options.tol,
            acceptable_streak: 0,
            previous_objective: f64::INFINITY,
            best: None,
            foregone: None,
        }
    }

    /// Starts on a problem, or on another form of it. The iteration count and the clocks run on.
    pub fn restart(&mut self) {
        (self.target, self.acceptable_streak, self.best) = (self.options.tol, 0, None);
    }

    /// Ends the run at its first iterate, with a status that is known beforehand.
    pub fn stop_at_once(&mut self, status: Status) {
        self.foregone = Some(status);
    }

    pub fn iterations(&self) -> usize {
        self.reported.saturating_sub(1)
    }

    pub fn target(&self) -> f64 {
        self.target
    }

    /// Measures and reports a new iterate. Returns the status if the run ends there.
    pub fn review(&mut self, state: &mut State) -> Option<Status> {
        state.measure();
        // Without an objective every feasible point is optimal, with no multipliers.
        if !state.problem.has_objective() && state.errors.violation <= self.target {
            state.lambda.fill(0.0);
            state.z.iter_mut().zip(&state.current.gaps).for_each(|(z, gap)| *z = 1e-3 * self.target / gap.max(1.0));
            state.measure();
        }
        let (violation, squared_violation) = state.problem.user_violation(&state.current.w, &state.current.residual);
        let flow = (self.observer)(&Iteration {
            number: self.reported,
            objective: state.current.objective / state.problem.objective_scale(),
            violation,
            stationarity: state.errors.stationarity,
            mu: state.mu,
            rho: state.penalty.rho / state.penalty.objective_weight,
            ..state.record
        });
        self.reported += 1;

        let quality = self.quality(state);
        let rank = if quality.is_some() {
            Rank::Acceptable(state.errors.overall)
        } else if violation <= self.options.acceptable_tol.min(self.options.constr_viol_tol) {
            Rank::Feasible(state.current.objective)
        } else {
            Rank::Infeasible(squared_violation)
        };
        self.remember(state, rank);
        self.acceptable_streak = if quality.is_some() { self.acceptable_streak + 1 } else { 0 };
        let has_settled = self.options.method == Method::SecondOrder
            && (1..=self.acceptable_streak).contains(&self.options.acceptable_iter);
        let is_falling =
            state.current.objective < std::mem::replace(&mut self.previous_objective, state.current.objective);
        if self.foregone.is_some() {
            self.foregone
        } else if quality == Some(Status::Solved) || has_settled {
            quality
        } else if is_falling && self.has_run_away(state, OVERFLOWING_OBJECTIVE) {
            Some(Status::Unbounded)
        } else if flow.is_break() {
            Some(Status::Interrupted)
        } else {
            let has_answer = matches!(self.best, Some((Rank::Acceptable(_), _)));
            self.limit_reached()
                .map(|limit| if has_answer && limit == Status::IterationLimit { Status::Acceptable } else { limit })
        }
    }

    /// The status of a run that can make no further step.
    pub fn verdict_when_stuck(&mut self, state: &mut State) -> Status {
        state.measure();
        match self.quality(state) {
            Some(status) => status,
            None if matches!(self.best, Some((Rank::Acceptable(_), _))) => Status::Acceptable,
            None if self.has_run_away(state, -self.options.diverging_iterates_tol) => Status::Unbounded,
            None => Status::Stalled,
        }
    }

    /// Leaves in `state` the point that goes with the status.
    pub fn select_result(&mut self, state: &mut State, status: Status) {
        if !matches!(status, Status::Solved | Status::Unbounded)
            && let Some((_, best)) = self.best.take()
        {
            state.return_to(best);
        }
        state.measure();
    }

    /// Whether any iterate has satisfied the constraints.
    pub fn has_seen_feasible(&self) -> bool {
        matches!(self.best, Some((Rank::Acceptable(_) | Rank::Feasible(_), _)))
    }

    pub fn limit_reached(&self) -> Option<Status> {
        let default_limit = if self.options.method == Method::SecondOrder { 3000 } else { 100_000 };
        let cpu_seconds =
            || self.started.1.and_then(|start| start.try_elapsed().ok()).unwrap_or_default().as_secs_f64();
        if self.iterations() >= self.options.max_iter.unwrap_or(default_limit) {
            Some(Status::IterationLimit)
        } else if self.started.0.elapsed().as_secs_f64() >= self.options.max_wall_time {
            Some(Status::WallTimeLimit)
        } else if self.options.max_cpu_time < 1e20 && cpu_seconds() >= self.options.max_cpu_time {
            Some(Status::CpuTimeLimit)
        } else {
            None
        }
    }

    /// `Solved` or `Acceptable` if the iterate is that, on the scaled problem and on the user's model.
    fn quality(&mut self, state: &State) -> Option<Status> {
        let (options, error) = (self.options, state.errors.overall);
        if error > options.tol.max(options.acceptable_tol) {
            return None;
        }
        let answer = state.answer();
        if error <= options.tol {
            let relative = (SCALING_ALLOWANCE * options.tol).min(options.tol.max(1e-6));
            let absolute = [options.constr_viol_tol, options.dual_inf_tol, options.compl_inf_tol];
            if holds(&answer, [relative; 2], absolute) && answer.promise <= relative.sqrt() {
                return Some(Status::Solved);
            }
            self.target = self.target.min(error / 10.0).max(1e-30);
        }
        let relative = [options.acceptable_tol, SCALING_ALLOWANCE * options.acceptable_tol];
        let absolute =
            [options.acceptable_constr_viol_tol, options.acceptable_dual_inf_tol, options.acceptable_compl_inf_tol];
        (error <= options.acceptable_tol && holds(&answer, relative, absolute) && answer.promise <= ACCEPTABLE_PROMISE)
            .then_some(Status::Acceptable)
    }

    fn remember(&mut self, state: &State, rank: Rank) {
        match &mut self.best {
            Some((best_rank, _)) if *best_rank < rank => {}
            Some((best_rank, best)) => {
                *best_rank = rank;
                best.copy_from(state);
            }
            None => self.best = Some((rank, state.iterate())),
        }
    }

    /// Whether the iterate is feasible for its size, with huge variables or an objective below `floor`.
    fn has_run_away(&self, state: &State, floor: f64) -> bool {
        let (point, jacobian) = (&state.current, state.problem.jacobian());
        let is_met = |row: usize| {
            let size: f64 = jacobian.entries(row).map(|(column, entry)| (entry * point.w[column]).abs()).sum();
            point.residual[row].abs() <= self.options.acceptable_tol * size.max(1.0)
        };
        let is_far =
            norm_max(&point.w[..jacobian.cols()]) > self.options.diverging_iterates_tol && point.objective < -1.0;
        (is_far || point.objective < floor) && (0..jacobian.rows()).all(is_met)
    }
}

/// Limits: relative on violation and overall; absolute on violation, stationarity and complementarity.
fn holds(answer: &Answer, relative: [f64; 2], absolute: [f64; 3]) -> bool {
    let errors = answer.residuals;
    let measured =
        [answer.relative_violation, errors.overall, errors.violation, errors.stationarity, errors.complementarity];
    measured.iter().zip(relative.iter().chain(&absolute)).all(|(error, limit)| error <= limit)
}
