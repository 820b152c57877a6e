//! What a solve reports: its progress on the way, and its answer.

mod effort;
mod progress;
mod search;
pub mod sensitivity;

pub use effort::{Effort, Tally};
pub use progress::{Iteration, Progress, Snapshot, StepKind};
pub use search::{Optimum, Search, Starts, Tree};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The optimality conditions hold to `tol`.
    Solved,
    /// Progress ended where they hold to `acceptable_tol`.
    Acceptable,
    /// No nearby point violates the constraints less.
    Infeasible,
    /// The objective improves without limit over feasible points.
    Unbounded,
    IterationLimit,
    CpuTimeLimit,
    WallTimeLimit,
    /// The caller asked to stop.
    Interrupted,
    /// No step makes progress, yet the optimality conditions do not hold.
    Stalled,
    /// No point was found at which the functions and their derivatives are defined.
    Undefined,
    /// The system denied memory. Only the executable ends this way.
    OutOfMemory,
    /// The search for integer points has reached its limit on nodes or on solutions, with a point in hand.
    SearchLimit,
    /// A limit or the caller has ended that search before it found a point. The values are only the model's start.
    NoIntegerPoint,
    /// No point is better than the cutoff. Only the nodes of that search end this way.
    #[doc(hidden)]
    CutOff,
}

impl Status {
    /// AMPL's `solve_result_num`, with Ipopt's choice of numbers.
    pub fn code(self) -> u32 {
        match self {
            Self::Solved => 0,
            Self::Acceptable => 1,
            Self::Infeasible | Self::CutOff => 200,
            Self::Unbounded => 300,
            Self::IterationLimit => 400,
            Self::CpuTimeLimit => 401,
            Self::WallTimeLimit => 402,
            Self::Interrupted => 403,
            Self::SearchLimit => 404,
            Self::NoIntegerPoint => 410,
            Self::Stalled => 500,
            Self::Undefined => 550,
            Self::OutOfMemory => 553,
        }
    }
}

/// The answer to a model. With f as the user wrote it, a solution satisfies
/// ∇f = Jᵀ·`duals` + `lower_multipliers` + `upper_multipliers`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    pub status: Status,
    pub objective: f64,
    pub primals: Vec<f64>,
    pub duals: Vec<f64>,
    pub lower_multipliers: Vec<f64>,
    pub upper_multipliers: Vec<f64>,
    pub iterations: usize,
    /// The constraint bodies at `primals`.
    pub(crate) bodies: Vec<f64>,
    /// That of the objective, for a model of callbacks only.
    pub(crate) gradient: Vec<f64>,
    /// The optimality conditions on the scaled problem that the engine solved.
    pub(crate) scaled: Residuals,
    /// The same on the user's model.
    pub(crate) unscaled: Residuals,
    /// How far the local minimum may be from `objective`.
    pub(crate) uncertainty: f64,
    /// The relative noise that was measured in the functions, or 0.
    pub(crate) noise: f64,
    /// The model, with its integers relaxed, is proved to be convex.
    pub(crate) is_convex: bool,
    /// Some iterate has satisfied the constraints.
    pub(crate) has_seen_feasible: bool,
    pub(crate) effort: Effort,
    pub(crate) undefined: UndefinedPoints,
    /// The variables that can move, alone or together, without changing the objective of a solution.
    pub(crate) flat: Vec<usize>,
    /// How the search went, if this is the best of many solves.
    pub(crate) search: Option<Search>,
    /// Present if the options ask for any.
    pub(crate) sensitivities: Option<Box<sensitivity::Sensitivities>>,
}

impl Solution {
    /// After a search for integer points: the distance from the objective to the search's bound, as a part of the
    /// larger of their sizes. The bound is sure only for a convex model.
    pub fn gap(&self) -> Option<f64> {
        if let Some(Search::Tree(tree)) = &self.search { tree.gap() } else { None }
    }

    /// With the option `sensitivity`: the derivative of each of the `primals` by a parameter, if it has one. Parameters
    /// are counted from 0, in the order in which they were made or that the suffix `lqp_parameter` gives.
    pub fn sensitivity(&self, parameter: usize) -> Option<&[f64]> {
        Some(&self.sensitivities.as_ref()?.derivatives.get(parameter)?.rates.as_ref()?.primals)
    }

    pub(crate) fn is_optimal(&self) -> bool {
        matches!(self.status, Status::Solved | Status::Acceptable)
    }

    /// Whether the optimum is proved to be global, or the model to have no feasible point.
    pub(crate) fn is_proved(&self) -> bool {
        match &self.search {
            Some(Search::Tree(tree)) => tree.is_proved && (self.is_optimal() || self.status == Status::Infeasible),
            _ => self.is_convex && matches!(self.status, Status::Solved | Status::Infeasible),
        }
    }

    /// The sum of each variable's two bound multipliers.
    pub(crate) fn reduced_costs(&self) -> impl Iterator<Item = f64> {
        self.lower_multipliers.iter().zip(&self.upper_multipliers).map(|(lower, upper)| lower + upper)
    }

    /// Takes another point of the same solve as its own.
    pub(crate) fn move_to(&mut self, point: Snapshot) {
        (self.objective, self.unscaled) = (point.residuals.objective, point.residuals);
        (self.primals, self.duals, self.bodies) = (point.primals, point.duals, point.bodies);
        (self.lower_multipliers, self.upper_multipliers) = (point.lower_multipliers, point.upper_multipliers);
    }

    /// Drops the variables and constraints that a reformulation has after the user's own.
    pub(crate) fn truncate(&mut self, variables: usize, constraints: usize) {
        let undefined = self.undefined.start.iter_mut().chain(&mut self.undefined.trial);
        for values in undefined.chain([&mut self.primals, &mut self.lower_multipliers, &mut self.upper_multipliers]) {
            values.truncate(variables);
        }
        self.flat.retain(|&variable| variable < variables);
        self.duals.truncate(constraints);
        self.bodies.truncate(constraints);
    }
}

/// Values of the variables at which a function or a first derivative had no finite value.
#[derive(Clone, Debug, Default)]
pub struct UndefinedPoints {
    /// The start, moved inside its bounds, if it was such a point.
    pub start: Option<Vec<f64>>,
    /// The last such point that a step tried.
    pub trial: Option<Vec<f64>>,
}

/// The objective, and the largest error in each optimality condition.
#[derive(Clone, Copy, Debug, Default)]
pub struct Residuals {
    pub objective: f64,
    pub stationarity: f64,
    pub violation: f64,
    pub complementarity: f64,
    /// The worst of the three, each relative to the size of its terms.
    pub overall: f64,
}
