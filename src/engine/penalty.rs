//! The weights of the penalty function.

use crate::engine::iterate::Point;

/// P = `objective_weight · f + μ · barrier + ρ/2 · Σ weight · F²`.
#[derive(Clone)]
pub struct Penalty {
    pub objective_weight: f64,
    pub mu: f64,
    pub rho: f64,
    /// Empty when all rows weigh 1.
    pub row_weights: Vec<f64>,
}

impl Penalty {
    /// Past this, 1/ρ is lost beside any pivot, and the objective in the rounding of the penalty term.
    pub const LARGEST_RHO: f64 = 1e20;

    pub fn new(mu: f64, rho: f64) -> Self {
        Self { objective_weight: 1.0, mu, rho, row_weights: Vec::new() }
    }

    pub fn row_weight(&self, row: usize) -> f64 {
        self.rho * self.row_weights.get(row).unwrap_or(&1.0)
    }

    /// ρF, row by row: the λ at which the Lagrangian has the penalty function's gradient.
    pub fn multipliers(&self, residual: &[f64]) -> Vec<f64> {
        residual.iter().enumerate().map(|(row, value)| self.row_weight(row) * value).collect()
    }

    /// The term in F.
    pub fn of(&self, residual: &[f64]) -> f64 {
        residual.iter().enumerate().map(|(row, value)| 0.5 * self.row_weight(row) * value * value).sum()
    }

    /// P at a point, and its rounding error: some dozens of last digits of its terms.
    pub fn function(&self, point: &Point) -> (f64, f64) {
        let terms = [self.objective_weight * point.objective, self.mu * point.barrier, self.of(&point.residual)];
        (terms.iter().sum(), 1e-14 * terms.iter().map(|term| term.abs()).sum::<f64>())
    }
}
