//! Reports each iterate, and decides when the run is over.

use std::ops::ControlFlow;
use std::time::Instant;

use cpu_time::ProcessTime;

use super::incumbent::{Incumbent, Standing};
use super::quality::{Excess, SETTLED_STEP, newton_move};
use super::state::State;
use crate::base::sparse::Rows;
use crate::base::vector::norm_max;
use crate::options::{Method, Options};
use crate::problem::Rescaling;
use crate::solution::{Iteration, Status};

pub type Observer<'a> = &'a mut dyn FnMut(&Iteration) -> ControlFlow<()>;

/// An objective this low is near enough to overflow to count as -∞.
const OVERFLOWING_OBJECTIVE: f64 = -1e100;
/// A solution is polished until this many iterates have failed to halve its errors.
const IDLE_POLISHING: usize = 15;
/// A step that moves no variable by this part of its size is rounding error, and counts as several.
const FROZEN_STEP: f64 = 2e-15;
const SMALLEST_TARGET: f64 = 1e-60;

pub struct Monitor<'a> {
    options: &'a Options,
    observer: Observer<'a>,
    started: (Instant, Option<ProcessTime>),
    /// How many iterates have been reported.
    reported: usize,
    /// The scaled error aimed at. It falls below `tol` while the user's model is not satisfied.
    target: f64,
    acceptable_streak: usize,
    /// How many steps in a row have hardly moved the variables.
    settled_steps: usize,
    refused_violation: f64,
    previous_error: f64,
    previous_excess: f64,
    /// Once there is a solution: its error, and how many iterates have not halved that.
    polishing: Option<(f64, usize)>,
    /// The first objective and the previous one, as minima in the user's units.
    objectives: Option<(f64, f64)>,
    incumbent: Incumbent,
    /// The run ends at the current iterate, and not at the incumbent.
    ends_here: bool,
    foregone: Option<Status>,
    /// How many more steps may be cut short before the run counts as stalled, if that is limited.
    patience: Option<usize>,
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
            settled_steps: 0,
            refused_violation: f64::INFINITY,
            previous_error: f64::INFINITY,
            previous_excess: f64::INFINITY,
            polishing: None,
            objectives: None,
            incumbent: Incumbent::default(),
            ends_here: false,
            foregone: None,
            patience: None,
        }
    }

    /// Starts on a problem, or on another form of it. The iteration count and the clocks run on.
    pub fn restart(&mut self) {
        (self.target, self.acceptable_streak, self.polishing) = (self.options.tol, 0, None);
        self.refused_violation = f64::INFINITY;
        (self.objectives, self.incumbent, self.ends_here) = (None, Incumbent::default(), false);
    }

    /// Follows `state` into its new units.
    pub fn rescale(&mut self, change: &Rescaling, state: &State) {
        self.target = (self.target * change.objective).clamp(SMALLEST_TARGET, self.options.tol);
        self.refused_violation = f64::INFINITY;
        self.incumbent.rescale(change, &state.barrier);
    }

    /// Ends the run at its first iterate, with a status that is known beforehand.
    pub fn stop_at_once(&mut self, status: Status) {
        self.foregone = Some(status);
    }

    /// Makes the run give up once this many of its steps have been cut short.
    pub fn limit_patience(&mut self, steps: Option<usize>) {
        self.patience = steps;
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
        let moved = newton_move(state);
        self.settled_steps = if moved <= SETTLED_STEP { self.settled_steps + 1 } else { 0 };
        if state.record.safeguarded || self.options.method == Method::FirstOrder {
            self.incumbent.consider_violation(state, squared_violation);
        }

        let ending = self.foregone.or_else(|| self.grade(state, violation, moved <= FROZEN_STEP));
        let objective = state.user_objective();
        let (first, previous) = self.objectives.unwrap_or((objective, objective));
        self.objectives = Some((first, objective));
        if ending.is_some() {
            ending
        } else if objective < previous && may_have_run_away(state) && self.has_run_away(state) {
            Some(Status::Unbounded)
        } else if flow.is_break() {
            Some(Status::Interrupted)
        } else if self.runs_out_of_patience(state) {
            Some(Status::Stalled)
        } else {
            let limit = self.limit_reached()?;
            Some(self.incumbent.status().filter(|_| limit == Status::IterationLimit).unwrap_or(limit))
        }
    }

    fn runs_out_of_patience(&mut self, state: &State) -> bool {
        let Some(left) = &mut self.patience else { return false };
        *left = left.saturating_sub(usize::from(state.record.trials > 1));
        *left == 0
    }

    /// Offers the iterate to the incumbent. Returns the status if the run has found its answer.
    fn grade(&mut self, state: &mut State, user_violation: f64, is_frozen: bool) -> Option<Status> {
        let (options, error) = (self.options, state.errors.overall);
        // Judging costs a good part of an iteration, which is wasted on an iterate that is only passing through.
        let is_passing = error < 0.1 * std::mem::replace(&mut self.previous_error, error)
            && error > options.tol
            && options.acceptable_iter > 5
            && !is_frozen
            && self.limit_reached().is_none();
        let excess = if is_passing { None } else { Excess::of(state, self.settled_steps >= 2, is_frozen) };
        self.ends_here = excess.is_some_and(|excess| excess.polished <= 1.0);
        if self.ends_here {
            return Some(Status::Solved);
        }
        if let Some(excess) = excess.filter(|_| error <= options.tol) {
            self.target = self.target.min(error / excess.polished.clamp(10.0, 1e4)).max(SMALLEST_TARGET);
        }
        let solved = excess.filter(|excess| excess.solved <= 1.0);
        let standing = match excess {
            Some(excess) if solved.is_some() => Standing::Solved(excess.polished),
            Some(excess) if excess.acceptable <= 1.0 => Standing::Acceptable(excess.polished),
            _ if user_violation <= options.constr_viol_tol && self.is_feasible(state) => Standing::Feasible,
            _ => Standing::Infeasible,
        };
        self.incumbent.consider(state, standing);
        self.polishing = match (self.polishing, solved) {
            (Some((least, idle)), _) if !solved.is_some_and(|now| now.polished < 0.5 * least) => {
                Some((least, idle + if is_frozen { 5 } else { 1 }))
            }
            (_, solved) => solved.map(|now| (now.polished, 0)),
        };
        let change = self.objectives.map_or(0.0, |(_, previous)| (previous - state.user_objective()).abs());
        let counts = matches!(standing, Standing::Acceptable(_))
            && excess.is_some_and(|excess| excess.looks_acceptable && change <= excess.idle_change);
        // Where only the user's model is still unsatisfied, steady progress towards it is no reason to stop.
        let previous =
            std::mem::replace(&mut self.previous_excess, excess.map_or(f64::INFINITY, |excess| excess.solved));
        let counts = counts && !(error <= options.tol && self.previous_excess < 0.9 * previous);
        self.acceptable_streak = if counts { self.acceptable_streak + 1 } else { 0 };
        let is_polished = self.polishing.is_some_and(|(_, idle)| idle >= IDLE_POLISHING);
        let has_settled =
            options.method == Method::SecondOrder && (1..=self.acceptable_streak).contains(&options.acceptable_iter);
        self.incumbent.status().filter(|_| has_settled || is_polished)
    }

    /// The first feasible point is judged by its own sizes. For later ones the scaled problem will do.
    fn is_feasible(&mut self, state: &mut State) -> bool {
        let (tolerance, violation) = (self.options.acceptable_tol, state.errors.violation);
        if self.has_seen_feasible() || violation > tolerance {
            return violation <= tolerance;
        }
        // That costs several evaluations, so it waits for a violation that is plainly less than the last one refused.
        let is_worth_judging = violation <= 1e-3 * self.refused_violation;
        self.refused_violation = if is_worth_judging { violation } else { self.refused_violation };
        is_worth_judging && state.problem.relative_violation() <= tolerance
    }

    /// The status of a run that can make no further step.
    pub fn verdict_when_stuck(&mut self, state: &mut State) -> Status {
        state.measure();
        let (violation, _) = state.problem.user_violation(&state.current.w, &state.current.residual);
        let answer = self.grade(state, violation, true).or_else(|| self.incumbent.status());
        answer.unwrap_or(if self.has_run_away(state) { Status::Unbounded } else { Status::Stalled })
    }

    /// Leaves in `state` the point that goes with the status.
    pub fn select_result(&mut self, state: &mut State, status: Status) {
        let result = match status {
            _ if self.ends_here => None,
            Status::Unbounded => None,
            Status::Infeasible => self.incumbent.take_least_violated(),
            _ => self.incumbent.take_best(),
        };
        if let Some(iterate) = result {
            state.return_to(iterate);
        }
        state.measure();
    }

    /// Whether any iterate has satisfied the constraints.
    pub fn has_seen_feasible(&self) -> bool {
        self.incumbent.has_seen_feasible()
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

    /// Whether the iterate is feasible for its size, and the objective has no floor.
    fn has_run_away(&self, state: &State) -> bool {
        let (point, jacobian) = (&state.current, state.problem.jacobian());
        let is_met = |row: usize| {
            let size: f64 = jacobian.entries(row).map(|(column, entry)| (entry * point.w[column]).abs()).sum();
            point.residual[row].abs() <= self.options.acceptable_tol * size.max(1.0)
        };
        let objective = state.user_objective();
        let has_fallen = self.objectives.is_some_and(|(first, _)| objective < first);
        has_fallen
            && (0..jacobian.rows()).all(is_met)
            && (objective < OVERFLOWING_OBJECTIVE || state.problem.is_bottomless(self.options.diverging_iterates_tol))
    }
}

/// A cheap sign: the variables have left their units behind, or the objective has become steep or very low.
fn may_have_run_away(state: &State) -> bool {
    state.problem.has_rescaled()
        || norm_max(&state.current.w) > state.options.diverging_iterates_tol.min(1e6)
        || norm_max(state.problem.gradient()) > 1e6
        || state.user_objective() < OVERFLOWING_OBJECTIVE
}
