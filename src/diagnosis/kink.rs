//! The kinks and jumps on which a failed run has come to rest.

use serde::Serialize;

use super::undefined::{Assignment, assignments, search, variables_below};
use super::{Listing, Probe, formula};
use crate::solver::kinks::contacts;

#[derive(Debug, Serialize)]
pub struct Contact {
    /// `constraint` or `objective`.
    pub kind: &'static str,
    pub name: String,
    pub expression: String,
    pub variables: Vec<Assignment>,
}

/// The first in each function.
pub(super) fn find(probe: &Probe) -> Listing<Contact> {
    let touched = contacts(probe.model, probe.functions, &probe.point);
    if touched.is_empty() {
        return Listing::default();
    }
    let walk = probe.walk();
    let found = probe.bodies().enumerate().filter_map(|(function, body)| {
        let (node, _) = search(&walk, body.expression).find(|place| touched.binary_search(&place.0).is_ok())?;
        Some((function, node))
    });
    Listing::first(found, |(function, node)| {
        let (kind, name) = probe.identify(function);
        let variables = assignments(&walk, variables_below(&walk, node));
        Contact { kind, name, expression: formula::spell(probe.model, node), variables }
    })
}
