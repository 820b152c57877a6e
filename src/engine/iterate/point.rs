//! Points of the standard form, directions from them, and the report of a step.

use super::barrier::Barrier;
use crate::base::vector::{dot, norm_1};
use crate::nlp::{Rescaling, Undefined};
use crate::solution::StepKind;

/// A primal point and the values there.
#[derive(Clone, Default)]
pub struct Point {
    pub w: Vec<f64>,
    pub gaps: Vec<f64>,
    /// f
    pub objective: f64,
    /// F
    pub residual: Vec<f64>,
    /// θ = ‖F‖₁
    pub violation: f64,
    /// The barrier function for μ = 1.
    pub barrier: f64,
}

impl Point {
    /// Computes θ and the barrier function from F and the gaps.
    pub(super) fn refresh(&mut self, barrier: &Barrier) {
        (self.violation, self.barrier) = (norm_1(&self.residual), barrier.value(&self.gaps));
    }

    pub(super) fn if_finite(self) -> Result<Self, Undefined> {
        if self.violation.is_finite() && self.objective.is_finite() { Ok(self) } else { Err(Undefined) }
    }

    /// φ, the objective of the barrier problem.
    pub fn barrier_objective(&self, mu: f64) -> f64 {
        self.objective + mu * self.barrier
    }
}

/// A primal-dual point.
#[derive(Clone, Default)]
pub struct Iterate {
    pub point: Point,
    pub lambda: Vec<f64>,
    pub z: Vec<f64>,
}

impl Iterate {
    /// Becomes the same point in the new units, for which `barrier` has been made.
    pub fn rescale(&mut self, change: &Rescaling, barrier: &Barrier) {
        let point = &mut self.point;
        point.objective *= change.objective;
        point.w.iter_mut().zip(&change.w).for_each(|(w, factor)| *w *= factor);
        for ((residual, lambda), factor) in point.residual.iter_mut().zip(&mut self.lambda).zip(&change.rows) {
            *residual *= factor;
            *lambda *= change.objective / factor;
        }
        for ((index, _), (gap, z)) in barrier.sides().zip(point.gaps.iter_mut().zip(&mut self.z)) {
            *gap *= change.w[index];
            *z *= change.objective / change.w[index];
        }
        let of_cones = self.z.iter_mut().rev().zip(barrier.in_cones(&change.w).iter().rev());
        of_cones.for_each(|(z, factor)| *z *= change.objective / factor);
        barrier.restore_gaps(&mut point.w, &mut point.gaps);
        point.refresh(barrier);
    }
}

/// A search direction.
#[derive(Clone, Default)]
pub struct Direction {
    pub d: Vec<f64>,
    pub lambda: Vec<f64>,
    pub gaps: Vec<f64>,
    pub z: Vec<f64>,
    /// The step lengths that the fraction-to-the-boundary rule allows.
    pub longest_primal: f64,
    pub longest_dual: f64,
}

impl Direction {
    /// Mehrotra's σ for this affine-scaling direction: (gapᵀz after the longest step / gapᵀz now)³.
    pub fn centring(&self, gaps: &[f64], z: &[f64], barrier: &Barrier) -> f64 {
        let (count, mean) = (barrier.degree() as f64, dot(gaps, z) / barrier.degree() as f64);
        let gaps = gaps.iter().zip(&self.gaps).map(|(gap, d)| gap + self.longest_primal * d);
        let z = z.iter().zip(&self.z).map(|(z, d)| z + self.longest_dual * d);
        (gaps.zip(z).map(|(gap, z)| gap * z).sum::<f64>() / count / mean).powi(3).clamp(1e-6, 1.0)
    }

    pub fn longest(&self) -> f64 {
        self.longest_primal.min(self.longest_dual)
    }
}

/// How the current iterate was reached.
#[derive(Clone, Copy, Default)]
pub struct StepReport {
    pub kind: StepKind,
    /// The primal and dual step lengths.
    pub length: f64,
    pub dual_length: f64,
    pub beta: f64,
    pub trials: usize,
    /// ‖d‖∞
    pub norm: f64,
    /// The step has changed only the last digits of w.
    pub is_tiny: bool,
    /// What it could gain is lost in the functions' noise.
    pub is_in_noise: bool,
}

impl StepReport {
    pub fn new(kind: StepKind, length: f64, beta: f64, trials: usize) -> Self {
        Self { kind, length, beta, trials, ..Self::default() }
    }

    /// A move that is not along Newton's direction.
    pub fn escape() -> Self {
        Self::new(StepKind::Escape, 1.0, 0.0, 1)
    }
}
