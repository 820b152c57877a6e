//! Owns the two factorisations of a KKT matrix, and solves with the one that was made last.
//!
//! The caller owns the matrix, and decides when to fall back from the fixed pivot order to numerical pivoting.

use anyhow::Result;

use super::factorisation::{Factorisation, Regularisation};
use super::fixed_order::FixedOrder;
use super::matrix::KktMatrix;
use super::pivoting::Pivoting;
use super::refine::Refiner;
use super::{Accuracy, Convexity};
use crate::base::threads::Threads;
use crate::solution::Effort;

/// The levels of dual regularisation in the fixed order: floors on Δ. A floor limits the element growth after a
/// singular block of 2×2 pivots, at the price of more iterative refinement.
const DUAL_FLOORS: [f64; 5] = [0.0, 1e-13, 1e-11, 1e-9, 1e-7];

pub struct LinearSolver {
    threads: Threads,
    factorisations: Factorisations,
    refiner: Refiner,
    /// The index of the floor in use.
    floor_level: usize,
    has_stiff_rows: bool,
    /// How many more factorisations must be made before the pivot order counts as stale.
    fresh_for: usize,
    /// The entries of the latest factor in a fixed order.
    entries: usize,
}

/// Each is analysed when it is first needed.
#[derive(Default)]
struct Factorisations {
    fixed_order: Option<FixedOrder>,
    pivoting: Option<Pivoting>,
    is_pivoting: bool,
}

impl Factorisations {
    fn current(&mut self) -> Option<&mut dyn Factorisation> {
        if self.is_pivoting { Some(self.pivoting.as_mut()?) } else { Some(self.fixed_order.as_mut()?) }
    }
}

impl LinearSolver {
    pub fn new(threads: &Threads) -> Self {
        let (factorisations, refiner) = Default::default();
        Self {
            threads: threads.clone(),
            factorisations,
            refiner,
            floor_level: 0,
            has_stiff_rows: false,
            fresh_for: 0,
            entries: 0,
        }
    }

    /// A new solver that takes over the pivot order and the workspace of `earlier`, whose matrix had the same pattern.
    pub fn with_order_of(earlier: Self, threads: &Threads) -> Self {
        let factorisations = Factorisations { fixed_order: earlier.factorisations.fixed_order, ..Default::default() };
        Self { factorisations, refiner: earlier.refiner, ..Self::new(threads) }
    }

    /// Whether the latest factors were made with numerical pivoting.
    pub fn is_pivoting(&self) -> bool {
        self.factorisations.is_pivoting
    }

    /// Whether the pivot order is old enough that, at the first sign of instability, a new analysis is worth its cost.
    pub fn is_order_stale(&self) -> bool {
        self.fresh_for == 0
    }

    /// Whether delayed pivots have filled the factor so much that inexact steps are the lesser evil.
    pub fn is_pivoting_dear(&self) -> bool {
        let entries = self.factorisations.pivoting.as_ref().map_or(0, Pivoting::entries);
        entries > (3 * self.entries).max(1_000_000)
    }

    pub fn solves_per_factorisation(&self) -> f64 {
        self.factorisations.fixed_order.as_ref().map_or(0.0, |order| order.solves_per_factorisation)
    }

    pub fn mark_order_stale(&mut self) {
        self.fresh_for = 0;
    }

    /// The next factorisation in a fixed order begins with a new analysis.
    pub fn discard_order(&mut self) {
        (self.factorisations.fixed_order, self.floor_level) = (None, 0);
    }

    pub fn reset_dual_floor(&mut self) {
        (self.floor_level, self.has_stiff_rows) = (0, false);
    }

    /// Returns whether that is a change.
    pub fn stiffen_rows(&mut self) -> bool {
        !std::mem::replace(&mut self.has_stiff_rows, true)
    }

    /// Chooses the 2×2 pivots and the elimination order from the matrix's present values.
    pub fn analyse(&mut self, matrix: &KktMatrix, effort: &mut Effort) -> Result<()> {
        const FRESH_FACTORISATIONS: usize = 10;
        let earlier = self.factorisations.fixed_order.take();
        self.floor_level = 0;
        self.fresh_for = FRESH_FACTORISATIONS;
        let order = effort.analyses.record(|| FixedOrder::analyse(matrix, earlier, &self.threads))?;
        self.entries = self.factorisations.fixed_order.insert(order).entries;
        Ok(())
    }

