//! Solves the regularised KKT system of a step,
//!
//! ```text
//! [ H + D    Jᵀ ] [ d ]   [ r ]
//! [ J       -Δ  ] [ y ] = [ c ]
//! ```
//!
//! with D and Δ diagonal. The last variables are slacks: each appears in one of the last rows, with
//! coefficient -1, and is eliminated before the matrix is factored. The last slacks may lie in cones, where D has the
//! blocks W⁻².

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

use crate::base::cone::{ConeScaling, Cones};
use crate::base::sparse::{Matrix, Rows};
use crate::base::threads::Threads;
use crate::base::vector::add_scaled;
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
    /// W, as it is to be factored.
    pub cones: ConeScaling,
    /// The β of the latest factorisation.
    beta: f64,
    /// Numerical pivoting stays on until this many factorisations have been made.
    pivot_until: usize,
    /// How often the fixed order has been abandoned in this solve.
    failures: u32,
    /// How many factorisations of a quasi-definite matrix have had their refinement stall, and the last one's number.
    stalls: (usize, usize),
    right_side: Vec<f64>,
    solution: Vec<f64>,
    /// Whether numerical pivoting is affordable, as far as is known.
    may_pivot: bool,
    pub effort: Effort,
}

impl Kkt {
    /// `hessian` and `links` are as `Functions::hessian` describes; `jacobian` has no slack columns.
    pub fn new(hessian: &Matrix, links: &Matrix, jacobian: &Matrix, slacks: usize, threads: &Threads) -> Self {
        Self::with_cones(hessian, links, jacobian, slacks, &Cones::default(), threads)
    }

    pub fn with_cones(
        hessian: &Matrix,
        links: &Matrix,
        jacobian: &Matrix,
        slacks: usize,
        cones: &Cones,
        threads: &Threads,
    ) -> Self {
        let matrix = KktMatrix::new(hessian, links, jacobian, slacks, cones);
        Self {
            cones: ConeScaling::new(cones),
            variables: jacobian.cols(),
            solver: LinearSolver::new(threads),
            slack_diagonal: vec![0.0; slacks],
            row_diagonal: vec![0.0; slacks],
            may_pivot: true,
            beta: 0.0,
            pivot_until: 0,
            failures: 0,
            stalls: (0, 0),
            right_side: vec![0.0; matrix.size()],
            solution: vec![0.0; matrix.size()],
            effort: Effort::default(),
            matrix,
        }
    }

    /// Begins a solve. `unbounded` marks the variables without bounds. The pivot order of an earlier solve is reused
    /// for as long as it is stable.
    pub fn begin(&mut self, unbounded: impl Iterator<Item = bool>, is_quasi_definite: bool) {
        (self.matrix.is_quasi_definite, self.may_pivot) = (is_quasi_definite, pivoting::is_affordable(&self.matrix));
        self.matrix.unbounded.iter_mut().zip(unbounded).for_each(|(old, new)| *old = new);
        self.solver.reset_dual_floor();
        self.solver.mark_order_stale();
        (self.pivot_until, self.failures, self.stalls) = Default::default();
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
        self.slack_diagonal.iter_mut().zip(of_slacks).for_each(|(own, given)| *own = (given + beta).max(1e-100));
        for (span, eigenvalues) in self.cones.cones.spans(of_slacks.len()).zip(&self.cones.eigenvalues) {
            self.slack_diagonal[span].fill(cone_curvature(eigenvalues[1], beta));
        }
        for (slack, diagonal) in diagonal[inequalities.clone()].iter_mut().enumerate() {
            self.row_diagonal[slack] = -*diagonal;
            *diagonal -= 1.0 / self.slack_diagonal[slack];
        }
        self.matrix.load_cones(&self.cones, |w| 1.0 / cone_curvature(w, beta));

        if self.effort.factorisations.count >= self.pivot_until {
            let found = self.solver.factor_in_fixed_order(&self.matrix, beta, beta == 0.0, &mut self.effort)?;
            if let Some(convexity) = found {
                return Ok(convexity);
            }
            if !self.may_pivot || self.matrix.is_quasi_definite {
                return Ok(Convexity::NotConvex);
            }
            self.abandon_fixed_order("its inertia is impossible");
        }
        Ok(self.factor_with_pivoting())
    }

