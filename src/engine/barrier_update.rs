//! Chooses μ (Nocedal, Wächter and Waltz 2009).
//!
//! In the free mode μ comes from Mehrotra's probing at every iterate. When the iterates make no progress, the monotone
//! mode of Fiacco and McCormick holds μ until its barrier problem is solved.

use std::collections::VecDeque;

use super::direction::corrector::{self, Corrected};
use super::direction::{NewtonSystem, RightSide, subproblem};
use super::iterate::{Direction, Phase, State};
use crate::options::{MuStrategy, Options};

/// An iterate makes progress if its error is below that of one of this many before it.
const REFERENCES: usize = 4;
/// κ_μ (Wächter and Biegler 2006, equation 7).
const LINEAR_DECREASE: f64 = 0.2;

pub struct BarrierUpdate {
    pub mu: f64,
    may_adapt: bool,
    is_free: bool,
    /// The errors of the latest iterates of the free mode.
    references: VecDeque<f64>,
    /// f and θ of every iterate of the free mode.
    filter: Vec<(f64, f64)>,
    smallest: f64,
    largest: f64,
}

impl BarrierUpdate {
    pub fn new(state: &State, options: &Options, mu: f64) -> Self {
        // With no objective the multipliers have no size of their own, and a μ that followed them would rise without
        // limit.
        let may_adapt = options.mu_strategy == MuStrategy::Adaptive
            && state.barrier().len() > 0
            && (state.nlp.has_objective() || state.phase == Phase::Conic);
        let (references, filter) = Default::default();
        // Ipopt's `mu_max_fact`.
        let largest = 1e3 * state.mean_complementarity();
        Self { mu, may_adapt, is_free: may_adapt, references, filter, smallest: 0.0, largest }
    }

    /// Chooses the mode at a new iterate, and in the monotone mode lowers a μ whose barrier problem is solved.
    pub fn review(&mut self, state: &State, target: f64) {
        // κ_ε: a barrier problem is solved when its error is this many times μ.
        const BARRIER_TOLERANCE: f64 = 10.0;
        self.smallest = last_mu(state, target, BARRIER_TOLERANCE);
        if state.barrier().len() == 0 {
            self.mu = self.smallest;
            return;
        }
        let is_progress = state.phase == Phase::Conic || self.is_progress(state);
        if self.is_free {
            self.filter.push((state.point().objective, state.point().violation));
        }
        let is_solved = |mu: f64| state.barrier_error(mu) <= BARRIER_TOLERANCE * mu;
        if !is_progress {
            self.make_monotone(state);
        } else if !self.is_free && self.may_adapt {
            self.is_free = is_solved(self.mu);
        }
        if self.is_free {
            self.references.push_front(state.errors().overall);
            self.references.truncate(REFERENCES);
        }
        while !self.is_free && self.mu > self.smallest && is_solved(self.mu) {
            self.mu = (LINEAR_DECREASE * self.mu).min(self.mu.powf(1.5)).max(self.smallest);
        }
    }

    /// Whether the iterate has a smaller error than a recent one, or a better f or θ than each earlier one.
    fn is_progress(&self, state: &State) -> bool {
        let (error, point) = (state.errors().overall, state.point());
        let margin = 1e-5 * error.min(1.0);
        self.references.len() < REFERENCES
            || self.references.iter().any(|&reference| error <= 0.9999 * reference)
            || self.filter.iter().all(|&(f, theta)| point.objective < f - margin || point.violation < theta - margin)
    }

    /// Leaves the free mode. Returns whether it was in it.
    pub fn make_monotone(&mut self, state: &State) -> bool {
        if self.is_free {
            self.mu = (0.8 * state.mean_complementarity()).min(self.largest).max(self.smallest);
        }
        std::mem::take(&mut self.is_free)
    }

    /// The direction from the present factors. The free mode chooses μ on the way.
    pub fn solve(&mut self, state: &State, system: &mut NewtonSystem) -> Option<Corrected> {
        let right = RightSide::at(state, self.mu);
        // At the last μ plain Newton steps converge quadratically, and corrected ones only linearly.
        let is_last = self.mu == self.smallest
            && state.mean_complementarity() < 10.0 * self.mu
            && (state.errors().overall < 1e-6 || !state.barrier().cones().is_empty());
        let least = RightSide { mu: self.smallest, ..right };
        if self.is_free
            && system.solves_subproblems(state)
            && let Some((direction, mu)) = subproblem::solve(state, system, least, subproblem::FORCING)
        {
            self.mu = mu;
            return Some(Corrected { direction, has_corrector: false });
        }
        if !self.is_free || is_last {
            return Some(Corrected { direction: system.solve(state, right)?, has_corrector: false });
        }
        let affine = system.solve(state, RightSide { mu: 0.0, accuracy: None, ..right })?;
        self.mu = self.probe(state, &affine, system.beta());
        corrector::solve(state, system, &affine, self.mu)
    }

    /// μ = σ · mean(gap · z)
    fn probe(&self, state: &State, affine: &Direction, beta: f64) -> f64 {
        let mean = state.mean_complementarity();
        let centring = affine.centring(&state.point().gaps, state.z(), state.barrier());
        // The affine-scaling step of a model that β has made convex says little of how near a minimum is.
        let floor =
            if beta > 0.0 && state.phase != Phase::Conic { state.errors().stationarity.min(self.mu) } else { 0.0 };
        (centring * mean).max(floor).min(self.largest).max(self.smallest)
    }
}

/// The μ whose barrier problem meets the `target`. The stopping test limits the duality gap, μ times the number of bounds,
/// beside the objective too, so many bounds need less. That part goes by powers of two, which leaves μ at rest.
fn last_mu(state: &State, target: f64, barrier_tolerance: f64) -> f64 {
    // As a multiple of the target: a tenth of what the test allows.
    const RELATIVE_GAP: f64 = 100.0;
    let usual = target / (barrier_tolerance + 1.0);
    let wanted = (RELATIVE_GAP * target * state.objective_size()).max(usual) / state.barrier().degree().max(1) as f64;
    usual * (wanted / usual).log2().floor().exp2().min(1.0)
}
