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

pub struct BarrierUpdate {
    is_adaptive: bool,
    /// The errors of the latest iterates at which μ was free.
    references: VecDeque<f64>,
    smallest: f64,
    largest: f64,
    products: Vec<f64>,
    pub is_corrected: bool,
}

impl BarrierUpdate {
    pub fn new(state: &State) -> Self {
        Self {
            is_adaptive: state.options.mu_strategy == MuStrategy::Adaptive
                && state.barrier.len() > 0
                && knob("STARTFREE", 1.0) > 0.0,
            references: VecDeque::new(),
            smallest: 0.0,
            largest: knob("MUMAX", 1e3) * state.mean_complementarity(),
            products: Vec::new(),
            is_corrected: false,
        }
    }

    /// Decides, at a new iterate, whether μ is free or held, and lowers a held μ whose problem is solved.
    pub fn review(&mut self, state: &mut State, target: f64) {
        self.smallest = target / 11.0;
        if state.barrier.len() == 0 {
            state.mu = self.smallest;
            return;
        }
        let error = state.errors.overall;
        let window = knob("WINDOW", 4.0) as usize;
        let is_progress = self.references.len() < window
            || self.references.iter().any(|&reference| error <= knob("PROG", 0.9999) * reference);
        let may_adapt = state.options.mu_strategy == MuStrategy::Adaptive;
        let is_solved = |state: &State| state.barrier_error(state.mu) <= BARRIER_TOLERANCE * state.mu;
        if self.is_adaptive && !is_progress {
            self.hold(state);
        } else if !self.is_adaptive && may_adapt && is_progress && (is_solved(state) || knob("QUICKFREE", 0.0) > 0.0) {
            self.is_adaptive = true;
        }
        if self.is_adaptive {
            self.references.push_front(error);
            self.references.truncate(window);
        } else {
            while state.mu > self.smallest && is_solved(state) {
                state.mu = (0.2 * state.mu).min(state.mu.powf(1.5)).max(self.smallest);
            }
        }
    }

    /// Stops adapting μ until a barrier problem has been solved. Returns whether it was free.
    pub fn hold(&mut self, state: &mut State) -> bool {
        if self.is_adaptive {
            state.mu = (0.8 * state.mean_complementarity()).min(self.largest).max(self.smallest);
        }
        std::mem::take(&mut self.is_adaptive)
    }

    /// Lowers a held μ whose barrier problem rounding keeps from being solved. Returns whether it could.
    pub fn force_down(&mut self, state: &mut State) -> bool {
        let can_fall = state.mu > self.smallest;
        state.mu = (0.2 * state.mu).max(self.smallest);
        can_fall
    }

    /// Computes the step from the present factors, choosing μ first if it is free.
    pub fn solve(&mut self, state: &mut State) -> Convexity {
        self.is_corrected = false;
        if !self.is_adaptive {
            return state.solve(state.aim());
        }
        if state.solve(Aim { mu: 0.0, accuracy: None, ..state.aim() }) == Convexity::NotConvex {
            return Convexity::NotConvex;
        }
        let (step, mean) = (&state.step, state.mean_complementarity());
        let (primal, dual) = (step.longest_primal, step.longest_dual);
        let gaps = state.current.gaps.iter().zip(&step.gaps).map(|(gap, change)| gap + primal * change);
        let z = state.z.iter().zip(&step.z).map(|(z, change)| z + dual * change);
        let predicted = gaps.zip(z).map(|(gap, z)| gap * z).sum::<f64>() / state.z.len() as f64;
        let centring = (predicted / mean).powf(knob("SIGP", 3.0)).clamp(knob("SIGMIN", 1e-6), knob("SIGMAX", 1.0));
        let floor = (knob("MUINF", 0.0) * state.errors.violation.max(knob("MUDU", 0.0) * state.errors.stationarity))
            .min(mean * knob("MUCAP", 1.0));
        state.mu = (centring * mean).max(floor).min(self.largest).max(self.smallest);

        if knob("CORR", 1.0) > 0.0 && (state.beta == 0.0 || knob("CORRB", 1.0) > 0.0) {
            let damp = match knob("CORRS", 0.0) as i32 {
                0 => 1.0,
                1 => primal * dual,
                2 => primal.min(dual),
                3 => primal.max(dual),
                _ => (primal * dual).sqrt(),
            };
            assign(&mut self.products, step.gaps.iter().zip(&step.z).map(|(gap, z)| damp * gap * z));
            let convexity = state.solve(Aim { predicted_products: Some(&self.products), ..state.aim() });
            if convexity == Convexity::NotConvex
                || state.step.longest_primal.min(state.step.longest_dual) >= knob("CORRK", 0.9) * primal.min(dual)
            {
                self.is_corrected = true;
                return convexity;
            }
        }
        state.solve(state.aim())
    }
}
