//! Solves the regularised KKT system of a step,
//!
//! ```text
//! [ H + D    Jᵀ ] [ d ]   [ r ]
//! [ J       -Δ  ] [ y ] = [ c ]
//! ```
//!
//! with D and Δ diagonal. The last variables are slacks: each appears in one of the last rows, with
//! coefficient -1, and is eliminated before the matrix is factored.

mod exact;
mod factorisation;
mod fixed_order;
mod linear_solver;
mod matrix;
mod pivoting;
mod refine;
#[cfg(test)]
mod tests;

use anyhow::Result;
pub use exact::{Degeneracy, Exact};
use linear_solver::LinearSolver;
use matrix::KktMatrix;
use refine::ACCEPTABLE_RESIDUAL_RATIO;

use crate::base::sparse::{Matrix, Rows};
use crate::base::threads::Threads;
use crate::solution::Effort;

/// The largest residual wanted in the variables' equations and in the rows'.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub stationarity: f64,
    pub feasibility: f64,
}

/// Whether `H + D + Jᵀ Δ⁻¹ J` is positive definite, as the inertia of a factorisation shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convexity {
    /// The inertia is (variables, rows), so the step is a minimiser.
    Convex,
    NotConvex,
}

impl Convexity {
    fn of(matrix: &KktMatrix, positive_eigenvalues: Option<usize>) -> Self {
        if positive_eigenvalues == Some(matrix.primal) { Self::Convex } else { Self::NotConvex }
    }
}

pub struct Kkt {
    matrix: KktMatrix,
    solver: LinearSolver,
    variables: usize,
    slack_diagonal: Vec<f64>,
    row_diagonal: Vec<f64>,
    /// The β of the latest factorisation.
    beta: f64,
    /// Numerical pivoting stays on until this many factorisations have been made.
    pivot_until: usize,
    /// How often the fixed order has been abandoned in this solve.
    failures: u32,
    right_side: Vec<f64>,
    solution: Vec<f64>,
    pub effort: Effort,
}

impl Kkt {
    /// `hessian` and `links` are as `Functions::hessian` describes; `jacobian` has no slack columns.
    pub fn new(hessian: &Matrix, links: &Matrix, jacobian: &Matrix, slacks: usize, threads: &Threads) -> Self {
        let matrix = KktMatrix::new(hessian, links, jacobian, slacks);
        Self {
            variables: jacobian.cols(),
            solver: LinearSolver::new(threads),
            slack_diagonal: vec![0.0; slacks],
            row_diagonal: vec![0.0; slacks],
            beta: 0.0,
            pivot_until: 0,
            failures: 0,
            right_side: vec![0.0; matrix.size()],
            solution: vec![0.0; matrix.size()],
            effort: Effort::default(),
            matrix,
        }
    }

    /// Begins a solve. `unbounded` marks the variables without bounds. The pivot order of an earlier solve is reused
    /// for as long as it is stable.
    pub fn begin(&mut self, unbounded: impl Iterator<Item = bool>) {
        self.matrix.unbounded.iter_mut().zip(unbounded).for_each(|(old, new)| *old = new);
        self.solver.reset_dual_floor();
        self.solver.mark_order_stale();
        (self.pivot_until, self.failures) = (0, 0);
        self.effort = Effort::default();
    }

    /// Takes the values of H, which is zero if absent, and of J.
    pub fn load(&mut self, hessian: Option<&Matrix>, links: &Matrix, jacobian: &Matrix) {
        self.matrix.load(hessian, links, jacobian);
    }

    /// Factors with D = `primal_diagonal` + `beta` and Δ = `row_diagonal`.
    pub fn factor(
        &mut self,
        primal_diagonal: &[f64],
        beta: f64,
        row_diagonal: impl Fn(usize) -> f64,
    ) -> Result<Convexity> {
        self.beta = beta;
        let KktMatrix { diagonal, primal, inequalities, .. } = &mut self.matrix;
        let (of_variables, of_slacks) = primal_diagonal.split_at(self.variables);
        diagonal.iter_mut().zip(of_variables).for_each(|(diagonal, given)| *diagonal = given + beta);
        diagonal[*primal..inequalities.end]
            .iter_mut()
            .enumerate()
            .for_each(|(row, diagonal)| *diagonal = -row_diagonal(row));
        for (slack, diagonal) in diagonal[inequalities.clone()].iter_mut().enumerate() {
            self.slack_diagonal[slack] = (of_slacks[slack] + beta).max(1e-100);
            self.row_diagonal[slack] = -*diagonal;
            *diagonal -= 1.0 / self.slack_diagonal[slack];
        }

        if self.effort.factorisations.count >= self.pivot_until {
            let found = self.solver.factor_in_fixed_order(&self.matrix, beta, beta == 0.0, &mut self.effort)?;
            if let Some(convexity) = found {
                return Ok(convexity);
            }
            if !pivoting::is_affordable(&self.matrix) {
                return Ok(Convexity::NotConvex);
            }
            self.abandon_fixed_order("its inertia is impossible");
        }
        Ok(self.factor_with_pivoting())
    }

