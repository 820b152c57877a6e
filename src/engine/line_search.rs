//! Finds a length of the step that the filter accepts (Wächter and Biegler 2006, algorithm A-5).

use super::filter::{Entry, Filter, rounding};
use super::state::{Point, State};
use super::step::Aim;
use crate::kkt::Convexity;
use crate::solution::StepKind;
use crate::vector::{add_scaled, max_of, scale};

const ARMIJO: f64 = 1e-8;
const MOST_CORRECTIONS: usize = 4;
/// After this many steps in a row that only old entries cut short, the filter is emptied.
const BLOCKED_STEPS: usize = 5;
const MOST_FILTER_RESETS: usize = 5;

pub struct LineSearch {
    pub filter: Filter,
    /// The μ that the filter's entries belong to.
    mu: f64,
    /// No point may have a larger θ.
    largest_violation: f64,
    /// Below this θ, a step that promises to lower φ has to.
    small_violation: f64,
    blocked_steps: usize,
    filter_resets: usize,
    was_blocked: bool,
    pub was_blind: bool,
}

impl LineSearch {
    pub fn new(start: &Point) -> Self {
        let size = start.violation.max(1.0);
        Self {
            filter: Filter::default(),
            mu: 0.0,
            largest_violation: crate::knob("THMAX", 1e4) * size,
            small_violation: 1e-4 * size,
            blocked_steps: 0,
            filter_resets: 0,
            was_blocked: false,
            was_blind: false,
        }
    }

    /// Moves to an accepted point along the step, trying at most `trials` lengths. Returns the length.
    pub fn advance(&mut self, state: &mut State, trials: usize) -> Option<f64> {
        self.refresh_filter(state.mu);
        let slope = state.slope();
        let mut length = state.step.longest_primal;
        let shortest = self.shortest_length(state.current.violation, slope);
        let is_negligible =
            max_of(&state.step.d, &state.current.w, |d, w| d.abs() / (1.0 + w.abs())) < 10.0 * f64::EPSILON;
        for trial in 1..=trials {
            state.record.trials = trial;
            if state.try_step(length).is_ok() {
                // A step lost in rounding changes only the multipliers, which no test here sees.
                let before = state.current.barrier_objective(state.mu);
                let noise = crate::knob("NOISE", 1e-11) * before.abs();
                self.was_blind = is_negligible
                    || (slope.abs() <= noise
                        && state.trial.barrier_objective(state.mu) <= before + 100.0 * noise
                        && state.trial.violation <= 1e-10
                        && state.current.violation <= 1e-10);
                let verdict = if self.was_blind { Some(StepKind::Objective) } else { self.judge(state, length, slope) };
                if let Some(kind) = verdict {
                    if self.accept(state, kind, kind, length) {
                        return Some(length);
                    }
                } else if trial == 1
                    && state.trial.violation >= state.current.violation
                    && state.trial.violation > 0.0
                    && let Some(length) = self.correct(state, length, slope)
                {
                    return Some(length);
                }
            }
            length *= 0.5;
            if length < shortest {
                break;
            }
        }
        None
    }

    fn refresh_filter(&mut self, mu: f64) {
        self.blocked_steps = if std::mem::take(&mut self.was_blocked) { self.blocked_steps + 1 } else { 0 };
        let is_in_the_way = self.blocked_steps >= BLOCKED_STEPS && self.filter_resets < MOST_FILTER_RESETS;
        if mu != self.mu || is_in_the_way {
            self.filter.clear();
            self.filter_resets += usize::from(is_in_the_way);
            (self.mu, self.blocked_steps) = (mu, 0);
        }
    }

    /// Whether the step promises more in φ than there is to gain in θ.
    fn favours_objective(violation: f64, length: f64, slope: f64) -> bool {
        slope < 0.0 && length * (-slope).powf(2.3) > violation.powf(1.1)
    }

    /// Below this length the linear models promise too little for either test.
    fn shortest_length(&self, violation: f64, slope: f64) -> f64 {
        let mut shortest: f64 = 1e-5;
        if slope < 0.0 {
            shortest = shortest.min(1e-8 * violation / -slope);
            if violation <= self.small_violation {
                shortest = shortest.min(violation.powf(1.1) / (-slope).powf(2.3));
            }
        }
        (0.05 * shortest).max(crate::knob("AMIN", 1e-14))
    }

    /// The rule, if any, that accepts the trial point.
    fn judge(&mut self, state: &State, length: f64, slope: f64) -> Option<StepKind> {
        let (current, trial) = (&state.current, &state.trial);
        let (before, after) = (current.barrier_objective(self.mu), trial.barrier_objective(self.mu));
        if trial.violation > self.largest_violation || after - before > 1e5 * before.abs().max(10.0) {
            return None;
        }
        let favours_objective = Self::favours_objective(current.violation, length, slope);
        let meets_armijo = after <= before + ARMIJO * length * slope + rounding(before);
        let is_progress = match favours_objective && current.violation <= self.small_violation {
            true => meets_armijo,
            false => Entry::beside(current, self.mu).admits(trial, self.mu),
        };
        self.was_blocked = is_progress && (self.was_blocked || !self.filter.admits(trial, self.mu));
        let kind = if favours_objective && meets_armijo { StepKind::Objective } else { StepKind::Violation };
        (is_progress && self.filter.admits(trial, self.mu)).then_some(kind)
    }

    fn accept(&mut self, state: &mut State, rule: StepKind, shown: StepKind, length: f64) -> bool {
        let entry = Entry::beside(&state.current, self.mu);
        let is_accepted = state.accept_trial(shown, length).is_ok();
        if is_accepted && rule == StepKind::Violation {
            self.filter.add(entry);
        }
        is_accepted
    }

    /// Second-order corrections: steps on the same factors that allow for the curvature of F seen
    /// at the rejected trial point.
    fn correct(&mut self, state: &mut State, first_length: f64, slope: f64) -> Option<f64> {
        let original = state.step.clone();
        let (mut residual, mut length) = (state.current.residual.clone(), first_length);
        for _ in 0..MOST_CORRECTIONS {
            let violation = state.trial.violation;
            scale(&mut residual, length);
            add_scaled(&mut residual, 1.0, &state.trial.residual);
            let convexity = state.solve(Aim { residual: Some(&residual), ..state.aim() });
            length = state.step.longest_primal;
            if convexity == Convexity::NotConvex || state.try_step(length).is_err() {
                break;
            }
            if let Some(rule) = self.judge(state, first_length, slope)
                && self.accept(state, rule, StepKind::Corrected, length)
            {
                return Some(length);
            }
            if state.trial.violation > 0.99 * violation {
                break;
            }
        }
        state.step = original;
        None
    }
}