    /// Factors in the fixed order, with `beta` already in the diagonal. While the inertia is one that the matrix cannot
    /// have, it renews a stale order, and then raises the dual regularisation. Returns `None` if neither helps.
    ///
    /// If the matrix `may_be_singular`, a zero pivot that is not due to the rows is reported as `NotConvex`.
    pub fn factor_in_fixed_order(
        &mut self,
        matrix: &KktMatrix,
        beta: f64,
        may_be_singular: bool,
        effort: &mut Effort,
    ) -> Result<Option<Convexity>> {
        if self.factorisations.fixed_order.is_none() {
            self.analyse(matrix, effort)?;
        }
        self.factorisations.is_pivoting = false;
        let has_rows = matrix.size() > matrix.primal;
        for (level, &dual_floor) in DUAL_FLOORS.iter().enumerate().skip(self.floor_level) {
            match self.factor(
                matrix,
                Regularisation { primal: beta, dual_floor, has_stiff_rows: self.has_stiff_rows },
                effort,
            ) {
                // In exact arithmetic there is at least one negative eigenvalue for each row.
                Some(positive) if positive <= matrix.primal => {
                    self.floor_level = level;
                    return Ok(Some(Convexity::of(matrix, Some(positive))));
                }
                // The zero pivot comes from H, so the caller's inertia correction will remove it.
                None if may_be_singular && (level > 0 || !has_rows) => return Ok(Some(Convexity::NotConvex)),
                _ if self.is_order_stale() && !matrix.is_quasi_definite => {
                    return match self.analyse(matrix, effort) {
                        Ok(()) => self.factor_in_fixed_order(matrix, beta, may_be_singular, effort),
                        // Numerical pivoting may still succeed.
                        Err(_) => Ok(None),
                    };
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Returns the number of positive eigenvalues, or `None` if the matrix is singular.
    pub fn factor_with_pivoting(&mut self, matrix: &KktMatrix, effort: &mut Effort) -> Option<usize> {
        self.factorisations.pivoting.get_or_insert_with(|| Pivoting::new(matrix));
        (self.factorisations.is_pivoting, self.has_stiff_rows) = (true, false);
        self.factor(matrix, Regularisation::default(), effort)
    }

    fn factor(&mut self, matrix: &KktMatrix, regularisation: Regularisation, effort: &mut Effort) -> Option<usize> {
        let factorisation = self.factorisations.current()?;
        self.fresh_for = self.fresh_for.saturating_sub(1);
        effort.factorisations.record(|| factorisation.factor(matrix, regularisation))
    }

    /// Solves with the latest factors and, if `accuracy` is given, refines against `matrix`. Returns the largest ratio
    /// of a residual to its tolerance, or 0 if no refinement was asked for or needed.
    pub fn solve(
        &mut self,
        matrix: &KktMatrix,
        right_side: &[f64],
        solution: &mut [f64],
        accuracy: Option<Accuracy>,
        effort: &mut Effort,
    ) -> f64 {
        // More refinement steps would cost as much as a factorisation with pivoting.
        const MOST_STEPS: usize = 24;
        // A stale order that needs more than this is cheaper to replace, and each step stores two vectors.
        const MOST_STEPS_WHEN_STALE: usize = 4;
        let most_steps = if self.is_order_stale() && !self.is_pivoting() { MOST_STEPS_WHEN_STALE } else { MOST_STEPS };
        let mut apply = |right_side: &[f64], solution: &mut [f64]| {
            effort.solves.record(|| match self.factorisations.current() {
                Some(factorisation) => factorisation.solve(right_side, solution),
                None => solution.fill(f64::NAN),
            });
        };
        apply(right_side, solution);
        accuracy.map_or(0.0, |accuracy| self.refiner.refine(matrix, right_side, solution, accuracy, most_steps, apply))
    }
}