    /// How many solves take as many multiplications as a factorisation.
    pub fn solves_per_factorisation(&self) -> f64 {
        self.solver.solves_per_factorisation()
    }

    /// Discards the pivot order, which was chosen by the values so far. For use when the problem is rescaled.
    pub fn forget_order(&mut self) {
        self.solver.discard_order();
        (self.pivot_until, self.failures) = (0, 0);
    }

    /// Gives up the linear solver, with its pivot order, if `matrix` has the pattern that it was analysed for.
    fn into_solver_for(self, matrix: &KktMatrix) -> Option<LinearSolver> {
        self.matrix.has_pattern_of(matrix).then_some(self.solver)
    }

    fn factor_with_pivoting(&mut self) -> Convexity {
        Convexity::of(&self.matrix, self.solver.factor_with_pivoting(&self.matrix, &mut self.effort))
    }

    /// Switches to numerical pivoting for 2ᵏ factorisations after k earlier failures. A new order is analysed after
    /// them.
    fn abandon_fixed_order(&mut self, reason: &str) {
        log::debug!("the fixed pivot order is given up: {reason}");
        self.solver.discard_order();
        self.pivot_until = self.effort.factorisations.count + (1 << self.failures.min(20));
        self.failures += 1;
    }

    /// Overwrites r in `primal` with d and c in `dual` with y; without `accuracy`, unrefined.
    /// If refinement stalls, the matrix is factored again with numerical pivoting, which may find the inertia wrong.
    pub fn solve(&mut self, primal: &mut [f64], dual: &mut [f64], accuracy: Option<Accuracy>) -> Convexity {
        let (of_variables, of_slacks) = primal.split_at_mut(self.variables);
        let (rows, inequalities) = (self.matrix.primal..self.matrix.inequalities.end, self.matrix.inequalities.clone());
        self.right_side[..self.variables].copy_from_slice(of_variables);
        self.right_side[rows.clone()].copy_from_slice(dual);
        for ((right, slack), diagonal) in
            self.right_side[inequalities.clone()].iter_mut().zip(&*of_slacks).zip(&self.slack_diagonal)
        {
            *right += slack / diagonal;
        }

        let mut convexity = Convexity::Convex;
        let mut is_inaccurate =
            self.solve_condensed(accuracy) > ACCEPTABLE_RESIDUAL_RATIO && !self.solver.is_pivoting();
        if is_inaccurate && self.solver.is_order_stale() && self.solver.analyse(&self.matrix, &mut self.effort).is_ok()
        {
            let found = self.solver.factor_in_fixed_order(&self.matrix, self.beta, false, &mut self.effort);
            is_inaccurate = !matches!(found, Ok(Some(Convexity::Convex)))
                || self.solve_condensed(accuracy) > ACCEPTABLE_RESIDUAL_RATIO;
        }
        if is_inaccurate && pivoting::is_affordable(&self.matrix) {
            self.abandon_fixed_order("refinement stalled");
            convexity = self.factor_with_pivoting();
            self.solve_condensed(accuracy);
        }

        of_variables.copy_from_slice(&self.solution[..self.variables]);
        for (slack, row) in inequalities.enumerate() {
            // Either of the slack's two equations gives it; dividing by a small diagonal loses digits.
            of_slacks[slack] = if self.slack_diagonal[slack] >= 1.0 {
                (of_slacks[slack] + self.solution[row]) / self.slack_diagonal[slack]
            } else {
                let change: f64 =
                    self.matrix.lower.entries(row).map(|(column, entry)| entry * of_variables[column]).sum();
                change - self.row_diagonal[slack] * self.solution[row] - dual[row - rows.start]
            };
        }
        dual.copy_from_slice(&self.solution[rows]);
        convexity
    }

    /// Solves the system without its slacks. Returns the largest ratio of a residual to its tolerance.
    fn solve_condensed(&mut self, accuracy: Option<Accuracy>) -> f64 {
        self.solver.solve(&self.matrix, &self.right_side, &mut self.solution, accuracy, &mut self.effort)
    }
}
