//! Chooses μ, and with it the right side of the step.
//!
//! While the iterates make progress, μ is chosen afresh from a predictor step (Mehrotra 1992;
//! Nocedal, Wächter and Waltz 2009). Otherwise it is held until its barrier problem is solved.

use std::collections::VecDeque;

use super::state::State;
use super::step::Aim;
use crate::kkt::Convexity;
use crate::knob;
use crate::options::MuStrategy;
use crate::vector::assign;

/// A barrier problem is solved when its error is this many times μ.
const BARRIER_TOLERANCE: f64 = 10.0;
/// An iterate makes progress if its error is below that of one of this many before it.
const REFERENCES: usize = 4;
const HELD_DECREASE: f64 = 0.2;

pub struct BarrierUpdate {
    is_free: bool,
    /// The errors of the latest iterates at which μ was free.
    references: VecDeque<f64>,
    filter: Vec<(f64, f64)>,
    was_just_held: bool,
    smallest: f64,
    largest: f64,
    predicted_products: Vec<f64>,
    has_corrected: bool,
}

impl BarrierUpdate {
    pub fn new(state: &State) -> Self {
        Self {
            is_free: state.options.mu_strategy == MuStrategy::Adaptive && state.barrier.len() > 0,
            references: VecDeque::new(),
            smallest: 0.0,
            was_just_held: false,
            filter: Vec::new(),
            largest: knob("MUMAX", 1e3) * state.mean_complementarity(),
            predicted_products: Vec::new(),
            has_corrected: false,
        }
    }

    /// Decides, at a new iterate, whether μ is free or held, and lowers a held μ whose problem is solved.
    pub fn review(&mut self, state: &mut State, target: f64) {
        self.smallest = target / (BARRIER_TOLERANCE + 1.0);
        if state.barrier.len() == 0 {
            state.mu = self.smallest;
            return;
        }
        let is_same_iterate = std::mem::take(&mut self.was_just_held);
        let error = state.errors.overall;
        let window = knob("WINDOW", REFERENCES as f64) as usize;
        let is_progress =
            self.references.len() < window || self.references.iter().any(|&reference| error <= 0.9999 * reference);
        let (f, theta) = (state.current.objective, state.current.violation);
        let margin = knob("FM", 1e-5) * error.min(1.0);
        let by_filter = self.filter.iter().all(|&(g, t)| f < g - margin || theta < t - margin);
        let is_progress = match knob("GLOB", 2.0) as i32 {
            0 => is_progress,
            1 => by_filter,
            _ => is_progress || by_filter,
        };
        if self.is_free {
            self.filter.push((f, theta));
        }
        let is_solved = |state: &State| state.barrier_error(state.mu) <= knob("BTOL", BARRIER_TOLERANCE) * state.mu;
        if !is_progress {
            self.hold(state);
        } else if !self.is_free && state.options.mu_strategy == MuStrategy::Adaptive {
            self.is_free = !is_same_iterate && is_solved(state);
        }
        if self.is_free {
            self.references.push_front(error);
            self.references.truncate(window);
        } else {
            while state.mu > self.smallest && is_solved(state) {
                state.mu = (HELD_DECREASE * state.mu).min(state.mu.powf(1.5)).max(self.smallest);
            }
        }
    }

    /// Stops adapting μ until a barrier problem has been solved. Returns whether it was free.
    pub fn hold(&mut self, state: &mut State) -> bool {
        if self.is_free {
            self.was_just_held = true;
            state.mu = (knob("HOLD", 0.8) * state.mean_complementarity()).min(self.largest).max(self.smallest);
        }
        std::mem::take(&mut self.is_free)
    }

    /// Lowers μ when rounding keeps its barrier problem from being solved. Returns whether it could.
    pub fn force_down(&mut self, state: &mut State) -> bool {
        self.hold(state);
        let can_fall = state.mu > self.smallest;
        state.mu = (HELD_DECREASE * state.mu).max(self.smallest);
        can_fall
    }

    /// Whether the latest step has Mehrotra's corrector in it.
    pub fn has_corrected(&self) -> bool {
        self.has_corrected
    }

    /// Computes the step from the present factors, choosing μ first if it is free.
    pub fn solve(&mut self, state: &mut State) -> Convexity {
        self.has_corrected = false;
        if !self.is_free {
            return state.solve(state.aim());
        }
        if state.solve(Aim { mu: 0.0, accuracy: None, ..state.aim() }) == Convexity::NotConvex {
            return Convexity::NotConvex;
        }
        state.mu = self.choose_mu(state);

        let predicted_length = state.step.longest_primal.min(state.step.longest_dual);
        assign(&mut self.predicted_products, state.step.gaps.iter().zip(&state.step.z).map(|(gap, z)| gap * z));
        let convexity = state.solve(Aim { predicted_products: Some(&self.predicted_products), ..state.aim() });
        self.has_corrected = state.step.longest_primal.min(state.step.longest_dual) >= 0.9 * predicted_length;
        if self.has_corrected || convexity == Convexity::NotConvex { convexity } else { state.solve(state.aim()) }
    }

    /// The more the predictor step would lower the mean of gap · z, the smaller μ.
    fn choose_mu(&self, state: &State) -> f64 {
        let (step, mean) = (&state.step, state.mean_complementarity());
        let gaps = state.current.gaps.iter().zip(&step.gaps).map(|(gap, change)| gap + step.longest_primal * change);
        let z = state.z.iter().zip(&step.z).map(|(z, change)| z + step.longest_dual * change);
        let predicted = gaps.zip(z).map(|(gap, z)| gap * z).sum::<f64>() / state.z.len() as f64;
        let centring = (predicted / mean).powf(knob("SIGP", 3.0)).clamp(knob("SIGMIN", 1e-6), 1.0);
        // The predictor of a model that β has made convex says little of how near a minimum is.
        let mut floor = if state.beta > 0.0 { knob("MUB", 1.0) * state.errors.stationarity } else { 0.0 };
        floor =
            floor.max(knob("MUINF", 0.0) * state.errors.violation).max(knob("MUDU", 0.0) * state.errors.stationarity);
        (centring * mean)
            .min(knob("NOUP", 1e30) * state.mu)
            .max(floor.min(state.mu))
            .min(self.largest)
            .max(self.smallest)
    }
}
