//! The paper's step on the misfit alone, which is Levenberg and Marquardt's.

use anyhow::Result;

use super::search::guarded;
use super::system::System;
use crate::engine::position::{Acceptance, Position};
use crate::solution::StepKind;

/// √β of the latest step.
pub struct Damping(f64);

impl Default for Damping {
    fn default() -> Self {
        Self(1e-2)
    }
}

impl Damping {
    /// Returns whether it has taken a step.
    pub fn advance(&mut self, position: &mut Position, system: &mut System) -> Result<bool> {
        // Below this √β the step is Newton's, which has just failed.
        const LEAST: f64 = 1e-8;
        // Above this √β the step is too short to matter.
        const MOST: f64 = 1e2;
        // √β falls by this before a step, as in Marquardt 1963.
        const FALL: f64 = 10.0;
        // And rises by less, to stop near the least that works.
        const RISE: f64 = 4.0;
        // A step that leaves more than this part of the misfit is a crawl.
        const GOAL: f64 = 0.999;
        system.weigh_as_misfit(position);
        let goal = GOAL * system.misfit(&position.point().residual);
        self.0 = (self.0 / FALL).max(LEAST);
        let mut trials = position.arrival().by.trials;
        while self.0 < MOST {
            trials += 1;
            let by = Acceptance { kind: StepKind::Descent, length: 1.0, beta: self.0 * self.0, trials };
            if system.factor(self.0)?
                && let Some(d) = system.step(&position.point().residual)
                && position.try_point(&guarded(position, &position.point().w, &d, 1.0)).is_ok()
                && system.misfit(&position.trial().residual) < goal
                && position.accept_point(by).is_ok()
            {
                return Ok(true);
            }
            self.0 *= RISE;
        }
        position.relinearize();
        Ok(false)
    }
}
