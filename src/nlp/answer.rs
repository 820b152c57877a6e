//! Carries a point back to the user's model, and puts it to the stopping test there.

use super::{Nlp, curvature};
use crate::base::sparse;
use crate::base::vector::finite;
use crate::model::Bounds;
use crate::solution::{Residuals, Snapshot};
use crate::termination::{self, Dual, KktError, Linearization, Primal, ROUNDING, Sizes};

/// A point in the user's terms, with the multipliers of the minimisation: `sense` · ∇f = Jᵀ·`duals` + `reduced_costs`.
pub struct Answer {
    pub primals: Vec<f64>,
    pub bodies: Vec<f64>,
    pub residuals: Residuals,
    duals: Vec<f64>,
    reduced_costs: Vec<f64>,
    sense: f64,
}

impl Answer {
    /// The rates of change of the user's objective with the constraints' bounds.
    pub fn duals(&self) -> Vec<f64> {
        self.duals.iter().map(|dual| self.sense * dual + 0.0).collect()
    }

    /// The same for the variables' lower bounds if `side` is 1, and for the upper ones if it is -1.
    pub fn bound_multipliers(&self, side: f64) -> Vec<f64> {
        self.reduced_costs.iter().map(|&cost| if side * cost > 0.0 { self.sense * cost } else { 0.0 }).collect()
    }
}

impl Nlp<'_> {
    /// The user's model at `w`, and its typical sizes.
    pub fn user_point(&mut self, w: &[f64]) -> (Linearization<'_>, &Sizes) {
        self.set_x(w);
        self.original.linearize(&self.x);
        (self.original.point(), &self.typical)
    }

    /// `net` holds the lower less the upper bound multipliers.
    pub fn answer(&mut self, w: &[f64], lambda: &[f64], net: &[f64]) -> Answer {
        self.user_point(w);
        let (point, factor) = (self.original.point(), self.scaling.objective.abs());
        let mut duals = vec![0.0; point.ranges.len()];
        for ((&row, row_factor), lambda) in self.layout.rows.iter().zip(&self.scaling.rows).zip(lambda) {
            let (dual, range) = (-lambda * row_factor / factor, point.ranges[row as usize]);
            // A dual that points at no bound holds nothing. Only the rows of cones have none at all.
            let holds = range == Bounds::FREE || (if dual > 0.0 { range.lower } else { range.upper }).is_finite();
            duals[row as usize] = if holds { dual } else { 0.0 };
        }
        // A variable that is fixed, or on a bound but for rounding, has the multiplier that makes it stationary.
        let mut reduced_costs: Vec<f64> = point.reduced_costs(&duals).0.into_iter().map(finite).collect();
        for ((&variable, net), unit) in self.layout.variables.iter().zip(net).zip(&self.scaling.units) {
            let (x, cost) = (self.x[variable as usize], &mut reduced_costs[variable as usize]);
            let room = termination::room(x, self.original.presolve.bounds[variable as usize], *cost);
            if room > ROUNDING * x.abs().max(*unit) || *cost * net <= 0.0 {
                *cost = net / (factor * unit);
            }
        }
        self.original.presolve.restore_duals(point.structure, &mut duals, &mut reduced_costs);
        Answer {
            primals: self.x.clone(),
            bodies: point.values[..duals.len()].to_vec(),
            residuals: termination::residuals(&point, [&duals, &reduced_costs], [&[], &[]]),
            duals,
            reduced_costs,
            sense: point.sense,
        }
    }

    /// An answer with what else a callback may ask of it.
    pub fn snapshot(&mut self, answer: Answer) -> Snapshot {
        self.original.linearize(&answer.primals);
        let slopes = self.original.point().reduced_costs(&answer.duals).0.into_iter().zip(&answer.reduced_costs);
        let (mut constraint_factors, mut variable_factors) = (vec![1.0; answer.duals.len()], vec![1.0; self.x.len()]);
        sparse::scatter(&self.scaling.rows, &self.layout.rows, &mut constraint_factors);
        sparse::scatter(&self.scaling.units, &self.layout.variables, &mut variable_factors);
        variable_factors.iter_mut().for_each(|unit| *unit = unit.recip());
        Snapshot {
            lagrangian_gradient: slopes.map(|(slope, cost)| answer.sense * (slope - cost)).collect(),
            lower_multipliers: answer.bound_multipliers(1.0),
            upper_multipliers: answer.bound_multipliers(-1.0),
            duals: answer.duals(),
            primals: answer.primals,
            bodies: answer.bodies,
            residuals: answer.residuals,
            objective_factor: self.scaling.objective,
            constraint_factors,
            variable_factors,
        }
    }

    /// The floor costs an evaluation, so it is left out if the test is passed to `tolerance` without it.
    pub fn kkt_error(&mut self, answer: &Answer, tolerance: f64, precision: f64, is_in_noise: bool) -> KktError {
        let (x, noise) = (&answer.primals, &self.noise_to_allow(is_in_noise));
        let precision = precision.max(self.truncation());
        let weights: Vec<f64> = answer.duals.iter().map(|dual| -dual).chain([answer.sense]).collect();
        // A difference of gradients needs a step in every variable.
        let floor = |variable: usize| if self.original.has_hessian { 0.0 } else { self.least_size(variable) };
        let sizes: Vec<f64> = x.iter().enumerate().map(|(variable, x)| x.abs().max(floor(variable))).collect();
        let known = self.approximate_curvature.clone();
        let curvature = &known.unwrap_or_else(|| curvature::of_sum(&mut self.original, x, &weights, &sizes));
        let dual = Dual { of_rows: &answer.duals, of_bounds: &answer.reduced_costs, curvature, precision };
        let error = termination::kkt_error(&Primal { noise, ..self.primal(&[], &[]) }, &dual);
        let may_vanish = error.objective_size < 1e-2 * self.typical.functions[answer.duals.len()];
        if error.feasibility <= tolerance && (error.optimality <= tolerance || !may_vanish) {
            return error;
        }
        let vanishes = self.original.vanishing(x, &self.typical);
        let cancellation = (error.feasibility > tolerance).then(|| self.original.functions().rounding_errors(x));
        let cancellation = &cancellation.flatten().unwrap_or_default();
        termination::kkt_error(&Primal { noise, ..self.primal(&vanishes, cancellation) }, &dual)
    }

    /// Whether the constraints pass the stopping test at `w`.
    pub fn is_feasible(&mut self, w: &[f64], tolerance: f64) -> bool {
        self.user_point(w);
        let rounding = self.primal(&[], &[]).rounding_errors();
        self.primal(&[], &[]).feasibility(&rounding) <= tolerance || {
            let vanishes = self.original.vanishing(&self.x, &self.typical);
            let cancellation = self.original.functions().rounding_errors(&self.x).unwrap_or_default();
            self.primal(&vanishes, &cancellation).feasibility(&rounding) <= tolerance
        }
    }

    /// What the stopping test allows in each entry of F at `w`.
    pub fn allowed_violations(&mut self, w: &[f64], tolerance: f64) -> Vec<f64> {
        self.set_x(w);
        let vanishes = self.original.vanishing(&self.x, &self.typical);
        let allowed = self.primal(&vanishes, &[]).allowed_violations(tolerance);
        self.layout.kept_rows().zip(&self.scaling.rows).map(|(row, factor)| factor * allowed[row]).collect()
    }

    /// At the point last linearized.
    fn primal<'p>(&'p self, vanishes: &'p [bool], cancellation: &'p [f64]) -> Primal<'p> {
        Primal { point: self.original.point(), typical: &self.typical, vanishes, cancellation, noise: &[] }
    }
}
