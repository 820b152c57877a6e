//! The one test for a lack of progress.

/// Counts the iterations since a measure last fell to `fraction` of its reference value.
pub struct Stall {
    fraction: f64,
    reference: f64,
    count: usize,
}

impl Stall {
    pub fn new(fraction: f64) -> Self {
        Self { fraction, reference: f64::INFINITY, count: 0 }
    }

    /// Returns the count, which is 0 if `value` is the new reference.
    pub fn observe(&mut self, value: f64) -> usize {
        let is_progress = value < self.fraction * self.reference;
        (self.reference, self.count) = if is_progress { (value, 0) } else { (self.reference, self.count + 1) };
        self.count
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.fraction);
    }
}

/// Why an iteration has given no useful step. `primal_dual::recovery` holds the remedies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// No β gives the right inertia, or no ρ meets the linearized constraints.
    NoDirection,
    /// The multipliers of a convex problem have become a certificate of infeasibility.
    Certificate,
    /// No trial point is accepted.
    NoStepLength,
    /// The steps are too short to meet the constraints.
    ShortSteps,
    /// The constraints are met, and rounding hides whatever the steps achieve.
    TinySteps,
    /// The steps are accepted, and the error does not fall or λ has left its safeguard.
    Stagnation,
}
