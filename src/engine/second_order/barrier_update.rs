//! Chooses μ, and with it the right side of the step.
//!
//! While the iterates make progress, μ is chosen afresh from a predictor step (Mehrotra 1992;
//! Nocedal, Wächter and Waltz 2009). Otherwise it is held until its barrier problem is solved.

use std::collections::VecDeque;

use super::multipliers::FAR_FROM_FEASIBLE;
use crate::base::vector::assign;
use crate::engine::position::{Position, Step};
use crate::engine::step::{Aim, Stepper};
use crate::kkt::Convexity;
use crate::options::{MuStrategy, Options};

/// An iterate makes progress if its error is below that of one of this many before it, as in Ipopt.
const REFERENCES: usize = 4;
/// A held μ falls at least to this part of itself (Wächter and Biegler 2006, equation 7).
const HELD_DECREASE: f64 = 0.2;

pub struct BarrierUpdate {
    mu: f64,
    tol: f64,
    may_adapt: bool,
    is_free: bool,
    /// The errors of the latest iterates at which μ was free.
    references: VecDeque<f64>,
    /// f and θ of every iterate at which μ was free.
    filter: Vec<(f64, f64)>,
    smallest: f64,
    largest: f64,
    predicted_products: Vec<f64>,
    has_corrected: bool,
}

impl BarrierUpdate {
    pub fn new(position: &Position, options: &Options, mu: f64) -> Self {
        // A free μ stays below this many times the first mean of gap · z, or it could follow wild multipliers.
        const MOST_GROWTH: f64 = 1e3;
        let may_adapt = may_adapt(position, options);
        Self {
            mu,
            tol: options.tol,
            may_adapt,
            is_free: may_adapt,
            references: VecDeque::new(),
            smallest: 0.0,
            filter: Vec::new(),
            largest: MOST_GROWTH * position.mean_complementarity(),
            predicted_products: Vec::new(),
            has_corrected: false,
        }
    }

    pub fn mu(&self) -> f64 {
        self.mu
    }

    /// Goes on from the μ that the safeguard has left.
    pub fn resume_at(&mut self, mu: f64) {
        self.mu = mu;
    }

    /// Decides, at a new iterate, whether μ is free or held, and lowers a held μ whose problem is solved.
    pub fn review(&mut self, position: &Position, target: f64) {
        // A barrier problem is solved when its error is this many times μ (Wächter and Biegler 2006, equation 7).
        const BARRIER_TOLERANCE: f64 = 10.0;
        // The bounds together may keep the objective this many times `tol` from its minimum, as a part of its size.
        const WHOLE_GAP: f64 = 3e3;
        // Each bound keeps the objective μ above its minimum, and many bounds add up.
        let is_near = position.barrier().len() > 0 && position.errors().overall < 1.0;
        let size = if is_near { position.problem().objective_size() } else { 0.0 };
        let share = match size > 0.0 {
            true => self.tol * (WHOLE_GAP * size / position.barrier().len() as f64).max(1e-4),
            false => f64::INFINITY,
        };
        self.smallest = target.min(share) / (BARRIER_TOLERANCE + 1.0);
        if position.barrier().len() == 0 {
            self.mu = self.smallest;
            return;
        }
        let is_progress = self.is_progress(position);
        if self.is_free {
            self.filter.push((position.point().objective, position.point().violation));
        }
        let is_solved = |mu: f64| position.barrier_error(mu) <= BARRIER_TOLERANCE * mu;
        if !is_progress {
            self.hold(position);
        } else if !self.is_free && self.may_adapt {
            self.is_free = is_solved(self.mu);
        }
        if self.is_free {
            self.references.push_front(position.errors().overall);
            self.references.truncate(REFERENCES);
        } else {
            while self.mu > self.smallest && is_solved(self.mu) {
                let power = if position.problem().has_cones() { 1.0 } else { 1.5 };
                self.mu = (HELD_DECREASE * self.mu).min(self.mu.powf(power)).max(self.smallest);
            }
        }
    }

