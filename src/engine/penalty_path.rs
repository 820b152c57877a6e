//! Minimises the penalty function for a rising ρ, as in the paper's Algorithm 3 but with the Hessian.
//!
//! Its multipliers ρF stay small where the constraints are degenerate and Newton's grow without limit.

use anyhow::Result;

use super::descent::descend;
use super::monitor::Monitor;
use super::penalty::Penalty;
use super::restoration::RULE;
use super::state::State;
use super::step::Curvature;
use crate::base::vector::{assign, norm_max};
use crate::solution::Status;

/// β and λ are inflated when both are this many times the objective's slope.
const INFLATED: f64 = 1e3;
const FIRST_SPELL: usize = 5;
/// μ is held on the path, and a larger one would push the minimisers away from the constraints.
const LARGEST_MU: f64 = 1e-4;
/// The first ρ, and the error at which ρ rises, as multiples of the objective's slope.
const FIRST_RHO: f64 = 1e2;
const STATIONARY: f64 = 1e-4;
const FARTHER: f64 = 1e3;
const MOST_STEPS_PER_RHO: usize = 100;

pub struct PenaltyPath {
    last_rho: f64,
    inflated_steps: usize,
    visits: u32,
}

impl PenaltyPath {
    pub fn new(state: &State) -> Self {
        Self { last_rho: state.penalty.rho, inflated_steps: 0, visits: 0 }
    }

    /// Whether λ has been feeding on itself: it enlarges H, H calls for β, and β enlarges λ.
    /// The spell that it takes doubles with each visit.
    pub fn is_called_for(&mut self, state: &State) -> bool {
        let limit = INFLATED * slope(state);
        let is_inflated = state.beta > limit && norm_max(&state.lambda) > limit;
        self.inflated_steps = if is_inflated { self.inflated_steps + 1 } else { self.inflated_steps.saturating_sub(1) };
        self.inflated_steps >= FIRST_SPELL << self.visits.min(20)
            && state.mu <= LARGEST_MU
            && !state.options.constant_rho
    }

    /// Returns the status if the run ends on the way.
    pub fn follow(&mut self, state: &mut State, monitor: &mut Monitor) -> Result<Option<Status>> {
        (self.inflated_steps, self.visits) = (0, self.visits + 1);
        let slope = slope(state);
        (state.beta, state.record.safeguarded) = (slope, true);
        let (mut rho, mut ending) = ((FIRST_RHO * slope).min(self.last_rho), None);
        // The same path would lead back to the same trouble, so each visit goes farther.
        let end = self.last_rho * FARTHER.powi(self.visits.min(3) as i32 - 1);
        while rho <= end && ending.is_none() {
            state.penalty = Penalty::new(rho);
            ending = minimise(state, monitor, STATIONARY * slope)?;
            rho *= state.options.rho_growth;
        }
        (state.penalty, state.record.safeguarded) = (Penalty::new(self.last_rho), false);
        state.measure();
        Ok(ending)
    }
}

fn minimise(state: &mut State, monitor: &mut Monitor, tolerance: f64) -> Result<Option<Status>> {
    for _ in 0..MOST_STEPS_PER_RHO {
        assign(&mut state.lambda, state.penalty.multipliers(&state.current.residual));
        if descend(state, RULE, Curvature::Lagrangian)?.is_none() {
            break;
        }
        let ending = monitor.review(state);
        if ending.is_some() || state.errors.stationarity <= tolerance {
            return Ok(ending);
        }
    }
    Ok(None)
}

fn slope(state: &State) -> f64 {
    norm_max(state.problem.gradient()).max(1.0)
}
