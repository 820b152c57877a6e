//! Notices when steps are accepted but lead nowhere.

use super::line_search::Accepted;
use crate::engine::position::Position;
use crate::options::Options;

pub enum Pace {
    Moving,
    /// The steps are too short to meet the constraints.
    Blocked,
    /// The constraints are met, and rounding hides whatever the steps achieve.
    Idle,
    /// The steps need β, and neither the errors nor the objective fall.
    Stagnant,
}

#[derive(Default)]
pub struct Progress {
    /// Rises with each short step and falls with each other one.
    short_steps: usize,
    idle_steps: usize,
    /// Of the barrier problem, after the last step that was not idle.
    reference_error: f64,
    /// The error of the barrier problem and f when either last fell, and the steps since.
    milestone: Option<(f64, f64)>,
    stagnant_steps: usize,
}

impl Progress {
    pub fn review(&mut self, position: &Position, step: Accepted, mu: f64, options: &Options) -> Pace {
        // At this length, meeting the constraints would take hundreds of steps.
        const SHORT_LENGTH: f64 = 1e-2;
        // The same as a part of what the bounds allowed.
        const SHORT_PART: f64 = 1e-2;
        // A step cut to this part has met a kink, or the noise in a function.
        const MINUTE_LENGTH: f64 = 1e-5;
        // Fewer often come before a good step.
        const MOST_SHORT_STEPS: usize = 10;
        // But the node of a search is often infeasible, and then none comes.
        const MOST_HASTY_SHORT_STEPS: usize = 4;
        // The multipliers may still converge while the point rests, but not for longer.
        const MOST_IDLE_STEPS: usize = 20;
        let is_infeasible = position.errors().violation > options.acceptable_tol;
        let is_short = step.length < SHORT_LENGTH.max(SHORT_PART * step.longest);
        self.short_steps =
            if is_short && is_infeasible { self.short_steps + 1 } else { self.short_steps.saturating_sub(1) };

        let is_minute = step.length < MINUTE_LENGTH * step.longest;
        let error = position.barrier_error(mu);
        self.idle_steps = if (step.is_unjudged || is_minute) && error >= 0.9 * self.reference_error {
            self.idle_steps + 1
        } else {
            0
        };
        self.reference_error = if self.idle_steps > 0 { self.reference_error } else { error };

        if self.is_stagnant(position, error) {
            Pace::Stagnant
        } else if self.idle_steps >= MOST_IDLE_STEPS {
            self.idle_steps = 0;
            if is_infeasible { Pace::Blocked } else { Pace::Idle }
        } else if self.short_steps >= if options.is_hasty() { MOST_HASTY_SHORT_STEPS } else { MOST_SHORT_STEPS } {
            Pace::Blocked
        } else {
            Pace::Moving
        }
    }

    /// Speaks up at intervals while neither the error halves nor the objective moves, and the steps need β.
    fn is_stagnant(&mut self, position: &Position, error: f64) -> bool {
        // A healthy run halves its error several times in this many steps.
        const STAGNANT_STEPS: usize = 40;
        // A change in the objective of less than this part is no progress.
        const STAGNANT: f64 = 1e-3;
        let (problem, objective) = (position.problem(), position.point().objective);
        let is_near = |(least, old): (f64, f64)| {
            error > 0.5 * least && (objective - old).abs() <= STAGNANT * objective.abs().max(1.0)
        };
        if !self.milestone.is_some_and(is_near) {
            (self.milestone, self.stagnant_steps) = (Some((error, objective)), 0);
            return false;
        }
        self.stagnant_steps += 1;
        self.stagnant_steps.is_multiple_of(STAGNANT_STEPS)
            && problem.has_objective()
            && !problem.is_unconstrained()
            && position.arrival().by.beta > 0.0
    }
}
