//! The variables that diverge when the objective is unbounded.

use serde::Serialize;

use super::{Evaluation, Listing};
use crate::base::sparse::Rows;

/// If no variable has moved this far, the objective has met a pole or an exponential.
const FAR: f64 = 1e6;

#[derive(Debug, Serialize)]
pub struct Diverging {
    pub name: String,
    pub start: f64,
    pub value: f64,
}

pub(super) fn find(evaluation: &Evaluation) -> Listing<Diverging> {
    let model = evaluation.model;
    let start = |variable: usize| model.variables[variable].bounds.project(model.variables[variable].start);
    let distance = |variable: usize| {
        let (bounds, moved) = (model.variables[variable].bounds, evaluation.point[variable] - start(variable));
        let bound_ahead = if moved > 0.0 { bounds.upper } else { bounds.lower };
        (variable, if bound_ahead.is_finite() { 0.0 } else { moved.abs() })
    };
    let largest = |weights: &[(usize, f64)]| weights.iter().map(|weight| weight.1).fold(0.0, f64::max);

    let mut weights: Vec<_> = (0..evaluation.point.len()).map(distance).collect();
    if largest(&weights) < FAR {
        let gradient = evaluation.evaluator.jacobian().entries(model.constraints.len());
        let free = gradient.filter(|&(variable, _)| !evaluation.is_fixed(variable));
        weights = free.map(|(variable, slope)| (variable, slope.abs())).collect();
    }
    // A variable that grows like a root of another diverges too.
    let least = largest(&weights).powf(0.25);
    Listing::worst(weights.into_iter().filter(|&(_, weight)| weight > 0.0 && weight >= least), |variable| Diverging {
        name: model.variable_name(variable),
        start: start(variable),
        value: evaluation.point[variable],
    })
}