    /// Whether the iterate has a smaller error than a recent one, or a better f or θ than each earlier one.
    fn is_progress(&self, position: &Position) -> bool {
        let (error, point) = (position.errors().overall, position.point());
        let margin = 1e-5 * error.min(1.0);
        self.references.len() < REFERENCES
            || self.references.iter().any(|&reference| error <= 0.9999 * reference)
            || self.filter.iter().all(|&(f, theta)| point.objective < f - margin || point.violation < theta - margin)
    }

    /// Stops adapting μ until a barrier problem has been solved. Returns whether it was free.
    pub fn hold(&mut self, position: &Position) -> bool {
        // Of the mean of gap · z (Nocedal, Wächter and Waltz 2009).
        const FIRST_HELD_PART: f64 = 0.8;
        if self.is_free {
            self.mu = (FIRST_HELD_PART * position.mean_complementarity()).min(self.largest).max(self.smallest);
        }
        std::mem::take(&mut self.is_free)
    }

    /// Lowers μ when rounding keeps its barrier problem from being solved. Returns whether it could.
    pub fn force_down(&mut self, position: &Position) -> bool {
        self.hold(position);
        let can_fall = self.mu > self.smallest;
        self.mu = (HELD_DECREASE * self.mu).max(self.smallest);
        can_fall
    }

    /// Whether the latest step has Mehrotra's corrector in it.
    pub fn has_corrected(&self) -> bool {
        self.has_corrected
    }

    /// Computes the step from the present factors, choosing μ first if it is free.
    pub fn solve(&mut self, position: &Position, stepper: &mut Stepper) -> Convexity {
        self.has_corrected = false;
        if !self.is_free {
            return stepper.solve(position, Aim::at(position, self.mu));
        }
        if stepper.solve(position, Aim { mu: 0.0, accuracy: None, ..Aim::at(position, self.mu) })
            == Convexity::NotConvex
        {
            return Convexity::NotConvex;
        }
        self.mu = self.choose_mu(position, stepper.step(), stepper.beta());

        let predicted_length = stepper.step().longest_primal.min(stepper.step().longest_dual);
        // Far from the constraints, a predictor that a bound cuts short foresees products that no step will come near.
        let is_far = position.errors().violation > FAR_FROM_FEASIBLE;
        let (weight, step) = (if is_far { (2.0 * predicted_length).min(1.0) } else { 1.0 }, stepper.step());
        assign(&mut self.predicted_products, step.gaps.iter().zip(&step.z).map(|(gap, z)| weight * gap * z));
        let convexity = stepper
            .solve(position, Aim { predicted_products: Some(&self.predicted_products), ..Aim::at(position, self.mu) });
        self.has_corrected = stepper.step().longest_primal.min(stepper.step().longest_dual) >= 0.9 * predicted_length;
        if self.has_corrected || convexity == Convexity::NotConvex {
            convexity
        } else {
            stepper.solve(position, Aim::at(position, self.mu))
        }
    }

    /// The more the predictor step would lower the mean of gap · z, the smaller μ.
    fn choose_mu(&self, position: &Position, step: &Step, beta: f64) -> f64 {
        // With less of the mean as μ, the gaps would shrink faster than the other errors.
        const LEAST_CENTRING: f64 = 1e-6;
        let mean = position.mean_complementarity();
        let gaps = position.point().gaps.iter().zip(&step.gaps).map(|(gap, change)| gap + step.longest_primal * change);
        let z = position.z().iter().zip(&step.z).map(|(z, change)| z + step.longest_dual * change);
        let predicted = gaps.zip(z).map(|(gap, z)| gap * z).sum::<f64>() / position.z().len() as f64;
        let centring = (predicted / mean).powi(3).clamp(LEAST_CENTRING, 1.0);
        // The predictor of a model that β has made convex says little of how near a minimum is.
        let floor = if beta > 0.0 { position.errors().stationarity.min(self.mu) } else { 0.0 };
        (centring * mean).max(floor).min(self.largest).max(self.smallest)
    }
}

/// With no objective the multipliers have no size of their own, and a μ that followed them would rise without limit.
/// And if μ falls faster than the iterates can follow the curved wall of a cone, they are drawn into its tip.
fn may_adapt(position: &Position, options: &Options) -> bool {
    options.mu_strategy == MuStrategy::Adaptive
        && position.barrier().len() > 0
        && position.problem().has_objective()
        && !position.problem().has_cones()
}
