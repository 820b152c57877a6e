//! Solves the unregularised KKT system, with neither β nor ρ in it, in any units, as sensitivities need:
//!
//! ```text
//! [ H + D    Jᵀ  ]
//! [ J      -1/S  ]
//! ```
//!
//! D and S are diagonal weights, from 0 for an inactive bound or row to ∞ for an active one. The factors may be of a
//! regularised matrix, but iterative refinement is against this one.

mod accuracy;
mod equilibration;
mod rank;

use anyhow::Result;
pub use rank::Degeneracy;

use super::linear_solver::LinearSolver;
use super::matrix::KktMatrix;
use super::{Accuracy, Convexity, Kkt, pivoting};
use crate::base::cone::Cones;
use crate::base::sparse::Matrix;
use crate::base::threads::Threads;
use crate::solution::Effort;

/// The regularisation of a singular matrix. It is far below the curvatures of an equilibrated one.
const SHIFT: f64 = 1e-10;

/// The ways to factor, in the order in which they are tried.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Fallback {
    Fixed,
    /// With primal regularisation.
    FixedShifted,
    Pivoted,
    /// With primal and dual regularisation.
    PivotedShifted,
}

pub struct Exact {
    /// Equilibrated by `scales`, as are `right_side` and `solution`.
    matrix: KktMatrix,
    solver: LinearSolver,
    right_side: Vec<f64>,
    solution: Vec<f64>,
    /// How many variables there are, without those of the Hessian's links.
    variables: usize,
    /// The entries of the lower triangle, in the user's units.
    entries: Vec<f64>,
    /// The scale factors that equilibrate H and J alone.
    natural: Vec<f64>,
    /// The scale factors of the present factorisation, which also allow for the diagonal.
    scales: Vec<f64>,
    fallback: Fallback,
    /// The primal regularisation in the present factors.
    beta: f64,
    is_convex: bool,
    /// Whether the reduced Hessian has been found to be singular.
    is_flat: bool,
    effort: Effort,
}

impl Exact {
    /// The blocks are as for [`Kkt::new`]. The pivot order of `kept` is reused if its pattern is the same.
    pub fn new([hessian, links, jacobian]: [&Matrix; 3], slacks: usize, kept: Option<Kkt>, threads: &Threads) -> Self {
        let matrix = KktMatrix::new(hessian, links, jacobian, slacks, &Cones::default());
        let solver = match kept.and_then(|kept| kept.into_solver_for(&matrix)) {
            Some(earlier) => LinearSolver::with_order_of(earlier, threads),
            None => LinearSolver::new(threads),
        };
        let size = matrix.size();
        let mut exact = Self {
            matrix,
            solver,
            right_side: vec![0.0; size],
            solution: vec![0.0; size],
            variables: jacobian.cols(),
            entries: Vec::new(),
            natural: vec![1.0; size],
            scales: Vec::new(),
            fallback: Fallback::Fixed,
            beta: 0.0,
            is_convex: true,
            is_flat: false,
            effort: Effort::default(),
        };
        exact.load([hessian, links, jacobian]);
        exact
    }

    /// Takes other values in the same patterns.
    pub fn load(&mut self, [hessian, links, jacobian]: [&Matrix; 3]) {
        self.matrix.load(Some(hessian), links, jacobian);
        self.matrix.lower.data().clone_into(&mut self.entries);
        self.natural = equilibration::natural_scales(&self.matrix, &self.natural);
    }

    pub fn effort(&self) -> Effort {
        self.effort
    }

    /// The user's value of one equilibrated unit of each unknown.
    pub fn units(&self) -> &[f64] {
        &self.natural
    }

    /// Takes D and S.
    pub fn factor(&mut self, of_variables: &[f64], of_rows: impl Iterator<Item = f64>) -> Result<()> {
        let matrix = &mut self.matrix;
        matrix.lower.data_mut().copy_from_slice(&self.entries);
        matrix.diagonal.fill(0.0);
        matrix.diagonal[..of_variables.len()].copy_from_slice(of_variables);
        let rows = matrix.diagonal[matrix.primal..].iter_mut().zip(of_rows);
        rows.for_each(|(entry, weight)| *entry = -1.0 / weight);
        self.scales = equilibration::apply(matrix, &self.natural);
        (self.fallback, self.is_flat) = (Fallback::Fixed, false);
        self.solver.reset_dual_floor();
        self.factor_with_fallbacks()
    }

