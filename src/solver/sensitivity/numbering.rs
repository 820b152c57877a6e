//! Maps items to and from a reformulation, which has more variables and constraints after the user's own.

use super::request::Request;
use crate::model::Model;
use crate::solution::sensitivity::Sensitivities;

pub struct Numbering {
    variables: usize,
    constraints: usize,
    added_variables: usize,
}

impl Numbering {
    pub fn new(model: &Model, reformulation: &Model) -> Self {
        let (variables, constraints) = (model.variables.len(), model.constraints.len());
        Self { variables, constraints, added_variables: reformulation.variables.len() - variables }
    }

    pub fn to_reformulation(&self, request: &Request) -> Request {
        let mut request = request.clone();
        let changes = request.changes.iter_mut().flatten().map(|(item, _)| item);
        let targets = request.steps.iter_mut().flatten().map(|target| &mut target.item);
        let items = request.parameters.iter_mut().chain(changes).chain(targets);
        items.filter(|item| **item >= self.variables).for_each(|item| *item += self.added_variables);
        request
    }

    pub fn to_original(&self, mut found: Sensitivities) -> Sensitivities {
        let first_row = self.variables + self.added_variables;
        let own = |item: usize| match item.checked_sub(first_row) {
            None => (item < self.variables).then_some(item),
            Some(row) => (row < self.constraints).then_some(self.variables + row),
        };
        for caveat in &mut found.caveats {
            caveat.items = caveat.items.iter().copied().filter_map(own).collect();
        }
        for derivative in &mut found.derivatives {
            derivative.item = own(derivative.item).unwrap_or(derivative.item);
        }
        for multipliers in found.estimates.iter_mut().flat_map(|estimate| &mut estimate.bound_multipliers) {
            multipliers.truncate(self.variables);
        }
        let rates = found.derivatives.iter_mut().filter_map(|derivative| derivative.rates.as_mut());
        for values in rates.chain(found.estimates.iter_mut().map(|estimate| &mut estimate.values)) {
            values.primals.truncate(self.variables);
            values.duals.truncate(self.constraints);
        }
        found
    }
}
