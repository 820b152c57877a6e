//! Solves the linear system of a step,
//!
//! ```text
//! [ H + D    Jᵀ ] [ d ]   [ r ]
//! [ J       -Δ  ] [ y ] = [ c ]
//! ```
//!
//! with D and Δ diagonal. The last variables are slacks: each appears in one of the last rows, with
//! coefficient -1, and is eliminated before the matrix is factored.

mod exact;
mod fixed_order;
mod matrix;
mod pivoting;
mod refine;
#[cfg(test)]
mod tests;

use anyhow::Result;
pub use exact::{Defects, Exact};
use fixed_order::FixedOrder;
use matrix::KktMatrix;
use pivoting::Pivoting;
use refine::{Refiner, TOLERABLE_EXCESS};

use crate::base::sparse::{Matrix, Rows};
use crate::base::threads::Threads;
use crate::solution::Effort;

/// Floors on Δ in the fixed order's factor. A floor limits the growth that follows a singular block of pairs, at the
/// price of more refinement.
const ROW_FLOORS: [f64; 5] = [0.0, 1e-13, 1e-11, 1e-9, 1e-7];

/// The largest residual wanted in the variables' equations and in the rows'.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub stationarity: f64,
    pub feasibility: f64,
}

/// What a factorisation says of `H + D + Jᵀ Δ⁻¹ J`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convexity {
    /// The inertia is (variables, rows), so the step is a minimiser.
    Convex,
    NotConvex,
}