    pub fn rows(&self) -> usize {
        self.matrix.inequalities.end - self.matrix.primal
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
        let positive = self.solver.factor_with_pivoting(&self.matrix, &mut self.effort);
        if self.solver.is_pivoting_dear() {
            (self.may_pivot, self.pivot_until) = (false, 0);
        }
        Convexity::of(&self.matrix, positive)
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
        let (beta, bounded) = (self.beta, of_slacks.len() - self.cones.cones.entries());
        let mut of_cones = of_slacks[bounded..].to_vec();
        self.cones.apply(|w| 1.0 / cone_curvature(w, beta), &mut of_cones);
        let (of_bounded_rows, of_cone_rows) = self.right_side[inequalities.clone()].split_at_mut(bounded);
        for ((right, slack), diagonal) in of_bounded_rows.iter_mut().zip(&*of_slacks).zip(&self.slack_diagonal) {
            *right += slack / diagonal;
        }
        add_scaled(of_cone_rows, 1.0, &of_cones);

        let mut convexity = Convexity::Convex;
        let mut is_inaccurate = self.solve_condensed(accuracy) > ACCEPTABLE_RESIDUAL_RATIO
            && !self.solver.is_pivoting()
            && !self.tolerates_stall();
        if is_inaccurate
            && (std::mem::take(&mut self.matrix.is_quasi_definite) || self.solver.is_order_stale())
            && self.solver.analyse(&self.matrix, &mut self.effort).is_ok()
        {
            is_inaccurate = !self.solve_afresh(accuracy);
        }
        if is_inaccurate && !inequalities.is_empty() && self.solver.stiffen_rows() {
            is_inaccurate = !self.solve_afresh(accuracy);
        }
        if is_inaccurate && self.may_pivot {
            self.abandon_fixed_order("refinement stalled");
            convexity = self.factor_with_pivoting();
            self.solve_condensed(accuracy);
        }

        of_variables.copy_from_slice(&self.solution[..self.variables]);
        // Either of a slack's two equations gives it; dividing by a small diagonal loses digits.
        let from_row = |slack: usize| {
            let (row, lower) = (inequalities.start + slack, &self.matrix.lower);
            let change: f64 =
                lower.entries(row).map(|(column, entry)| entry * of_variables.get(column).unwrap_or(&0.0)).sum();
            change - self.row_diagonal[slack] * self.solution[row] - dual[row - rows.start]
        };
        add_scaled(of_slacks, 1.0, &self.solution[inequalities.clone()]);
        for (slack, (step, &diagonal)) in of_slacks[..bounded].iter_mut().zip(&self.slack_diagonal).enumerate() {
            *step = if diagonal >= 1.0 { *step / diagonal } else { from_row(slack) };
        }
        let mut from_rows: Vec<f64> = (bounded..of_slacks.len()).map(from_row).collect();
        self.cones.apply(|w| f64::from(cone_curvature(w, beta) < 1.0), &mut from_rows);
        self.cones
            .apply(|w| Some(cone_curvature(w, beta)).filter(|&own| own >= 1.0).map_or(0.0, f64::recip), of_slacks);
        add_scaled(&mut of_slacks[bounded..], 1.0, &from_rows);
        dual.copy_from_slice(&self.solution[rows]);
        convexity
    }

    /// Near a degenerate solution a quasi-definite matrix is singular but for rounding. No other order does better then,
    /// and the regularised step serves for the last few iterations. Only a variable with no curvature needs a pair.
    fn tolerates_stall(&mut self) -> bool {
        // More are borne where a factorisation is dear, as the other orders fill several times as much.
        const MOST_STALLS: f64 = 8.0;
        if !self.matrix.is_quasi_definite || (0..self.variables).any(|index| self.matrix.pivot(index) == 0.0) {
            return false;
        }
        let ((count, last), number) = (self.stalls, self.effort.factorisations.count);
        self.stalls = (count + usize::from(number != last), number);
        self.stalls.0 as f64 <= MOST_STALLS.max(self.solves_per_factorisation())
    }

    /// Factors again in the fixed order. Returns whether that gives an accurate solution.
    fn solve_afresh(&mut self, accuracy: Option<Accuracy>) -> bool {
        let found = self.solver.factor_in_fixed_order(&self.matrix, self.beta, false, &mut self.effort);
        matches!(found, Ok(Some(Convexity::Convex))) && self.solve_condensed(accuracy) <= ACCEPTABLE_RESIDUAL_RATIO
    }

    /// Solves the system without its slacks. Returns the largest ratio of a residual to its tolerance.
    fn solve_condensed(&mut self, accuracy: Option<Accuracy>) -> f64 {
        self.solver.solve(&self.matrix, &self.right_side, &mut self.solution, accuracy, &mut self.effort)
    }
}

/// The eigenvalue of W⁻² + βI that goes with the eigenvalue `w` of W.
fn cone_curvature(w: f64, beta: f64) -> f64 {
    (1.0 / (w * w) + beta).max(1e-100)
}
