//! The filter: pairs of violation θ and barrier objective φ that a new point must beat in one or
//! the other (Wächter and Biegler 2006, section 2.3).

use crate::engine::iterate::Point;

#[derive(Clone, Copy)]
pub struct Entry {
    violation: f64,
    objective: f64,
}

impl Entry {
    /// What a point must beat to count as progress from `point`.
    pub fn beside(point: &Point, mu: f64) -> Self {
        // The least gain in θ, as a part of θ (Wächter and Biegler 2006, equation 18).
        const VIOLATION_MARGIN: f64 = 1e-5;
        // The same for φ.
        const OBJECTIVE_MARGIN: f64 = 1e-8;
        let violation = (1.0 - VIOLATION_MARGIN) * point.violation;
        Self { violation, objective: point.barrier_objective(mu) - OBJECTIVE_MARGIN * point.violation }
    }

    pub fn admits(self, point: &Point, mu: f64) -> bool {
        point.violation < self.violation || point.barrier_objective(mu) <= self.objective + rounding(self.objective)
    }
}

/// The rounding error allowed in a comparison with `value`.
pub fn rounding(value: f64) -> f64 {
    10.0 * f64::EPSILON * value.abs()
}

/// Entries hold for one μ only.
#[derive(Default)]
pub struct Filter {
    entries: Vec<Entry>,
}

impl Filter {
    pub fn admits(&self, point: &Point, mu: f64) -> bool {
        self.entries.iter().all(|entry| entry.admits(point, mu))
    }

    pub fn add(&mut self, new: Entry) {
        self.entries.retain(|old| old.violation < new.violation || old.objective < new.objective);
        self.entries.push(new);
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }
}
