//! The stopping test: the componentwise backward error of the KKT conditions (Oettli and Prager 1964), as a function
//! of one point of the user's model and of the typical sizes that its start has shown. A change of units changes each
//! error and its denominator alike. `docs/method.md` has the formulas, in the same letters.

mod divergence;
mod feasibility;
mod floor;
mod linearization;
mod optimality;
mod residuals;
#[cfg(test)]
mod tests;
mod tolerances;

pub use divergence::{is_far, is_unbounded};
pub use feasibility::Primal;
pub use floor::{hold_needed, limit_point, vanishing};
pub use linearization::Linearization;
pub use optimality::{Curvature, Dual};
pub use residuals::{residuals, room};
pub use tolerances::Tolerances;

use crate::solution::Residuals;

/// u, the relative rounding error of a computed function or derivative.
pub const ROUNDING: f64 = 2e-15;

/// A size for each of the model's variables, and for each constraint and then the objective.
#[derive(Clone, Default)]
pub struct Sizes {
    pub variables: Vec<f64>,
    pub functions: Vec<f64>,
    /// The magnitude of the objective less its constant.
    pub height: f64,
}

/// What is left of the KKT conditions beyond rounding error.
#[derive(Clone, Copy, Debug)]
pub struct KktError {
    /// Relative to the terms of each condition.
    pub feasibility: f64,
    pub optimality: f64,
    /// F
    pub objective_size: f64,
    /// In the user's units.
    pub absolute: Residuals,
}

pub fn kkt_error(primal: &Primal, dual: &Dual) -> KktError {
    let of_rows = primal.rounding_errors();
    let optimality = optimality::measure(primal, dual, &of_rows);
    KktError {
        feasibility: primal.feasibility(&of_rows),
        optimality: optimality.error,
        objective_size: optimality.objective_size,
        absolute: residuals(&primal.point, [dual.of_rows, dual.of_bounds], [&of_rows, &optimality.rounding]),
    }
}
