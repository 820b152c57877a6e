//! The factors between the user's units and the engine's.

use crate::model::{Model, SuffixTarget};
use crate::sparse::{Matrix, Rows};

/// No function is shrunk by more than this for being steep at the start.
const SMALLEST_FACTOR: f64 = 1e-8;
/// A row that is smaller than this is enlarged to it, by no more than the largest factor.
const FAINT: f64 = 1e-2;
const LARGEST_FACTOR: f64 = 1e6;

pub struct Scales {
    /// Multiplies the user's objective; negative when maximising.
    pub objective: f64,
    /// Multiply the kept rows.
    pub rows: Vec<f64>,
    /// The user's value of one unit of each free variable. Empty when all are 1.
    pub units: Vec<f64>,
}

impl Scales {
    pub fn unit(&self, variable: usize) -> f64 {
        self.units.get(variable).copied().unwrap_or(1.0)
    }

    /// Shrinks each function whose gradient has an entry above `steepest`.
    pub fn limit_gradients(&mut self, gradient: &[f64], jacobian: &Matrix, steepest: f64) {
        let factor = |largest: f64| (steepest / largest).clamp(SMALLEST_FACTOR, 1.0);
        self.objective *= factor(crate::vector::norm_max(gradient) / self.objective.abs());
        for (row, scale) in self.rows.iter_mut().enumerate() {
            *scale = factor(crate::vector::norm_max(&jacobian.data()[jacobian.span(row)]));
        }
    }

    /// Enlarges each row whose violation, if given, and slopes are all tiny. The penalty would hardly notice it.
    pub fn lift_faint_rows(&mut self, jacobian: &Matrix, violation: impl Fn(usize) -> Option<f64>) {
        for (row, scale) in self.rows.iter_mut().enumerate() {
            let slope = crate::vector::norm_max(&jacobian.data()[jacobian.span(row)]);
            if let Some(violation) = violation(row).filter(|_| slope > 0.0) {
                *scale *= (FAINT / slope.max(violation)).clamp(1.0, LARGEST_FACTOR);
            }
        }
    }

    /// Takes the model's `scaling_factor` suffixes. A factor that is not positive counts as 1.
    pub fn read_suffixes(&mut self, model: &Model, objective: Option<usize>, variables: &[u32], rows: &[u32]) {
        let factors = |target: SuffixTarget, count: usize| {
            let mut factors = model.suffix_values("scaling_factor", target, count)?;
            factors
                .iter_mut()
                .filter(|factor| !(factor.is_finite() && **factor > 0.0))
                .for_each(|factor| *factor = 1.0);
            Some(factors)
        };
        if let (Some(factors), Some(objective)) = (factors(SuffixTarget::Objective, model.objectives.len()), objective)
        {
            self.objective *= factors[objective];
        }
        if let Some(factors) = factors(SuffixTarget::Constraint, model.constraints.len()) {
            self.rows = rows.iter().map(|&row| factors[row as usize]).collect();
        }
        if let Some(factors) = factors(SuffixTarget::Variable, model.variables.len()) {
            self.units = variables.iter().map(|&variable| 1.0 / factors[variable as usize]).collect();
        }
    }
}
