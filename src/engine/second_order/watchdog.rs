//! Lets a line search that crawls along a curved valley leave it for a few iterations
//! (the watchdog of Chamberlain, Powell, Lemaréchal and Pedersen 1982).
//!
//! A long step climbs the valley's side, and the next steps come down much farther along.

use crate::engine::position::{Acceptance, Iterate, Position, Step};
use crate::engine::step::Entry;
use crate::solution::StepKind;

pub struct Watchdog {
    /// Shortened steps still to be seen before the next leap.
    patience: usize,
    failures: u32,
    /// How many times longer than the accepted step a leap is.
    boldness: f64,
    leap: Option<Leap>,
}

struct Leap {
    /// The iterate that the line search had accepted, which the leap must beat.
    reference: Iterate,
    iterations_left: usize,
}

impl Default for Watchdog {
    fn default() -> Self {
        // Shortened steps before the first leap.
        const FIRST_PATIENCE: usize = 5;
        // A leap undoes four halvings of the line search.
        const FIRST_BOLDNESS: f64 = 16.0;
        Self { patience: FIRST_PATIENCE, failures: 0, boldness: FIRST_BOLDNESS, leap: None }
    }
}

impl Watchdog {
    /// Looks at the step of `length` just accepted. May lengthen it, or undo an earlier leap.
    pub fn review(&mut self, position: &mut Position, step: &Step, length: f64, mu: f64) {
        if let Some(leap) = &mut self.leap {
            let (reference, current) = (&leap.reference.point, position.point());
            let is_ahead = Entry::beside(reference, mu).admits(current, mu)
                && (current.violation <= (2.0 * reference.violation).max(1e-8));
            leap.iterations_left -= 1;
            if is_ahead {
                (self.leap, self.failures, self.boldness) = (None, 0, (2.0 * self.boldness).min(1e4));
            } else if leap.iterations_left == 0 {
                self.retreat(position);
            }
        } else if length < step.longest_primal {
            self.patience = self.patience.saturating_sub(1);
            if self.patience == 0 {
                self.take_leap(position, step, length);
            }
        }
    }

    pub fn is_leaping(&self) -> bool {
        self.leap.is_some()
    }

    /// Goes back to where the present leap began. Returns whether there was one.
    pub fn retreat(&mut self, position: &mut Position) -> bool {
        let Some(leap) = self.leap.take() else { return false };
        position.return_to(leap.reference);
        self.failures += 1;
        self.patience = 1 << self.failures.min(6);
        self.boldness = (self.boldness / 4.0).max(4.0);
        true
    }

    fn take_leap(&mut self, position: &mut Position, step: &Step, length: f64) {
        // How many iterations a leap has to get ahead.
        const LEAP_ITERATIONS: usize = 4;
        let reference = position.iterate().clone();
        let whole = (self.boldness * length).min(step.longest_primal);
        let by = Acceptance { kind: StepKind::Escape, length: whole, ..position.arrival().by };
        if position.try_step(step, whole - length).is_ok() && position.accept_trial(&step.d, by).is_ok() {
            position.add_to_lambda(whole - length, &step.lambda);
            self.leap = Some(Leap { reference, iterations_left: LEAP_ITERATIONS });
        } else {
            position.relinearize();
        }
    }
}
