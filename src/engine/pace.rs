//! Notices when steps are accepted but lead nowhere.

use super::line_search::Accepted;
use super::state::State;

/// A step is short below this length, or below this part of what the bounds allowed.
const SHORT_LENGTH: f64 = 1e-2;
const SHORT_PART: f64 = 1e-2;
/// A step cut to this part has met a kink, or the noise in a function.
const MINUTE_LENGTH: f64 = 1e-5;
const MOST_SHORT_STEPS: usize = 10;
const MOST_IDLE_STEPS: usize = 20;

pub enum Pace {
    Moving,
    /// The steps are too short to meet the constraints.
    Blocked,
    /// The constraints are met, and rounding hides whatever the steps achieve.
    Idle,
}

#[derive(Default)]
pub struct Progress {
    /// Rises with each short step and falls with each other one.
    short_steps: usize,
    idle_steps: usize,
    /// Of the barrier problem, after the last step that was not idle.
    reference_error: f64,
}

impl Progress {
    pub fn review(&mut self, state: &State, step: Accepted) -> Pace {
        let is_infeasible = state.errors.violation > state.options.acceptable_tol;
        let is_short = step.length < SHORT_LENGTH.max(SHORT_PART * state.step.longest_primal);
        self.short_steps =
            if is_short && is_infeasible { self.short_steps + 1 } else { self.short_steps.saturating_sub(1) };

        let is_minute = step.length < MINUTE_LENGTH * state.step.longest_primal;
        let error = state.barrier_error(state.mu);
        self.idle_steps = if (step.is_unjudged || is_minute) && error >= 0.9 * self.reference_error {
            self.idle_steps + 1
        } else {
            0
        };
        self.reference_error = if self.idle_steps > 0 { self.reference_error } else { error };

        if self.idle_steps >= MOST_IDLE_STEPS {
            self.idle_steps = 0;
            if is_infeasible { Pace::Blocked } else { Pace::Idle }
        } else if self.short_steps >= MOST_SHORT_STEPS {
            Pace::Blocked
        } else {
            Pace::Moving
        }
    }
}
