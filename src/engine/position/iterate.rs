//! Points of the standard problem, and how one was reached.

use super::barrier::Barrier;
use crate::base::vector::norm_1;
use crate::problem::Rescaling;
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
    /// Unlike a clone, it keeps its memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.lambda.clone_from(&other.lambda);
        self.z.clone_from(&other.z);
        let (own, other) = (&mut self.point, &other.point);
        own.w.clone_from(&other.w);
        own.gaps.clone_from(&other.gaps);
        own.residual.clone_from(&other.residual);
        (own.objective, own.violation, own.barrier) = (other.objective, other.violation, other.barrier);
    }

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
        barrier.restore_gaps(&mut point.w, &mut point.gaps);
        point.refresh(barrier);
    }
}

/// A direction from an iterate.
#[derive(Clone, Default)]
pub struct Step {
    pub d: Vec<f64>,
    pub lambda: Vec<f64>,
    pub gaps: Vec<f64>,
    pub z: Vec<f64>,
    /// The longest lengths that keep the gaps, and z, positive.
    pub longest_primal: f64,
    pub longest_dual: f64,
}

/// What the rule that accepts a trial point says of it.
#[derive(Clone, Copy, Default)]
pub struct Acceptance {
    pub kind: StepKind,
    /// The part of the step that was taken.
    pub length: f64,
    pub beta: f64,
    pub trials: usize,
}

impl Acceptance {
    /// A move that no model has proposed.
    pub fn escape(length: f64) -> Self {
        Self { kind: StepKind::Escape, length, beta: 0.0, trials: 1 }
    }
}

/// How the current iterate was reached.
#[derive(Clone, Copy, Default)]
pub struct Arrival {
    pub by: Acceptance,
    pub step_norm: f64,
    pub dual_length: f64,
    /// How far the step moved any variable, for its size, if it was Newton's own and taken whole.
    pub newton_move: Option<f64>,
}
