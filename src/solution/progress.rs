//! What a solve shows on its way.

use super::Residuals;

/// Which rule accepted a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StepKind {
    /// Iteration 0: no step yet.
    #[default]
    Start,
    /// The filter, for lowering the objective.
    Objective,
    /// The filter, for lowering the violation or the objective.
    Violation,
    /// The filter, after a second-order correction.
    Corrected,
    /// The descent inequality of the penalty function.
    Descent,
    /// A move off a saddle point or a stationary point of the violation.
    Escape,
}

/// One row of the iteration log: an iterate and the step that led to it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Iteration {
    pub number: usize,
    /// The second-order method has fallen back on penalty descent.
    pub is_fallback: bool,
    /// In the user's units and sense.
    pub objective: f64,
    /// In the user's units.
    pub violation: f64,
    pub stationarity: f64,
    pub mu: f64,
    pub rho: f64,
    pub beta: f64,
    pub step_norm: f64,
    pub dual_step: f64,
    pub primal_step: f64,
    pub trials: usize,
    pub kind: StepKind,
}

/// An iterate, as a callback sees it.
pub struct Progress<'a> {
    row: Iteration,
    /// The point is carried back to the user's terms only on demand.
    snapshot: &'a dyn Fn() -> Snapshot,
}

impl<'a> Progress<'a> {
    pub(crate) fn new(row: Iteration, snapshot: &'a dyn Fn() -> Snapshot) -> Self {
        Self { row, snapshot }
    }

    /// 0 for the start.
    pub fn number(&self) -> usize {
        self.row.number
    }

    pub fn objective(&self) -> f64 {
        self.row.objective
    }

    /// The largest violation of a constraint.
    pub fn violation(&self) -> f64 {
        self.row.violation
    }

    pub fn primals(&self) -> Vec<f64> {
        self.snapshot().primals
    }

    #[doc(hidden)]
    pub fn row(&self) -> &Iteration {
        &self.row
    }

    #[doc(hidden)]
    pub fn snapshot(&self) -> Snapshot {
        (self.snapshot)()
    }
}

/// An iterate in the user's terms, with the signs of a [`Solution`](super::Solution).
pub struct Snapshot {
    pub primals: Vec<f64>,
    pub duals: Vec<f64>,
    pub lower_multipliers: Vec<f64>,
    pub upper_multipliers: Vec<f64>,
    pub bodies: Vec<f64>,
    /// ∇f less Jᵀ·`duals` and the bounds' multipliers.
    pub lagrangian_gradient: Vec<f64>,
    /// What the engine multiplies the objective, each constraint and each variable by.
    pub objective_factor: f64,
    pub constraint_factors: Vec<f64>,
    pub variable_factors: Vec<f64>,
    pub(crate) residuals: Residuals,
}
