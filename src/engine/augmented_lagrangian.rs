//! The rule for λ and ρ: that of a safeguarded augmented Lagrangian method (Birgin and Martínez 2014).
//!
//! The Newton system is that of `f + λᵀF + ρ/2 ‖F‖²`, and λ + Δλ = λ + ρ(F + Jd) is the first-order update of λ (Armand
//! and Omheni 2017). So λ is updated at every step, and ρ rises unless the step removes enough of the violation.
//!
//! Where a constraint qualification fails, λ diverges, fills H with curvature that is not there, and β stifles the
//! steps. The safeguard then sets λ = 0, which leaves the paper's penalty function, and follows its minimisers from a
//! small ρ. The estimate ρF along that path is the least λ that will do.

use anyhow::Result;

use super::descent::{Backtracking, Descent};
use super::direction::{Curvature, NewtonSystem};
use super::iterate::{Direction, Phase, State};
use super::penalty::Penalty;
use crate::base::vector::{norm_1, norm_max};

/// How well a direction meets the linearized constraints.
pub enum Linearized {
    Met,
    /// It is to be solved for again, with the ρ just raised.
    Missed,
    Inconsistent,
}

/// Raises `rho` if ‖F + Jd‖₁ = ‖Δλ‖₁ / ρ is too large a part of ‖F‖₁. A violation far below `wanted` does not matter.
pub fn review_penalty(rho: &mut f64, state: &State, direction: &Direction, wanted: f64, tol: f64) -> Linearized {
    // Each rise may cost a factorisation, so they are few and large.
    const GROWTH: f64 = 1e4;
    // A direction that leaves more than this part is not taken, and a tenth of it raises ρ for the next.
    const MOST_LEFT: f64 = 1e-2;
    // Where a conic problem has no interior, λ diverges if the violation falls faster than μ.
    let part = if state.phase == Phase::Conic { 1.0 } else { 1e-2 };
    let harmless = part * wanted * (state.nlp.rows().max(1) as f64).sqrt();
    let left = norm_1(&direction.lambda) / *rho / state.point().violation.max(harmless);
    let is_feasible = state.errors().violation <= tol;
    if left > 0.1 * MOST_LEFT && *rho < Penalty::LARGEST_RHO {
        // At a feasible point a larger ρ gives the same direction if F + Jd is nothing beside d.
        let is_same = is_feasible && norm_max(&direction.lambda) / *rho < 1e-5 * norm_max(&direction.d).min(1.0);
        *rho = (*rho * GROWTH).min(Penalty::LARGEST_RHO);
        if left > MOST_LEFT && !is_same { Linearized::Missed } else { Linearized::Met }
    } else if left > MOST_LEFT && !is_feasible {
        Linearized::Inconsistent
    } else {
        Linearized::Met
    }
}

/// Whether λ, and the β that it has called for, are both far above ∇f.
pub fn has_left_safeguard(state: &State) -> bool {
    let limit = 1e3 * objective_slope(state);
    state.last_step.beta > limit && norm_max(state.lambda()) > limit
}

/// The paper's Algorithm 3, with the Hessian.
pub struct PenaltyPath {
    pub penalty: Penalty,
    descent: Descent,
    /// That of the objective at the first point.
    slope: f64,
    steps_at_rho: usize,
}

impl PenaltyPath {
    pub fn new(state: &State, mu: f64) -> Self {
        // As a multiple of the objective's slope: low enough for the descent to move freely.
        const FIRST_RHO: f64 = 1e2;
        let slope = objective_slope(state);
        let (penalty, descent) = (Penalty::new(mu, FIRST_RHO * slope), Descent::new(Backtracking::FAST, slope));
        Self { penalty, descent, slope, steps_at_rho: 0 }
    }

    /// Takes a step if there is one, and multiplies ρ by `growth` where the penalty function is about stationary.
    pub fn step(&mut self, state: &mut State, system: &mut NewtonSystem, growth: f64) -> Result<bool> {
        // As a part of the objective's slope.
        const STATIONARY: f64 = 1e-4;
        const MOST_STEPS_AT_RHO: usize = 100;
        state.set_lambda(self.penalty.multipliers(&state.point().residual));
        let has_moved = self.descent.step(state, system, &self.penalty, Curvature::Lagrangian)?.is_some();
        self.steps_at_rho += 1;
        let is_stationary = state.errors().stationarity <= STATIONARY * self.slope;
        if !has_moved || is_stationary || self.steps_at_rho >= MOST_STEPS_AT_RHO {
            (self.penalty.rho, self.steps_at_rho) = (growth * self.penalty.rho, 0);
        }
        Ok(has_moved)
    }
}

fn objective_slope(state: &State) -> f64 {
    norm_max(state.nlp.gradient()).max(1.0)
}
