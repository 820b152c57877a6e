//! The fallback factorisation, by `feral`: LDLᵀ with scaling, threshold pivoting and delayed pivots.

use feral::symbolic::{OrderingMethod, OrderingPreprocess, SupernodeParams};
use feral::{CscMatrix, FactorStatus, NumericParams, Solver};

use super::factorisation::{Factorisation, Regularisation};
use super::matrix::KktMatrix;
use crate::base::sparse;

/// Pivoting delays the equalities in excess of the variables into one dense block, which must not be too large.
pub fn is_affordable(matrix: &KktMatrix) -> bool {
    // A dense block of this many entries costs little.
    const LARGEST_DENSE_BLOCK: usize = 100_000;
    matrix.equalities().count().saturating_sub(matrix.primal).pow(2) <= LARGEST_DENSE_BLOCK.max(10 * matrix.lower.nnz())
}

pub struct Pivoting {
    solver: Solver,
    matrix: CscMatrix,
    /// Places of the lower triangle, then of the diagonal.
    places: Vec<u32>,
}

impl Pivoting {
    pub fn new(matrix: &KktMatrix) -> Self {
        // A pivot is at least this fraction of its column.
        const PIVOT_THRESHOLD: f64 = 1e-3;
        // Far below the usual threshold, since -1/ρ is a true pivot.
        const ZERO_PIVOT: f64 = 1e-30;
        let size = matrix.size();
        let entries = sparse::coordinates(&matrix.lower).chain((0..size as u32).map(|index| (index, index)));
        let (columns, places) = sparse::pattern((size, size), entries.map(|(row, column)| (column, row)));
        let (starts, rows, values) = columns.into_raw_storage();
        let widen = |indices: Vec<u32>| indices.into_iter().map(|index| index as usize).collect();
        let mut parameters = NumericParams::default();
        parameters.bk.pivot_threshold = PIVOT_THRESHOLD;
        parameters.bk.zero_tol = ZERO_PIVOT;
        parameters.bk.null_pivot_tol = parameters.bk.zero_tol;
        parameters.bk.zero_tol_2x2 = parameters.bk.zero_tol.powi(2);
        parameters.bk.null_pivot_tol_2x2 = parameters.bk.zero_tol_2x2;
        parameters.scaling = feral::scaling::ScalingStrategy::InfNorm;
        let analysis = SupernodeParams { preprocess: OrderingPreprocess::None, ..SupernodeParams::default() };
        Self {
            solver: Solver::with_params(parameters, analysis).with_parallel(false).with_ordering(OrderingMethod::Amd),
            matrix: CscMatrix { n: size, col_ptr: widen(starts), row_idx: widen(rows), values },
            places,
        }
    }

    /// Of the latest factor.
    pub fn entries(&self) -> usize {
        self.solver.last_factor_stats().map_or(0, |stats| stats.nnz_l)
    }
}

impl Factorisation for Pivoting {
    fn factor(&mut self, matrix: &KktMatrix, regularisation: Regularisation) -> Option<usize> {
        // Floors for the rows' diagonal, tried in turn while dependent rows leave pivots of mere rounding error.
        const ROW_PIVOT_FLOORS: [f64; 5] = [0.0, 1e-13, 1e-10, 1e-7, 1e-4];
        let (lower_places, diagonal_places) = self.places.split_at(matrix.lower.nnz());
        for floor in ROW_PIVOT_FLOORS.map(|floor| floor.max(regularisation.dual_floor)) {
            self.matrix.values.fill(0.0);
            sparse::scatter(matrix.lower.data(), lower_places, &mut self.matrix.values);
            for (unknown, (&place, &diagonal)) in diagonal_places.iter().zip(&matrix.diagonal).enumerate() {
                self.matrix.values[place as usize] +=
                    if unknown < matrix.primal { diagonal } else { diagonal.min(-floor) };
            }
            if !matches!(self.solver.factor(&self.matrix, None), FactorStatus::Success) {
                return None;
            }
            let inertia = self.solver.inertia()?;
            if inertia.negative >= matrix.size() - matrix.primal {
                return Some(inertia.positive);
            }
        }
        None
    }

    fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        if self.solver.solve_into(right_side, solution).is_err() {
            solution.fill(f64::NAN);
        }
    }
}