pub struct Kkt {
    matrix: KktMatrix,
    variables: usize,
    threads: Threads,
    slack_diagonal: Vec<f64>,
    row_diagonal: Vec<f64>,
    fixed_order: Option<FixedOrder>,
    /// Which of the floors is in use.
    floor_level: usize,
    /// The pairs are trusted until this many factorisations have been made.
    fresh_until: usize,
    /// That of the latest factorisation.
    beta: f64,
    pivoting: Option<Pivoting>,
    /// Whether the present factors are the pivoting ones.
    pivoted: bool,
    /// The pivot search stays on until this many factorisations have been made.
    pivot_until: usize,
    failures: u32,
    refiner: Refiner,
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
            threads: threads.clone(),
            slack_diagonal: vec![0.0; slacks],
            row_diagonal: vec![0.0; slacks],
            fixed_order: None,
            floor_level: 0,
            fresh_until: 0,
            beta: 0.0,
            pivoting: None,
            pivoted: false,
            pivot_until: 0,
            failures: 0,
            refiner: Refiner::default(),
            right_side: vec![0.0; matrix.size()],
            solution: vec![0.0; matrix.size()],
            effort: Effort::default(),
            matrix,
        }
    }

    /// Begins a solve in which these variables have no bounds. An order from the solve before serves while it works.
    pub fn begin(&mut self, unbounded: impl Iterator<Item = bool>) {
        self.matrix.unbounded.iter_mut().zip(unbounded).for_each(|(old, new)| *old = new);
        (self.floor_level, self.fresh_until, self.pivot_until, self.failures) = (0, 0, 0, 0);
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
            if self.fixed_order.is_none() {
                self.pair_afresh()?;
            }
            if let Some(convexity) = self.factor_in_fixed_order(beta == 0.0) {
                return Ok(convexity);
            }
            if !self.can_pivot() {
                return Ok(Convexity::NotConvex);
            }
            self.condemn_fixed_order("its inertia is impossible");
        }
        Ok(self.factor_with_pivoting())
    }

    /// Forgets what the values so far have shown about pivots, before values in other units come.
    pub fn forget_order(&mut self) {
        (self.fixed_order, self.floor_level, self.pivot_until, self.failures) = (None, 0, 0, 0);
    }

    fn pair_afresh(&mut self) -> Result<()> {
        // Pairs that have served this many factorisations are made afresh at the first sign of trouble.
        const PAIRING_AGE: usize = 10;
        (self.fixed_order, self.floor_level, self.fresh_until) =
            (None, 0, self.effort.factorisations.count + PAIRING_AGE);
        self.fixed_order = Some(self.effort.analyses.record(|| FixedOrder::analyse(&self.matrix, &self.threads))?);
        Ok(())
    }

    /// Whether the values may have outgrown the pairs, and the pairs have earned the cost of new ones.
    fn is_stale(&self) -> bool {
        self.effort.factorisations.count >= self.fresh_until
    }

    /// Renews the pairs, and then raises the floor, until the inertia is one that the matrix can have.
    fn factor_in_fixed_order(&mut self, may_be_singular: bool) -> Option<Convexity> {
        self.pivoted = false;
        let (primal, rows) = (self.matrix.primal, self.matrix.size() - self.matrix.primal);
        for level in self.floor_level..ROW_FLOORS.len() {
            match self.positive_pivots(level) {
                // In exact arithmetic the rows always give their share of negative eigenvalues.
                Some(positive) if positive <= primal => {
                    self.floor_level = level;
                    let is_convex = positive == primal;
                    return Some(if is_convex { Convexity::Convex } else { Convexity::NotConvex });
                }
                // The rows are not to blame for this zero pivot, and the caller's β will cure it.
                None if may_be_singular && (level > 0 || rows == 0) => return Some(Convexity::NotConvex),
                _ if self.is_stale() => {
                    self.pair_afresh().ok()?;
                    return self.factor_in_fixed_order(may_be_singular);
                }
                _ => {}
            }
        }
        None
    }

    fn positive_pivots(&mut self, level: usize) -> Option<usize> {
        let fixed_order = self.fixed_order.as_mut()?;
        self.effort.factorisations.record(|| fixed_order.factor(&self.matrix, ROW_FLOORS[level], self.beta))
    }

    /// A pivot search would gather the rows in excess of the variables into one dense block.
    fn can_pivot(&self) -> bool {
        // A dense block of this many entries costs little.
        const LARGEST_DENSE_BLOCK: usize = 100_000;
        let equalities = self.matrix.size() - self.matrix.primal - self.matrix.inequalities.len();
        equalities.saturating_sub(self.matrix.primal).pow(2) <= LARGEST_DENSE_BLOCK.max(10 * self.matrix.lower.nnz())
    }

    fn factor_with_pivoting(&mut self) -> Convexity {
        let positive = self.positive_pivots_by_search();
        if positive == Some(self.matrix.primal) { Convexity::Convex } else { Convexity::NotConvex }
    }

    fn positive_pivots_by_search(&mut self) -> Option<usize> {
        let pivoting = self.pivoting.get_or_insert_with(|| Pivoting::new(&self.matrix));
        self.pivoted = true;
        self.effort.factorisations.record(|| pivoting.factor(&self.matrix))
    }

    /// Pivots for a spell that doubles with each failure. The order after it is paired afresh.
    fn condemn_fixed_order(&mut self, reason: &str) {
        log::debug!("the fixed pivot order is given up: {reason}");
        (self.fixed_order, self.floor_level) = (None, 0);
        self.pivot_until = self.effort.factorisations.count + (1 << self.failures.min(20));
        self.failures += 1;
    }

    /// Overwrites r in `primal` with d and c in `dual` with y; without `accuracy`, unrefined.
    /// A pivot search called in on the way may find that the matrix was not convex after all.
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
        let mut is_poor = self.solve_condensed(accuracy) > TOLERABLE_EXCESS && !self.pivoted;
        if is_poor && self.is_stale() && self.pair_afresh().is_ok() {
            is_poor = self.factor_in_fixed_order(false) != Some(Convexity::Convex)
                || self.solve_condensed(accuracy) > TOLERABLE_EXCESS;
        }
        if is_poor && self.can_pivot() {
            self.condemn_fixed_order("refinement stalled");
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

    /// Returns the residual as a multiple of the wanted one.
    fn solve_condensed(&mut self, accuracy: Option<Accuracy>) -> f64 {
        // More corrections would cost as much as a pivot search.
        const MOST_DIRECTIONS: usize = 24;
        // Stale pairs that need more than this are cheaper to replace, and each correction holds two vectors.
        const MOST_WHEN_STALE: usize = 4;
        let most = if self.is_stale() && !self.pivoted { MOST_WHEN_STALE } else { MOST_DIRECTIONS };
        let mut apply = |right_side: &[f64], solution: &mut [f64]| {
            self.effort.solves.record(|| match (&mut self.fixed_order, &mut self.pivoting) {
                (_, Some(pivoting)) if self.pivoted => pivoting.solve(right_side, solution),
                (Some(fixed_order), _) => fixed_order.solve(right_side, solution),
                _ => solution.fill(f64::NAN),
            });
        };
        apply(&self.right_side, &mut self.solution);
        accuracy.map_or(0.0, |accuracy| {
            self.refiner.refine(&self.matrix, &self.right_side, &mut self.solution, accuracy, most, apply)
        })
    }
}
