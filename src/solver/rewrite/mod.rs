//! Writes a model in an equal form that Newton's method handles better. Variables and constraints keep their places.

mod cones;
mod substitution;
mod uses;

use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::Model;
use crate::options::Options;
use crate::solution::Solution;
use cones::Cone;
use substitution::Substitutions;

pub struct Rewritten {
    pub model: Model,
    substitutions: Substitutions,
    cones: Vec<Cone>,
}

/// `None` if the model is best as it is.
pub fn rewrite(original: &Model, options: &Options) -> Option<Rewritten> {
    let mut uses = options.presolve.then(|| uses::count(original, options.objno))??;
    let substitutions = Substitutions::find(original, &mut uses);
    let cones = cones::find(original, &uses);
    if substitutions.is_empty() && cones.is_empty() {
        return None;
    }
    let mut model = original.clone();
    substitutions.apply(&mut model, options.objno);
    cones.iter().for_each(|cone| cone.apply(&mut model));
    Some(Rewritten { model, substitutions, cones })
}

impl Rewritten {
    /// Turns the variables and multipliers of its solution into those of the original.
    pub fn restore(&self, original: &Model, functions: &[Function], solution: &mut Solution) {
        self.cones.iter().for_each(|cone| cone.restore(solution));
        let point = solution.primals.clone();
        self.substitutions.restore(&Walk::new(original, functions, &point), solution);
    }
}