    /// Overwrites a right side with its solution, and returns whether the equations hold.
    pub fn solve(&mut self, primal: &mut [f64], dual: &mut [f64]) -> Result<bool> {
        self.scale_right_side(primal, dual);
        let mut holds = self.solve_accurately();
        while !holds && self.fall_back()? {
            holds = self.solve_accurately();
        }
        self.unscale_solution(primal, dual);
        Ok(holds)
    }

    /// The same with the present factors, and without iterative refinement.
    pub fn solve_unrefined(&mut self, primal: &mut [f64], dual: &mut [f64]) {
        self.scale_right_side(primal, dual);
        self.solve_scaled(None);
        self.unscale_solution(primal, dual);
    }

    fn scale_right_side(&mut self, primal: &[f64], dual: &[f64]) {
        self.right_side.fill(0.0);
        for (start, part) in [(0, primal), (self.matrix.primal, dual)] {
            let targets = self.right_side[start..].iter_mut().zip(&self.scales[start..]);
            targets.zip(part).for_each(|((target, scale), value)| *target = scale * value);
        }
    }

    fn unscale_solution(&self, primal: &mut [f64], dual: &mut [f64]) {
        for (start, part) in [(0, primal), (self.matrix.primal, dual)] {
            let sources = self.solution[start..].iter().zip(&self.scales[start..]);
            sources.zip(part).for_each(|((source, scale), value)| *value = scale * source);
        }
    }

    /// Factors again with a new pivot order or at the next fallback level. Returns false if the last level was in use.
    fn fall_back(&mut self) -> Result<bool> {
        if self.fallback < Fallback::Pivoted && self.solver.is_order_stale() {
            self.solver.discard_order();
        } else if self.fallback == Fallback::PivotedShifted {
            return Ok(false);
        } else {
            self.fallback =
                if self.fallback < Fallback::Pivoted { Fallback::Pivoted } else { Fallback::PivotedShifted };
        }
        self.factor_with_fallbacks().map(|()| true)
    }

    /// Tries each fallback level from the present one on, until the factors can be used.
    fn factor_with_fallbacks(&mut self) -> Result<()> {
        for fallback in [Fallback::Fixed, Fallback::FixedShifted, Fallback::Pivoted, Fallback::PivotedShifted] {
            if fallback >= self.fallback {
                self.fallback = fallback;
                if self.factor_at_level()? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Factors at the present fallback level, and returns whether the factors can be used.
    fn factor_at_level(&mut self) -> Result<bool> {
        // An inequality is in no 2×2 pivot of the fixed order, so its diagonal entry is a pivot and must not vanish.
        const LEAST_UNPAIRED_PIVOT: f64 = 1e-9;
        let Self { matrix, solver, effort, fallback, .. } = self;
        let (unshifted, primal) = (matrix.diagonal.clone(), matrix.primal);
        let pivots = *fallback >= Fallback::Pivoted && pivoting::is_affordable(matrix);
        let is_shifted = self.is_flat || matches!(fallback, Fallback::FixedShifted | Fallback::PivotedShifted);
        self.beta = if is_shifted { SHIFT } else { 0.0 };
        for (unknown, entry) in matrix.diagonal.iter_mut().enumerate() {
            if unknown < primal {
                *entry += self.beta;
            } else if !pivots && matrix.inequalities.contains(&unknown) {
                *entry = entry.min(-LEAST_UNPAIRED_PIVOT);
            } else if *fallback == Fallback::PivotedShifted {
                *entry = entry.min(-SHIFT);
            }
        }
        let is_usable = if pivots {
            let positive = solver.factor_with_pivoting(matrix, effort);
            self.is_convex = positive.is_none_or(|positive| positive == primal);
            positive.is_some()
        } else {
            self.is_convex =
                solver.factor_in_fixed_order(matrix, self.beta, !is_shifted, effort)? == Some(Convexity::Convex);
            self.is_convex
        };
        matrix.diagonal = unshifted;
        Ok(is_usable)
    }

    /// Solves the equilibrated system for `right_side`, as [`LinearSolver::solve`] does.
    fn solve_scaled(&mut self, accuracy: Option<Accuracy>) -> f64 {
        self.solver.solve(&self.matrix, &self.right_side, &mut self.solution, accuracy, &mut self.effort)
    }
}
