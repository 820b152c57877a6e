//! What the noise in the functions hides from a line search.

use super::{Point, State};
use crate::base::vector::norm_max;

/// In f, and in θ. Both are 0 until they have been measured.
#[derive(Clone, Copy, Default)]
pub struct Noise {
    objective: f64,
    violation: f64,
}

impl Noise {
    /// Whether a step with this predicted `change` in φ can make neither φ nor θ measurably better, and has made neither
    /// measurably worse.
    pub fn hides(self, current: &Point, trial: &Point, mu: f64, change: f64) -> bool {
        // A violation this small needs no noise to excuse it.
        const NEGLIGIBLE: f64 = 1e-10;
        self.objective + self.violation > 0.0
            && change.abs() <= self.objective
            && trial.barrier_objective(mu) - current.barrier_objective(mu) <= 2.0 * self.objective
            && trial.violation.max(current.violation) <= (2.0 * self.violation).max(NEGLIGIBLE)
    }
}

impl State<'_> {
    pub fn noise(&self) -> Noise {
        let Some((objective, violation)) = self.nlp.scaled_noise() else { return Noise::default() };
        Noise { objective: objective + norm_max(self.lambda()) * violation, violation }
    }

    /// Whether noise that is still to be measured may be why a step with this predicted `change` in φ has failed.
    pub fn may_be_noise(&self, change: f64) -> bool {
        const SMALL: f64 = 1e-5;
        self.nlp.is_noise_unknown() && change.abs() <= SMALL * self.objective_size().max(self.point().objective.abs())
    }

    /// Returns whether there was anything to measure.
    pub fn measure_noise(&mut self) -> bool {
        let is_unknown = self.nlp.is_noise_unknown();
        if is_unknown {
            self.nlp.measure_noise(&self.current.point.w);
            self.return_to(self.current.clone());
        }
        is_unknown
    }
}
