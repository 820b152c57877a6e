//! The kinks and jumps that are active at the last point of a failed run.

use serde::Serialize;

use super::undefined::{Assignment, assignments, search, variables_below};
use super::{Evaluation, Listing, formula};
use crate::solver::kinks::active_kinks;

#[derive(Debug, Serialize)]
pub struct ActiveKink {
    /// `constraint` or `objective`.
    pub kind: &'static str,
    pub name: String,
    pub expression: String,
    pub variables: Vec<Assignment>,
}

/// The first in each function.
pub(super) fn find(evaluation: &Evaluation) -> Listing<ActiveKink> {
    let touched = active_kinks(evaluation.model, evaluation.functions, &evaluation.point);
    if touched.is_empty() {
        return Listing::default();
    }
    let walk = evaluation.walk();
    let found = evaluation.bodies().enumerate().filter_map(|(function, body)| {
        let (node, _) = search(&walk, body.expression).find(|place| touched.binary_search(&place.0).is_ok())?;
        Some((function, node))
    });
    Listing::first(found, |(function, node)| {
        let (kind, name) = evaluation.identify(function);
        let variables = assignments(&walk, variables_below(&walk, node));
        ActiveKink { kind, name, expression: formula::print(evaluation.model, node), variables }
    })
}
