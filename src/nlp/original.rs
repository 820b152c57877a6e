//! The user's model, in its own units. It remembers where its functions stand, and evaluates none twice in a row.

use super::Data;
use super::presolve::Presolve;
use crate::functions::Functions;
use crate::options::Options;
use crate::solution::Effort;
use crate::termination::{self, Linearization, Sizes};

pub struct Original<'a> {
    functions: &'a mut dyn Functions,
    pub data: &'a Data<'a>,
    pub presolve: Presolve,
    pub has_hessian: bool,
    /// Set once the layout is known.
    pub is_conic: bool,
    /// Set once the start has been scaled.
    pub has_started: bool,
    pub effort: Effort,
    /// 1 when minimising, -1 when maximising.
    pub sense: f64,
    evaluated_at: Option<Vec<f64>>,
    differentiated_at: Option<Vec<f64>>,
    /// The values where they were last differentiated, and which of them vanish if that is known.
    values: Vec<f64>,
    vanishes: Option<Vec<bool>>,
}

impl<'a> Original<'a> {
    pub fn new(functions: &'a mut dyn Functions, data: &'a Data, options: &Options) -> Self {
        Self {
            presolve: Presolve::new(data, functions, options.presolve),
            has_hessian: options.uses_exact_hessian(),
            is_conic: false,
            has_started: false,
            effort: Effort::default(),
            sense: options.obj_scaling_factor.signum() * if data.maximise { -1.0 } else { 1.0 },
            evaluated_at: None,
            differentiated_at: None,
            values: Vec::new(),
            vanishes: None,
            functions,
            data,
        }
    }

    pub fn functions(&self) -> &dyn Functions {
        self.functions
    }

    pub fn evaluate(&mut self, x: &[f64]) -> &[f64] {
        if move_to(&mut self.evaluated_at, x) {
            self.effort.values.record(|| self.functions.evaluate(x));
        }
        self.functions.values()
    }

    pub fn linearize(&mut self, x: &[f64]) {
        if move_to(&mut self.differentiated_at, x) {
            self.evaluate(x);
            self.effort.jacobians.record(|| self.functions.differentiate());
            self.functions.values().clone_into(&mut self.values);
            self.vanishes = None;
        }
    }

    pub fn refine_differences(&mut self, noise: f64) {
        if self.functions.refine_differences(noise) {
            self.differentiated_at = None;
        }
    }

    /// At the point last linearized.
    pub fn point(&self) -> Linearization<'_> {
        Linearization {
            variables: &self.data.variables,
            ranges: &self.data.ranges,
            cones: &self.data.cones,
            sense: self.sense,
            structure: self.functions.structure(),
            x: self.differentiated_at.as_deref().unwrap_or_default(),
            values: &self.values,
            jacobian: self.functions.jacobian(),
        }
    }

    /// Computes the Hessian of a weighted sum of the functions.
    pub fn evaluate_hessian(&mut self, x: &[f64], weights: &[f64]) {
        self.linearize(x);
        self.effort.hessians.record(|| self.functions.evaluate_hessian(weights));
    }

    /// Computes `weight` times the Gauss-Newton matrix of the objective in its place.
    pub fn evaluate_gauss_newton(&mut self, x: &[f64], weight: f64) {
        self.linearize(x);
        self.effort.hessians.record(|| self.functions.evaluate_gauss_newton(weight));
    }

    /// Which functions vanish with their variables, or nothing if no variable is near zero.
    pub fn vanishing(&mut self, x: &[f64], typical: &Sizes) -> Vec<bool> {
        self.linearize(x);
        if self.vanishes.is_none() {
            self.vanishes = Some(self.find_vanishing(x, typical));
        }
        self.vanishes.clone().unwrap_or_default()
    }

    fn find_vanishing(&mut self, x: &[f64], typical: &Sizes) -> Vec<bool> {
        let (mut limit, mut vanishes) = (termination::limit_point(x, typical, &self.presolve.bounds), Vec::new());
        // Each round costs an evaluation, and the first settles most.
        for _ in 0..3 {
            if limit == x {
                return Vec::new();
            }
            let values = self.evaluate(&limit).to_vec();
            vanishes = termination::vanishing(&self.point(), &limit, &values, typical);
            if !vanishes.contains(&true) || !termination::hold_needed(&self.point(), &vanishes, &mut limit) {
                break;
            }
        }
        vanishes
    }
}

/// Returns whether the point is new.
fn move_to(place: &mut Option<Vec<f64>>, x: &[f64]) -> bool {
    let is_new = place.as_deref() != Some(x);
    if is_new {
        x.clone_into(place.get_or_insert_default());
    }
    is_new
}
