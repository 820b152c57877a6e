//! Minimises the penalty function for a rising ρ, as in the paper's Algorithm 3 but with the Hessian.
//!
//! Its multipliers ρF stay small where the constraints are degenerate and Newton's grow without limit.

use anyhow::Result;

use super::restoration::RULE;
use crate::base::vector::norm_max;
use crate::engine::ending::Monitor;
use crate::engine::position::Position;
use crate::engine::step::{Curvature, Descent, Penalty, Stepper};
use crate::options::Options;
use crate::solution::Status;

pub struct PenaltyPath {
    last_rho: f64,
    rho_growth: f64,
    may_change_rho: bool,
    inflated_steps: usize,
    visits: u32,
}

impl PenaltyPath {
    pub fn new(last_rho: f64, options: &Options) -> Self {
        Self {
            last_rho,
            rho_growth: options.rho_growth,
            may_change_rho: !options.constant_rho,
            inflated_steps: 0,
            visits: 0,
        }
    }

    /// Whether λ has been feeding on itself: it enlarges H, H calls for β, and β enlarges λ.
    /// The spell that it takes doubles with each visit.
    pub fn is_called_for(&mut self, position: &Position, mu: f64) -> bool {
        // β and λ are inflated when both are this many times the objective's slope.
        const INFLATED: f64 = 1e3;
        // A step or two with a large β is common and harmless.
        const FIRST_SPELL: usize = 5;
        // μ is held on the path, and a larger one would push the minimisers away from the constraints.
        const LARGEST_MU: f64 = 1e-4;
        let limit = INFLATED * slope(position);
        let is_inflated = position.arrival().by.beta > limit && norm_max(position.lambda()) > limit;
        self.inflated_steps = if is_inflated { self.inflated_steps + 1 } else { self.inflated_steps.saturating_sub(1) };
        is_inflated
            && self.inflated_steps >= FIRST_SPELL << self.visits.min(20)
            && mu <= LARGEST_MU
            && self.may_change_rho
    }

    /// The ρ with which the fast steps resume.
    pub fn last_rho(&self) -> f64 {
        self.last_rho
    }

    /// Returns the status if the run ends on the way.
    pub fn follow(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        monitor: &mut Monitor,
        mu: f64,
    ) -> Result<Option<Status>> {
        // As a multiple of the objective's slope: low enough for the descent to move freely.
        const FIRST_RHO: f64 = 1e2;
        // ρ rises when the error is this part of the objective's slope.
        const STATIONARY: f64 = 1e-4;
        // The path need only be followed roughly.
        const MOST_STEPS_PER_RHO: usize = 100;
        (self.inflated_steps, self.visits) = (0, self.visits + 1);
        let slope = slope(position);
        let mut descent = Descent::new(RULE, slope, norm_max(&stepper.step().d));
        let (mut penalty, mut ending) = (Penalty::new(mu, (FIRST_RHO * slope).min(self.last_rho)), None);
        position.set_safeguarded(true);
        while penalty.rho <= self.last_rho && ending.is_none() {
            for _ in 0..MOST_STEPS_PER_RHO {
                position.set_lambda(penalty.multipliers(&position.point().residual));
                if descent.advance(position, stepper, &penalty, Curvature::Lagrangian)?.is_none() {
                    break;
                }
                ending = monitor.review(position, &penalty);
                if ending.is_some() || position.errors().stationarity <= STATIONARY * slope {
                    break;
                }
            }
            penalty.rho *= self.rho_growth;
        }
        position.set_safeguarded(false);
        position.measure();
        Ok(ending)
    }
}

fn slope(position: &Position) -> f64 {
    norm_max(position.problem().gradient()).max(1.0)
}
