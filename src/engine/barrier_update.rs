//! Chooses μ, and with it the right side of the step.
//!
//! While the iterates make progress, μ is chosen afresh from a predictor step (Mehrotra 1992;
//! Nocedal, Wächter and Waltz 2009). Otherwise it is held until its barrier problem is solved.

use std::collections::VecDeque;

use super::state::State;
use super::step::Aim;
use crate::base::vector::assign;
use crate::kkt::Convexity;
use crate::options::MuStrategy;

/// A barrier problem is solved when its error is this many times μ.
const BARRIER_TOLERANCE: f64 = 10.0;
/// An iterate makes progress if its error is below that of one of this many before it.
const REFERENCES: usize = 4;
/// The bounds together may keep the objective this many times `tol` from its minimum, as a part of its size.
const WHOLE_GAP: f64 = 3e3;
const HELD_DECREASE: f64 = 0.2;
/// The next three are factors on the mean of gap · z: at the start, when μ is first held, and at any step.
const MOST_GROWTH: f64 = 1e3;
const FIRST_HELD_PART: f64 = 0.8;
const LEAST_CENTRING: f64 = 1e-6;

pub struct BarrierUpdate {
    is_free: bool,
    /// The errors of the latest iterates at which μ was free.
    references: VecDeque<f64>,
    /// f and θ of every iterate at which μ was free.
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
            is_free: may_adapt(state),
            references: VecDeque::new(),
            smallest: 0.0,
            was_just_held: false,
            filter: Vec::new(),
            largest: MOST_GROWTH * state.mean_complementarity(),
            predicted_products: Vec::new(),
            has_corrected: false,
        }
    }

    /// Starts afresh in new units. The limit on μ stays, as the multipliers may have run wild since the start.
    pub fn rescaled(&self, state: &State, objective_factor: f64) -> Self {
        let fresh = Self::new(state);
        Self { largest: fresh.largest.min(self.largest * objective_factor.max(1.0)), ..fresh }
    }

    /// Decides, at a new iterate, whether μ is free or held, and lowers a held μ whose problem is solved.
    pub fn review(&mut self, state: &mut State) {
        // Each bound keeps the objective μ above its minimum, and many bounds add up.
        let is_near = state.barrier.len() > 0 && state.errors.overall < 1.0;
        let size = if is_near { state.problem.objective_size() } else { 0.0 };
        let share = match size > 0.0 {
            true => state.options.tol * (WHOLE_GAP * size / state.barrier.len() as f64).max(1e-4),
            false => f64::INFINITY,
        };
        self.smallest = state.target.min(share) / (BARRIER_TOLERANCE + 1.0);
        if state.barrier.len() == 0 {
            state.mu = self.smallest;
            return;
        }
        let is_same_iterate = std::mem::take(&mut self.was_just_held);
        let is_progress = self.is_progress(state);
        if self.is_free {
            self.filter.push((state.current.objective, state.current.violation));
        }
        let is_solved = |state: &State| state.barrier_error(state.mu) <= BARRIER_TOLERANCE * state.mu;
        if !is_progress {
            self.hold(state);
        } else if !self.is_free && may_adapt(state) {
            self.is_free = !is_same_iterate && is_solved(state);
        }
        if self.is_free {
            self.references.push_front(state.errors.overall);
            self.references.truncate(REFERENCES);
        } else {
            while state.mu > self.smallest && is_solved(state) {
                let power = if state.problem.has_cones() { 1.0 } else { 1.5 };
                state.mu = (HELD_DECREASE * state.mu).min(state.mu.powf(power)).max(self.smallest);
            }
        }
    }

    /// Whether the iterate has a smaller error than a recent one, or a better f or θ than each earlier one.
    fn is_progress(&self, state: &State) -> bool {
        let (error, point) = (state.errors.overall, &state.current);
        let margin = 1e-5 * error.min(1.0);
        self.references.len() < REFERENCES
            || self.references.iter().any(|&reference| error <= 0.9999 * reference)
            || self.filter.iter().all(|&(f, theta)| point.objective < f - margin || point.violation < theta - margin)
    }

    /// Stops adapting μ until a barrier problem has been solved. Returns whether it was free.
    pub fn hold(&mut self, state: &mut State) -> bool {
        if self.is_free {
            self.was_just_held = true;
            state.mu = (FIRST_HELD_PART * state.mean_complementarity()).min(self.largest).max(self.smallest);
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
        // Once μ can fall no further, a corrector would only keep the iterates off the central path.
        let has_arrived = state.mu <= self.smallest && state.mean_complementarity() <= 2.0 * self.smallest;
        if !self.is_free || has_arrived {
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
        let centring = (predicted / mean).powi(3).clamp(LEAST_CENTRING, 1.0);
        // The predictor of a model that β has made convex says little of how near a minimum is.
        let floor = if state.beta > 0.0 { state.errors.stationarity.min(state.mu) } else { 0.0 };
        (centring * mean).max(floor).min(self.largest).max(self.smallest)
    }
}

/// With no objective the multipliers have no size of their own, and a μ that followed them would rise without limit.
/// And if μ falls faster than the iterates can follow the curved wall of a cone, they are drawn into its tip.
fn may_adapt(state: &State) -> bool {
    state.options.mu_strategy == MuStrategy::Adaptive
        && state.barrier.len() > 0
        && state.problem.has_objective()
        && !state.problem.has_cones()
}
