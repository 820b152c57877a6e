//! The paper's step on the misfit alone, which is Levenberg and Marquardt's.

use anyhow::Result;

use super::search::{accept, guarded};
use super::system::System;
use crate::engine::state::State;
use crate::solution::StepKind;

/// The range of √β, and the factors by which it falls before a step and rises within one.
const LEAST: f64 = 1e-8;
const MOST: f64 = 1e2;
const FALL: f64 = 10.0;
const RISE: f64 = 4.0;
/// A step must leave less than this part of the misfit.
const GOAL: f64 = 0.999;

/// √β of the latest step.
pub struct Damping(f64);

impl Default for Damping {
    fn default() -> Self {
        Self(1e-2)
    }
}

impl Damping {
    /// Returns whether it has taken a step.
    pub fn advance(&mut self, state: &mut State, system: &mut System) -> Result<bool> {
        system.weigh_as_misfit(state);
        let goal = GOAL * system.misfit(&state.current.residual);
        self.0 = (self.0 / FALL).max(LEAST);
        while self.0 < MOST {
            (state.record.trials, state.beta) = (state.record.trials + 1, self.0 * self.0);
            if system.factor(state, self.0)?
                && let Some(d) = system.step(state, false)
                && state.try_point(&guarded(state, &state.current.w, &d, 1.0)).is_ok()
                && system.misfit(&state.trial.residual) < goal
                && accept(state, StepKind::Descent, 1.0)
            {
                return Ok(true);
            }
            self.0 *= RISE;
        }
        state.relinearize();
        Ok(false)
    }
}
