//! Proves a model convex from its DAG, by the rules of disciplined convex programming (Grant, Boyd and Ye 2006) and
//! the definiteness of quadratic forms. A model that the rules do not cover may be convex all the same.

mod curvature;
mod forms;
mod rules;
#[cfg(test)]
mod tests;

use curvature::Curvature;
use rules::Analysis;

use super::rewrite;
use crate::model::{Bounds, Model, NodeId};
use crate::options::Options;

/// The first term that keeps a model from being proved convex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Obstacle {
    /// A constraint, or the objective as the number after the last.
    pub function: usize,
    pub term: NodeId,
    pub needed: Needed,
}

/// What the term would have to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Needed {
    Convex,
    Concave,
    Linear,
    /// The constraint complements a variable, whatever its terms.
    NoComplementarity,
}

/// Of the continuous relaxation.
pub fn is_convex(model: &Model, options: &Options) -> bool {
    obstacle(model, options).is_none()
}

pub fn obstacle(model: &Model, options: &Options) -> Option<Obstacle> {
    obstacle_within(model, options, model.declared_bounds(), &[])
}

/// The same where the variables keep to `bounds`, and the `parameters` are fixed at any values within theirs.
pub fn obstacle_within(model: &Model, options: &Options, bounds: Vec<Bounds>, parameters: &[u32]) -> Option<Obstacle> {
    if let Some(pair) = model.complementarities.first() {
        let (function, needed) = (pair.constraint as usize, Needed::NoComplementarity);
        return Some(Obstacle { function, term: model.constraints[function].body.expression, needed });
    }
    let (mut analysis, sense, mut singletons) =
        (Analysis::new(model, bounds.clone(), parameters), options.sense(model), None);
    for (function, row) in model.constraints.iter().enumerate() {
        let needed = Curvature { convex: row.bounds.upper.is_finite(), concave: row.bounds.lower.is_finite() };
        let is_cone = || options.presolve && rewrite::Cone::of(model, function, &bounds).is_some();
        if !analysis.curvature(row.body.expression).covers(needed) && !is_cone() {
            // A row that only defines a cost is a part of the objective, and one that defines anything else is no limit.
            let dual = singletons.get_or_insert_with(|| rewrite::singleton_duals(model, options)).get(&function);
            let needed =
                dual.map_or(needed, |dual| Curvature { convex: sense * dual < 0.0, concave: sense * dual > 0.0 });
            if let Some(obstacle) = analysis.obstacle(function, row.body.expression, needed) {
                return Some(obstacle);
            }
        }
    }
    let objective = model.objective(options.objno)?.body.expression;
    analysis.obstacle(model.constraints.len(), objective, Curvature::CONVEX.times(sense))
}
