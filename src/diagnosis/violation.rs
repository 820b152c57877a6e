//! The constraints that a point violates, and the bounds that keep it from violating them less.

use serde::Serialize;

use super::{Evaluation, Listing};
use crate::base::sparse::Rows;
use crate::model::{Bounds, Model};

/// A violation below this fraction of the largest is noise from the interior-point method.
const NOISE: f64 = 1e-6;
/// An interior-point solution is within this relative distance of an active bound.
const AT_BOUND: f64 = 1e-4;
/// A derivative of the squared violation whose terms cancel to this fraction is zero, so no bound is blocking.
const BALANCE: f64 = 1e-3;

#[derive(Debug, Serialize)]
pub struct Crossed {
    pub kind: &'static str,
    pub name: String,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Debug, Serialize)]
pub struct Violation {
    pub name: String,
    pub violation: f64,
    pub body: f64,
    pub lower: f64,
    pub upper: f64,
    /// The other side, if this is a complementarity constraint.
    pub complements: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Blocking {
    pub name: String,
    /// `lower`, `upper`, or `fixed` if they are equal.
    pub side: &'static str,
    pub bound: f64,
    /// How fast half the sum of the squared violations falls as the variable rises.
    pub pull: f64,
    /// The constraint that contributes most to that rate.
    pub constraint: String,
}

pub(super) fn crossed(model: &Model) -> Listing<Crossed> {
    let variables = model.variables.iter().enumerate().map(|(index, variable)| (true, index, variable.bounds));
    let rows = model.constraints.iter().enumerate().map(|(index, row)| (false, index, row.bounds));
    let crossed = variables.chain(rows).filter(|(.., bounds)| bounds.is_crossed());
    Listing::first(crossed, |(is_variable, index, Bounds { lower, upper })| match is_variable {
        true => Crossed { kind: "variable", name: model.variable_name(index), lower, upper },
        false => Crossed { kind: "constraint", name: model.constraint_name(index), lower, upper },
    })
}

/// The violation of each constraint that has a value, with 0 for those up to `floor`. Empty if all are 0.
pub(super) fn significant(model: &Model, primals: &[f64], bodies: &[f64], floor: f64) -> Vec<f64> {
    let mut violations = model.violations(primals, bodies);
    let largest = violations.iter().copied().filter(|violation| violation.is_finite()).fold(0.0, f64::max);
    let floor = floor.max(NOISE * largest.min(1.0));
    violations.iter_mut().filter(|violation| **violation <= floor || violation.is_infinite()).for_each(|v| *v = 0.0);
    if largest > floor { violations } else { Vec::new() }
}

pub(super) fn worst(model: &Model, bodies: &[f64], violations: &[f64]) -> Listing<Violation> {
    Listing::worst(violations.iter().copied().enumerate().filter(|&(_, violation)| violation > 0.0), |row| {
        let Bounds { lower, upper } = model.constraints[row].bounds;
        let pair = model.complementarities.iter().find(|pair| pair.constraint as usize == row);
        let complements = pair.map(|pair| model.variable_name(pair.variable as usize));
        let name = model.constraint_name(row);
        Violation { name, violation: violations[row], body: bodies[row], lower, upper, complements }
    })
}

/// The bounds that block a decrease of the violation, and the rate of that decrease for every variable.
pub(super) fn blocking(evaluation: &Evaluation, violations: &[f64]) -> (Listing<Blocking>, Vec<f64>) {
    let (model, jacobian) = (evaluation.model, evaluation.evaluator.jacobian());
    let shares = || {
        let violated = (0..violations.len()).filter(|&row| violations[row] > 0.0);
        violated.flat_map(|row| {
            let body = evaluation.evaluator.values()[row];
            let shortfall = model.constraints[row].bounds.project(body) - body;
            jacobian.entries(row).map(move |(variable, slope)| (row, variable, shortfall * slope))
        })
    };
    let (mut pulls, mut totals) = (vec![0.0; evaluation.point.len()], vec![0.0; evaluation.point.len()]);
    for (_, variable, share) in shares() {
        pulls[variable] += share;
        totals[variable] += share.abs();
    }
    let opposing = |variable: usize, pull: f64| {
        let Bounds { lower, upper } = model.variables[variable].bounds;
        if pull > 0.0 { ("upper", upper) } else { ("lower", lower) }
    };
    for (variable, pull) in pulls.iter_mut().enumerate() {
        let (_, bound) = opposing(variable, *pull);
        let is_near =
            bound.is_finite() && (evaluation.point[variable] - bound).abs() <= AT_BOUND * bound.abs().max(1.0);
        if !(is_near && pull.abs() > BALANCE * totals[variable]) {
            *pull = 0.0;
        }
    }
    let held = pulls.iter().map(|pull| pull.abs()).enumerate().filter(|&(_, strength)| strength > 0.0);
    let listing = Listing::worst(held, |variable| {
        let pull = pulls[variable];
        let (side, bound) = opposing(variable, pull);
        let hardest = shares().filter(|share| share.1 == variable).max_by(|a, b| (a.2 * pull).total_cmp(&(b.2 * pull)));
        Blocking {
            name: model.variable_name(variable),
            side: if evaluation.is_fixed(variable) { "fixed" } else { side },
            constraint: hardest.map(|(row, ..)| model.constraint_name(row)).unwrap_or_default(),
            bound,
            pull,
        }
    });
    (listing, pulls)
}
