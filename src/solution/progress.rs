//! What a solve shows on its way.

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
    pub safeguarded: bool,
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
