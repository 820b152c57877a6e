//! Minimises the restoration's penalty function from one starting point.

use anyhow::Result;

use crate::base::cone;
use crate::base::sparse::Rows;
use crate::base::vector::{add_scaled, norm_max};
use crate::engine::descent::{Backtracking, Descent};
use crate::engine::direction::{Curvature, NewtonSystem};
use crate::engine::iterate::State;
use crate::engine::penalty::Penalty;
use crate::engine::stall::{Failure, Stall};

pub struct Minimiser {
    pub penalty: Penalty,
    /// Whether it goes on however slowly the violation falls.
    pub is_patient: bool,
    descent: Descent,
    curvature: Curvature,
    /// μ is at most this part of the largest penalised square, so that the violation leads.
    barrier_part: f64,
    stall: Stall,
    /// How many steps in a row have gained nothing, and how many less than 1%.
    idle_steps: usize,
    level_steps: usize,
}

impl Minimiser {
    pub fn new(penalty: Penalty) -> Self {
        let (descent, curvature, stall) = (Descent::new(Backtracking::FAST, 0.0), Curvature::None, Stall::new(0.8));
        Self {
            penalty,
            is_patient: false,
            descent,
            curvature,
            barrier_part: 1e-2,
            stall,
            idle_steps: 0,
            level_steps: 0,
        }
    }

    pub fn begin(&mut self, state: &mut State, barrier_factor: f64) {
        self.barrier_part *= barrier_factor;
        self.penalty.mu = self.largest_mu(state);
        state.update_z(|_, gap| self.penalty.mu / gap);
        self.descent = Descent::new(Backtracking::FAST, 1e-2 * norm_max(&state.point().residual).min(1.0));
    }

    pub fn step(
        &mut self,
        state: &mut State,
        system: &mut NewtonSystem,
        wants_bound: bool,
    ) -> Result<Result<(), Failure>> {
        // Gauss-Newton steps serve while each removes this part of the penalty term (Fletcher and Xu 1987).
        const FAST_DECREASE: f64 = 0.2;
        const STALL_LIMIT: usize = 50;
        let (term, objective) = (self.penalty.of(&state.point().residual), state.point().objective);
        if self.idle_steps >= 2 || wants_bound && self.level_steps >= 2 && is_stationary(state, &self.penalty) {
            return Ok(Err(Failure::TinySteps));
        }
        if self.stall.observe(term) >= STALL_LIMIT && !self.is_patient {
            return Ok(Err(Failure::Stagnation));
        }
        state.set_lambda(self.penalty.multipliers(&state.point().residual));
        let Some(decrease) = self.descent.step(state, system, &self.penalty, self.curvature)? else {
            return Ok(Err(Failure::NoStepLength));
        };
        let is_level = (term - self.penalty.of(&state.point().residual)).abs() < 1e-2 * term;
        self.level_steps = if is_level { self.level_steps + 1 } else { 0 };
        let is_slow = decrease < FAST_DECREASE * term && !system.is_approximate();
        self.curvature = if is_slow { Curvature::Lagrangian } else { Curvature::None };
        // ρ is too small if the step did more for the objective than for the violation.
        if self.penalty.objective_weight * (objective - state.point().objective) > 0.5 * decrease.abs() {
            self.penalty.objective_weight =
                (1e-3 * self.penalty.objective_weight.min(term / state.point().objective.abs())).max(1e-200);
        }
        self.update_mu(state, term, decrease);
        Ok(Ok(()))
    }

    /// Lowers μ when the barrier is what is left to gain from, and after that β.
    fn update_mu(&mut self, state: &State, term: f64, decrease: f64) {
        // A decrease of this part of the penalty term is none.
        const NEGLIGIBLE: f64 = 1e-8;
        self.penalty.mu = self.penalty.mu.min(self.largest_mu(state));
        let duality_gap = self.penalty.mu * state.barrier().degree() as f64;
        if duality_gap > NEGLIGIBLE * term && decrease <= 0.1 * duality_gap {
            self.penalty.mu /= 10.0;
        } else if decrease > NEGLIGIBLE * term {
            self.idle_steps = 0;
        } else if state.last_step.trials > 1 || !self.descent.lower_beta(1e3) {
            self.idle_steps += 1;
        }
    }

    fn largest_mu(&self, state: &State) -> f64 {
        let squares = state.point().residual.iter().enumerate().map(|(row, f)| self.penalty.row_weight(row) * f * f);
        self.barrier_part * squares.fold(1e-100, f64::max)
    }
}

/// Whether no variable has both a slope in the penalty term and the room to follow it.
pub fn is_stationary(state: &State, penalty: &Penalty) -> bool {
    // A slope is none if it promises less than this part of the penalty term, or is a tenth of that of its own terms.
    const STATIONARY: f64 = 1e-2;
    let (point, jacobian) = (state.point(), state.nlp.jacobian());
    let lambda = penalty.multipliers(&point.residual);
    let (mut slopes, mut terms) = (vec![0.0; point.w.len()], vec![0.0; point.w.len()]);
    state.nlp.add_transposed_product(&lambda, &mut slopes);
    for (row, lambda) in lambda.iter().enumerate() {
        jacobian.entries(row).for_each(|(column, entry)| terms[column] += (lambda * entry).abs());
    }
    let negligible = STATIONARY * penalty.of(&point.residual);
    let cones = state.barrier().cones();
    let is_held = |span: std::ops::Range<usize>| {
        let (w, slopes) = (&point.w[span.clone()], &slopes[span]);
        let mut reached = w.to_vec();
        add_scaled(&mut reached, -w[0].max(1.0) / norm_max(slopes).max(f64::MIN_POSITIVE), slopes);
        cone::map_eigenvalues(&mut reached, |value| value.max(0.0));
        cone::inner(slopes, w) - cone::inner(slopes, &reached) <= negligible
    };
    cones.spans(point.w.len()).all(is_held)
        && (0..point.w.len() - cones.entries()).all(|index| {
            let (w, slope) = (point.w[index], slopes[index]);
            let reach = (state.nlp.bounds(index).project(w - w.abs().max(1.0).copysign(slope)) - w).abs();
            slope.abs() * reach <= negligible || slope.abs() <= 0.1 * STATIONARY * terms[index]
        })
}
