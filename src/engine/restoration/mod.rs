//! Feasibility restoration: the paper's descent on a penalty function in which the violation outweighs the objective
//! and the barrier, until the filter accepts a point or the violation is stationary.

mod minimiser;
mod perturbation;

use anyhow::Result;
use minimiser::Minimiser;

use super::direction::NewtonSystem;
use super::iterate::{Iterate, State};
use super::penalty::Penalty;
use super::stall::Failure;
use crate::base::vector::{norm_2, norm_max};
use crate::nlp::Rescaling;

/// κ_resto: the k-th restoration must lower ‖F‖ by the k-th power of this factor, or they could go on for ever.
const REQUIRED_DECREASE: f64 = 0.9;

pub struct Restoration {
    minimiser: Minimiser,
    /// The first iterate.
    start: Vec<f64>,
    first_rho: f64,
    /// The goal is only a bound, so the first sign of a stationary violation is enough.
    wants_bound: bool,
    /// The ‖F‖ to reach.
    goal: f64,
    count: i32,
    perturbations: usize,
    /// The least ‖F‖ at which any restoration has failed.
    least_failed: f64,
    /// The best of the points at which this one has failed.
    best: Option<DeadEnd>,
}

struct DeadEnd {
    score: f64,
    iterate: Iterate,
    is_stationary: bool,
}

impl Restoration {
    pub fn new(state: &State, first_rho: f64, wants_bound: bool) -> Self {
        Self {
            minimiser: Minimiser::new(Penalty::new(0.0, 1.0)),
            start: state.point().w.clone(),
            first_rho,
            wants_bound,
            goal: 0.0,
            count: 0,
            perturbations: 0,
            least_failed: f64::INFINITY,
            best: None,
        }
    }

    pub fn rescale(&mut self, change: &Rescaling) {
        self.start.iter_mut().zip(&change.w).for_each(|(w, factor)| *w *= factor);
        if change.rows.iter().any(|&factor| factor != 1.0) {
            self.least_failed = f64::INFINITY;
        }
    }

    pub fn penalty(&self) -> &Penalty {
        &self.minimiser.penalty
    }

    /// If the objective `has_plunged`, a feasible point may be all that is missing to call it unbounded.
    pub fn begin(&mut self, state: &mut State, has_plunged: bool) {
        self.count += 1;
        // Beyond a thousandth, Newton's steps are the better way down.
        let decrease = if has_plunged { 1e-8 } else { REQUIRED_DECREASE.powi(self.count).max(1e-3) };
        self.goal = decrease * violation(state).min(self.least_failed);
        self.best = None;
        // P is divided by ρ here, so that its terms keep their size as ρ grows.
        self.minimise(state, Penalty { objective_weight: 1.0 / self.first_rho, ..Penalty::new(0.0, 1.0) });
    }

    fn minimise(&mut self, state: &mut State, penalty: Penalty) {
        self.minimiser = Minimiser::new(penalty);
        // μ shrinks with each perturbation, as the barrier may be what led astray.
        self.minimiser.begin(state, 0.1f64.powi(self.perturbations as i32));
    }

    pub fn step(&mut self, state: &mut State, system: &mut NewtonSystem) -> Result<Result<(), Failure>> {
        let outcome = self.minimiser.step(state, system, self.wants_bound)?;
        if outcome.is_err() {
            self.record_failure(state);
        }
        Ok(outcome)
    }

    fn record_failure(&mut self, state: &State) {
        let is_stationary = minimiser::is_stationary(state, self.penalty());
        let score = violation(state) * if is_stationary { REQUIRED_DECREASE } else { 1.0 };
        if self.best.as_ref().is_none_or(|best| score < best.score) {
            self.best = Some(DeadEnd { score, iterate: state.iterate().clone(), is_stationary });
        }
        self.least_failed = self.least_failed.min(violation(state));
        self.goal = self.goal.min(REQUIRED_DECREASE * self.least_failed);
    }

    pub fn has_reached_goal(&self, state: &State) -> bool {
        violation(state) <= self.goal
    }

    pub fn forget_dead_ends(&mut self) {
        self.best = None;
    }

    /// Whether the least violation at which this restoration has failed is stationary.
    pub fn has_found_stationary_violation(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.is_stationary)
    }

    /// Starts again from a random point near the iterate or the start. Returns whether any such try was left.
    pub fn perturb(&mut self, state: &mut State) -> bool {
        // Whether about the start, and how far. The rows are weighed in turn in the user's units and in the scaled ones.
        const PERTURBATIONS: [(bool, f64); 4] = [(false, 1e-2), (true, 1e-2), (false, 1.0), (true, 1.0)];
        // A convex violation has one minimum, which one more try makes sure of.
        let tries = &PERTURBATIONS[..if state.nlp.data().is_convex { 1 } else { PERTURBATIONS.len() }];
        while let Some(&(from_start, radius)) = tries.get(self.perturbations).filter(|_| !self.wants_bound) {
            self.perturbations += 1;
            let scales = if from_start { &[] } else { &state.nlp.scaling().rows[..] };
            let least = scales.iter().copied().fold(f64::INFINITY, f64::min);
            let row_weights = scales.iter().map(|scale| (least / scale).powi(2)).collect();
            let centre = if from_start { &self.start } else { &state.point().w }.clone();
            if perturbation::jump(state, &centre, radius, self.perturbations as u64).is_some() {
                self.minimise(state, Penalty { row_weights, ..self.penalty().clone() });
                return true;
            }
        }
        false
    }

    /// Goes back to the best point if it is not stationary, to descend however slowly. Returns whether it has.
    pub fn persist(&mut self, state: &mut State) -> bool {
        if self.wants_bound || self.minimiser.is_patient {
            return false;
        }
        let Some(best) = self.best.take_if(|best| !best.is_stationary) else { return false };
        state.return_to(best.iterate);
        self.minimise(state, Penalty { row_weights: Vec::new(), ..self.penalty().clone() });
        self.minimiser.is_patient = true;
        true
    }

    /// Sets the multipliers with which the interior-point steps resume, and returns their μ, which was `mu` before.
    pub fn finish(state: &mut State, mu: f64) -> f64 {
        // The descent may end hard against a bound, where μ / gap would swamp the other multipliers.
        const LARGEST_Z: f64 = 1e3;
        // A μ in proportion to the violation keeps the steps off the bounds.
        let mu = mu.max(0.1 * norm_max(&state.point().residual).min(1.0));
        state.clear_lambda();
        state.update_z(|_, gap| (mu / gap).min(LARGEST_Z));
        mu
    }
}

fn violation(state: &State) -> f64 {
    norm_2(&state.point().residual)
}
