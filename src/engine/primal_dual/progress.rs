//! Notices when interior-point steps are accepted but lead nowhere.

use super::PrimalDual;
use crate::engine::augmented_lagrangian::has_left_safeguard;
use crate::engine::iterate::State;
use crate::engine::line_search::Accepted;
use crate::engine::stall::{Failure, Stall};

pub struct Progress {
    /// On the error of the barrier problem, since f last moved from `objective`.
    stall: Stall,
    objective: f64,
    /// Each of these two rises with a step that shows the sign, and falls with any other.
    short_steps: usize,
    large_multipliers: usize,
    /// How many steps in a row have met a kink, or the noise in a function.
    tiny_steps: usize,
    failure: Option<Failure>,
}

/// How much of each sign is a failure.
pub struct Patience {
    pub short_steps: usize,
    /// The violation that counts as none.
    pub feasible: f64,
}

impl Default for Progress {
    fn default() -> Self {
        let (stall, objective) = (Stall::new(0.5), f64::INFINITY);
        Self { stall, objective, short_steps: 0, large_multipliers: 0, tiny_steps: 0, failure: None }
    }
}

impl Progress {
    pub fn observe(&mut self, state: &State, step: &Accepted, mu: f64, patience: Patience) {
        // At this length, meeting the constraints would take hundreds of steps.
        const SHORT: f64 = 1e-2;
        const STALL_LIMIT: usize = 20;
        let (objective, is_infeasible) = (state.point().objective, state.errors().violation > patience.feasible);
        if (objective - self.objective).abs() > 3e-4 * state.objective_size().min(objective.abs()).max(1e-14) {
            self.stall.reset();
            self.objective = objective;
        }
        let stalled_for = self.stall.observe(state.barrier_error(mu));
        let tally = |count: usize, shows_sign: bool| if shows_sign { count + 1 } else { count.saturating_sub(1) };
        // The curved wall of a cone can shorten them at a feasible point too.
        let may_jam = is_infeasible || !state.barrier().cones().is_empty();
        self.short_steps = tally(self.short_steps, step.length < SHORT && may_jam);
        self.large_multipliers = tally(self.large_multipliers, has_left_safeguard(state));
        let is_tiny = step.is_untested || step.length < 1e-5 * step.direction.longest_primal;
        self.tiny_steps = if is_tiny { self.tiny_steps + 1 } else { 0 };

        // While μ is large, so are the multipliers of any model.
        let has_diverged = self.large_multipliers >= 5 && mu <= 1e-4;
        self.failure = if self.short_steps >= patience.short_steps {
            Some(Failure::ShortSteps)
        } else if has_diverged {
            self.large_multipliers = 0;
            Some(Failure::Stagnation)
        } else if stalled_for == 0 || !stalled_for.is_multiple_of(STALL_LIMIT) {
            None
        } else if self.tiny_steps >= STALL_LIMIT / 2 {
            Some(if is_infeasible { Failure::ShortSteps } else { Failure::TinySteps })
        } else {
            Some(Failure::Stagnation)
        };
    }
}

impl PrimalDual<'_, '_, '_> {
    /// What the steps so far have shown, if anything.
    pub(super) fn take_failure(&mut self) -> Option<Failure> {
        self.interior.progress.failure.take().or_else(|| {
            // Further steps away from the constraints would soon leave no feasible point that has digits.
            let is_lost = self.monitor.has_diverged(self.state) && !self.state.is_feasible(self.options.acceptable_tol);
            is_lost.then_some(Failure::ShortSteps)
        })
    }
}
