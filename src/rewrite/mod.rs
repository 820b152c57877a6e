//! Writes a model in an equal form that Newton's method handles better. Variables and constraints keep their places.

mod cones;
mod substitution;

use crate::imported::Function;
use crate::model::Model;
use crate::options::{MuStrategy, Options};
use crate::solution::Solution;
use crate::walk::Walk;
use cones::Cone;
use substitution::Substitutions;

pub struct Rewritten {
    pub model: Model,
    pub options: Options,
    substitutions: Substitutions,
    cones: Vec<Cone>,
}

/// `None` if the model is best as it is.
pub fn rewrite(original: &Model, options: &Options) -> Option<Rewritten> {
    if !options.presolve {
        return None;
    }
    let (substitutions, cones) = (Substitutions::find(original, options.objno), cones::find(original));
    if substitutions.is_empty() && cones.is_empty() {
        return None;
    }
    let (mut model, mut options) = (original.clone(), options.clone());
    substitutions.apply(&mut model, options.objno);
    for cone in &cones {
        cone.apply(&mut model);
        // The predictor sees no curvature in a cone, and lowers μ while the iterates are still far from its axis.
        options.mu_strategy = MuStrategy::Monotone;
    }
    Some(Rewritten { model, options, substitutions, cones })
}

impl Rewritten {
    /// Turns the variables and multipliers of its solution into those of the original.
    pub fn restore(&self, original: &Model, functions: &[Function], solution: &mut Solution) {
        self.cones.iter().for_each(|cone| cone.restore(solution));
        let point = solution.primals.clone();
        self.substitutions.restore(&Walk::new(original, functions, &point), solution);
    }
}
