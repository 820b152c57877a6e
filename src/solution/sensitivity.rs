//! How a solution changes with the model's parameters. An *item* is a variable or a constraint, counted through the
//! variables and then the constraints.

use faer::Mat;

#[derive(Clone, Debug, Default)]
pub struct Sensitivities {
    /// For parameter 1, 2, ...
    pub derivatives: Vec<Derivative>,
    pub estimates: Vec<Estimate>,
    pub reduced_hessian: Option<ReducedHessian>,
    pub caveats: Vec<Caveat>,
    pub seconds: f64,
    /// How many pivot orders and factorisations they have cost.
    pub analyses: usize,
    pub factorisations: usize,
}

/// A point, or its rate of change, with the signs of a `Solution`.
#[derive(Clone, Debug)]
pub struct Values {
    pub objective: f64,
    pub primals: Vec<f64>,
    pub duals: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Derivative {
    /// The item whose bounds are the parameter.
    pub item: usize,
    /// Absent if there is no derivative.
    pub rates: Option<Values>,
}

/// The point that one linear step predicts for other parameters.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// The number of sIPOPT's step, if it answers one.
    pub step: Option<usize>,
    pub values: Values,
    /// 1 when minimising, -1 when maximising.
    pub sense: f64,
    /// Those of the lower and the upper bounds in the minimisation. A negative one has passed zero on the way.
    pub bound_multipliers: [Vec<f64>; 2],
}

/// The curvature of the optimal objective as a function of some variables.
#[derive(Clone, Debug)]
pub struct ReducedHessian {
    pub variables: Vec<usize>,
    /// 1 when minimising, -1 when maximising. The matrices are those of the minimisation.
    pub sense: f64,
    pub inverse: Mat<f64>,
    /// Absent if the variables cannot move independently.
    pub matrix: Option<Mat<f64>>,
    /// The inverse's eigenvalues in ascending order, and their vectors as columns.
    pub eigen: Option<(Vec<f64>, Mat<f64>)>,
}

/// A reason to read the sensitivities with care, and the items that it concerns.
#[derive(Clone, Debug)]
pub struct Caveat {
    pub doubt: Doubt,
    pub items: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    NotSolved,
    /// A time limit or a signal has ended the work.
    Stopped,
    WeaklyActive,
    DependentGradients,
    SingularHessian,
    NegativeCurvature,
    Kink,
    Complementarity,
    NoDerivative,
    NotIndependent,
    ActiveSetChanges,
    MissedValue,
}

impl Doubt {
    /// Whether it is about the solution itself, and not about what was asked of it.
    pub fn is_degeneracy(self) -> bool {
        !matches!(
            self,
            Self::NotSolved | Self::Stopped | Self::NotIndependent | Self::ActiveSetChanges | Self::MissedValue
        )
    }
}

impl Caveat {
    /// Nothing if no item is concerned.
    pub fn about(doubt: Doubt, mut items: Vec<usize>) -> Option<Self> {
        items.sort_unstable();
        items.dedup();
        (!items.is_empty()).then_some(Self { doubt, items })
    }
}
