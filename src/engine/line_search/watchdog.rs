//! The watchdog (Chamberlain, Powell, Lemaréchal and Pedersen 1982). After a run of shortened steps a longer one is
//! taken untested, and undone unless the next few improve on the point that the line search had accepted.

use super::Accepted;
use crate::base::vector::norm_max;
use crate::engine::iterate::{Iterate, Point, State, StepReport};
use crate::solution::StepKind;

pub struct Watchdog {
    /// Shortened steps still to be seen before the next relaxed step.
    trigger: usize,
    failures: u32,
    /// How many times longer than the accepted step a relaxed step is.
    stretch: f64,
    /// The iterate to improve on, and the iterations left for that.
    reference: Option<(Iterate, usize)>,
}

impl Default for Watchdog {
    fn default() -> Self {
        Self { trigger: 5, failures: 0, stretch: 16.0, reference: None }
    }
}

impl Watchdog {
    /// Looks at the step just taken. May lengthen it, or undo an earlier relaxed step.
    pub fn review(&mut self, state: &mut State, step: &Accepted, mu: f64) {
        if let Some((Iterate { point: reference, .. }, iterations_left)) = &mut self.reference {
            *iterations_left -= 1;
            if improves(state.point(), reference, mu) {
                (self.reference, self.failures, self.stretch) = (None, 0, (2.0 * self.stretch).min(1e4));
            } else if *iterations_left == 0 {
                self.undo(state);
            }
        } else if step.length < step.direction.longest_primal {
            self.trigger = self.trigger.saturating_sub(1);
            if self.trigger == 0 {
                self.relax(state, step);
            }
        }
    }

    pub fn is_active(&self) -> bool {
        self.reference.is_some()
    }

    /// Goes back to the reference. Returns whether there was one.
    pub fn undo(&mut self, state: &mut State) -> bool {
        let Some((reference, _)) = self.reference.take() else { return false };
        state.return_to(reference);
        self.failures += 1;
        self.trigger = 1 << self.failures.min(6);
        self.stretch = (self.stretch / 4.0).max(4.0);
        true
    }

    fn relax(&mut self, state: &mut State, step: &Accepted) {
        const TRIAL_ITERATIONS: usize = 4;
        let (reference, before) = (state.iterate().clone(), state.last_step);
        let length = (self.stretch * step.length).min(step.direction.longest_primal);
        let further = length - step.length;
        if state.trial(&step.direction, further).and_then(|trial| state.accept(trial, before)).is_ok() {
            state.last_step = StepReport { kind: StepKind::Escape, length, is_tiny: false, ..before };
            state.advance_lambda(further, &step.direction.lambda);
            self.reference = Some((reference, TRIAL_ITERATIONS));
        }
    }
}

/// Whether `point` has a smaller φ and no much larger θ, or a smaller θ where that is more than rounding error.
fn improves(point: &Point, reference: &Point, mu: f64) -> bool {
    let small = 1e-8 * norm_max(&reference.w).max(1.0);
    point.barrier_objective(mu) < reference.barrier_objective(mu)
        && point.violation <= (2.0 * reference.violation).max(small)
        || point.violation.max(small) < reference.violation
}
