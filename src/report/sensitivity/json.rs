//! The field `sensitivity` of the JSON summary. docs/sensitivity.md describes it.

use faer::Mat;
use serde_json::{Value, json};

use super::{LISTED, wording};
use crate::model::Model;
use crate::solution::sensitivity::{Caveat, Derivative, Estimate, ReducedHessian, Sensitivities};
use crate::solver::sensitivity::request::identify;

pub fn value(model: &Model, found: &Sensitivities) -> Value {
    json!({
        "degenerate": found.caveats.iter().any(|caveat| caveat.doubt.is_degeneracy()),
        "warnings": found.caveats.iter().map(|found| caveat(model, found)).collect::<Value>(),
        "derivatives": found.derivatives.iter().map(|found| derivative(model, found)).collect::<Value>(),
        "estimates": found.estimates.iter().map(estimate).collect::<Value>(),
        "reduced_hessian": found.reduced_hessian.as_ref().map(|found| reduced_hessian(model, found)),
        "counts": { "analyses": found.analyses, "factorisations": found.factorisations },
        "seconds": found.seconds,
    })
}

fn item(model: &Model, item: usize) -> Value {
    let (kind, name) = identify(model, item);
    json!({ "kind": kind, "name": name })
}

fn caveat(model: &Model, Caveat { doubt, items }: &Caveat) -> Value {
    let listed: Value = items.iter().take(LISTED).map(|&listed| item(model, listed)).collect();
    json!({ "reason": wording(*doubt).0, "count": items.len(), "listed": listed })
}

fn derivative(model: &Model, derivative: &Derivative) -> Value {
    let rates = derivative.rates.as_ref();
    json!({
        "parameter": item(model, derivative.item),
        "objective": rates.map(|rates| rates.objective),
        "variables": rates.map(|rates| &rates.primals),
        "duals": rates.map(|rates| &rates.duals),
    })
}

fn estimate(Estimate { step, values, .. }: &Estimate) -> Value {
    json!({ "step": step, "objective": values.objective, "variables": values.primals, "duals": values.duals })
}

/// Of the objective as the user wrote it.
fn reduced_hessian(
    model: &Model,
    ReducedHessian { variables, sense, inverse, matrix, eigen }: &ReducedHessian,
) -> Value {
    let rows = |matrix: &Mat<f64>, factor: f64| -> Vec<Vec<f64>> {
        matrix.col_iter().map(|column| column.iter().map(|entry| factor * entry).collect()).collect()
    };
    json!({
        "variables": variables.iter().map(|&variable| model.variable_name(variable)).collect::<Value>(),
        "matrix": matrix.as_ref().map(|matrix| rows(matrix, *sense)),
        "inverse": rows(inverse, *sense),
        "inverse_eigenvalues": eigen.as_ref().map(|(values, _)| values.iter().map(|value| sense * value).collect::<Value>()),
        "eigenvectors": eigen.as_ref().map(|(_, vectors)| rows(vectors, 1.0)),
    })
}
