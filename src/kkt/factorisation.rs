//! What the linear solver needs of a sparse symmetric indefinite factorisation.

use super::matrix::KktMatrix;

/// How the matrix that is factored differs from the unregularised KKT matrix.
#[derive(Clone, Copy, Default)]
pub struct Regularisation {
    /// β, which the variables' diagonal already contains. Rounding errors well below it cannot change the inertia.
    pub primal: f64,
    /// Each row's δ is raised to at least this, in the factors only. Iterative refinement removes the difference.
    pub dual_floor: f64,
    /// Active inequalities are nearly dependent, so their tiny pivots are to be raised less than usual.
    pub has_stiff_rows: bool,
}

/// An LDLᵀ factorisation of matrices that share one sparsity pattern.
pub trait Factorisation {
    /// Factors the matrix and returns its number of positive eigenvalues, or `None` if it is numerically singular.
    /// Once the count is known to be below `matrix.primal`, any number below that may be returned.
    fn factor(&mut self, matrix: &KktMatrix, regularisation: Regularisation) -> Option<usize>;

    /// Solves with the latest factors, without iterative refinement.
    fn solve(&mut self, right_side: &[f64], solution: &mut [f64]);
}
