//! What the solver asks of a model's functions, and how expressions or callbacks give it.

pub mod callbacks;
pub mod compiled;
mod dag;
pub mod imported;
pub mod walk;

pub use dag::DagFunctions;

use crate::base::sparse::{Matrix, Rows};

/// The objective's, at the point last differentiated.
pub fn gradient(functions: &dyn Functions) -> Vec<f64> {
    let jacobian = functions.jacobian();
    let mut gradient = vec![0.0; jacobian.cols()];
    jacobian.entries(jacobian.rows() - 1).for_each(|(variable, partial)| gradient[variable] = partial);
    gradient
}

/// The constraint bodies and then the objective, with their derivatives. The patterns never change, and outside a
/// domain the results are not finite.
pub trait Functions {
    fn structure(&self) -> &Structure;

    /// Moves to the point `x` and computes [`Self::values`].
    fn evaluate(&mut self, x: &[f64]);
    fn values(&self) -> &[f64];

    /// Computes [`Self::jacobian`] and [`Self::links`] at the point last evaluated.
    fn differentiate(&mut self);
    /// A row per function, so the last row is the objective's gradient.
    fn jacobian(&self) -> &Matrix;

    /// Computes [`Self::hessian`] for a weighted sum of the functions, at the point last differentiated.
    fn evaluate_hessian(&mut self, weights: &[f64]);
    /// The lower triangle of a matrix S over the variables and then the links. With L the links,
    /// the Hessian is `[I Lᵀ] S [I; L]`.
    fn hessian(&self) -> &Matrix;
    /// The gradients of long sums whose outer products are kept out of the Hessian's pattern.
    fn links(&self) -> &Matrix;

    /// Whether the values may have more error than rounding gives, as those of a simulation do.
    fn may_be_noisy(&self) -> bool {
        false
    }

    /// Finite differences are the derivatives at a point this far away, as a part of the variables' sizes. 0 if there
    /// are none.
    fn truncation(&self) -> f64 {
        0.0
    }

    /// Makes finite differences as accurate as this relative noise in the values allows. Returns whether they change.
    fn refine_differences(&mut self, _noise: f64) -> bool {
        false
    }

    // The rest needs the expressions, and the solver can do without.

    /// Computes, as [`Self::hessian`], `weight` times the Gauss-Newton model of an objective that is known to be a
    /// sum of squares.
    fn evaluate_gauss_newton(&mut self, _weight: f64) {}

    /// Whether the objective is known to be a polynomial of degree two at most.
    fn has_quadratic_objective(&self) -> bool {
        false
    }

    /// A bound on the rounding error of each constraint's body at `x`.
    fn rounding_errors(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Some of the constraints with no objective, and the indices here of the variables that they use.
    fn part(&self, _rows: &[usize]) -> Option<(DagFunctions<'static>, Vec<usize>)> {
        None
    }
}

/// What is known of the functions before they are evaluated.
pub struct Structure {
    /// The constant and the linear terms of each function. More of them, and more columns, may follow.
    constants: Vec<f64>,
    linear: Matrix,
    is_linear: Vec<bool>,
    /// The variables that may appear in a nonlinear term.
    nonlinear_variables: Vec<bool>,
    /// The sign of the squares that make up the objective, or 0 if it has other terms.
    squares: f64,
}

impl Structure {
    /// Whether a function is nothing but its constant and its linear terms.
    pub fn is_linear(&self, function: usize) -> bool {
        self.is_linear[function]
    }

    pub fn constant(&self, function: usize) -> f64 {
        self.constants[function]
    }

    /// `(variable, coefficient)`
    pub fn linear_terms(&self, function: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.linear.entries(function)
    }

    pub fn is_nonlinear_in(&self, variable: usize) -> bool {
        self.nonlinear_variables[variable]
    }

    /// Whether `sense` times the objective is its constant plus a sum of squares.
    pub fn is_sum_of_squares(&self, sense: f64) -> bool {
        self.squares == sense
    }
}
