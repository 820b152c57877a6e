//! An iterate with Ipopt's signs, in the user's units or the engine's, and its errors.

use lqp::shim::{self, Snapshot};

use crate::problem::Problem;

/// ∇f + Jᵀ·`row_multipliers` - `lower_multipliers` + `upper_multipliers` = `lagrangian_gradient`
pub struct Iterate {
    pub x: Vec<f64>,
    pub bodies: Vec<f64>,
    pub row_multipliers: Vec<f64>,
    pub lower_multipliers: Vec<f64>,
    pub upper_multipliers: Vec<f64>,
    pub lagrangian_gradient: Vec<f64>,
    /// Infinite where there is none.
    variable_bounds: Vec<(f64, f64)>,
    constraint_bounds: Vec<(f64, f64)>,
    /// -1 if the multipliers are those of a maximum.
    sense: f64,
}

/// Turns lqp's duals, and its multipliers of upper bounds, into Ipopt's, and back.
pub fn negated(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| 0.0 - value).collect()
}

impl Iterate {
    pub fn new(problem: &Problem, mut own: Snapshot, is_scaled: bool) -> Self {
        let sense = if is_scaled { 1.0 } else { own.objective_factor.signum() };
        if !is_scaled {
            own.objective_factor = 1.0;
            own.variable_factors.iter_mut().chain(&mut own.constraint_factors).for_each(|factor| *factor = 1.0);
        }
        let (of_variables, of_rows) = (&own.variable_factors, &own.constraint_factors);
        let primal =
            |values: &[f64], factors: &[f64]| values.iter().zip(factors).map(|(value, by)| value * by).collect();
        let dual = |values: &[f64], factors: &[f64]| {
            values.iter().zip(factors).map(|(value, by)| own.objective_factor * value / by + 0.0).collect()
        };
        let bounds = |bounds: &[(f64, f64)], factors: &[f64]| {
            let scaled = |((lower, upper), by): ((f64, f64), &f64)| (lower * by, upper * by);
            bounds.iter().copied().map(shim::bounds).zip(factors).map(scaled).collect()
        };
        Self {
            x: primal(&own.primals, of_variables),
            bodies: primal(&own.bodies, of_rows),
            row_multipliers: dual(&negated(&own.duals), of_rows),
            lower_multipliers: dual(&own.lower_multipliers, of_variables),
            upper_multipliers: dual(&negated(&own.upper_multipliers), of_variables),
            lagrangian_gradient: dual(&own.lagrangian_gradient, of_variables),
            variable_bounds: bounds(&problem.variable_bounds, of_variables),
            constraint_bounds: bounds(&problem.constraint_bounds, of_rows),
            sense,
        }
    }

    /// The violation and the complementarity of each lower bound.
    pub fn lower_errors(&self) -> (Vec<f64>, Vec<f64>) {
        let slacks = self.x.iter().zip(&self.variable_bounds).map(|(value, (lower, _))| value - lower);
        slacks.zip(&self.lower_multipliers).map(|(slack, &multiplier)| errors(slack, multiplier)).unzip()
    }

    pub fn upper_errors(&self) -> (Vec<f64>, Vec<f64>) {
        let slacks = self.x.iter().zip(&self.variable_bounds).map(|(value, (_, upper))| upper - value);
        slacks.zip(&self.upper_multipliers).map(|(slack, &multiplier)| errors(slack, multiplier)).unzip()
    }

    /// A row's complementarity is with the bound that its multiplier's sign points at.
    pub fn row_errors(&self) -> (Vec<f64>, Vec<f64>) {
        let of_row = |((body, (lower, upper)), &multiplier): ((&f64, &(f64, f64)), &f64)| {
            let (below, above) = (body - lower, upper - body);
            let (slack, signed) =
                if self.sense * multiplier < 0.0 { (below, -multiplier) } else { (above, multiplier) };
            (errors(below.min(above), 0.0).0, errors(slack, signed).1)
        };
        self.bodies.iter().zip(&self.constraint_bounds).zip(&self.row_multipliers).map(of_row).unzip()
    }
}

fn errors(slack: f64, multiplier: f64) -> (f64, f64) {
    ((-slack).max(0.0), if slack.is_finite() { slack * multiplier } else { 0.0 })
}
