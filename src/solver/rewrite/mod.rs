//! Writes a model in an equal form that Newton's method handles better. Variables and constraints keep their places.

mod cones;
mod substitution;
mod uses;

use std::borrow::Cow;

use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::Model;
use crate::nlp::Data;
use crate::options::Options;
use crate::solution::Solution;
use cones::Cone;
use substitution::Substitutions;

/// The default changes nothing.
#[derive(Default)]
pub struct Rewrite {
    substitutions: Substitutions,
    cones: Vec<Cone>,
}

impl Rewrite {
    pub fn find(model: &Model, options: &Options) -> Self {
        let Some(mut uses) = options.presolve.then(|| uses::count(model, options.objno)).flatten() else {
            return Self::default();
        };
        Self {
            substitutions: Substitutions::find(model, &mut uses, options.sense(model)),
            cones: cones::find(model, &uses),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.substitutions.is_empty() && self.cones.is_empty()
    }

    /// Whether it is right for a model that differs only in its bounds and starts.
    pub fn holds_for(&self, model: &Model) -> bool {
        self.substitutions.hold_for(model) && self.cones.iter().all(|cone| cone.holds_for(model))
    }

    /// A model with the new expressions.
    pub fn expressions<'a>(&self, original: &'a Model, objno: usize) -> Cow<'a, Model> {
        let mut model = Cow::Borrowed(original);
        if self.substitutions.changes_expressions() || !self.cones.is_empty() {
            self.substitutions.apply(model.to_mut(), objno);
            self.cones.iter().for_each(|cone| cone.apply(model.to_mut()));
        }
        model
    }

    /// The bounds and starts that go with them.
    pub fn data<'a>(&self, original: &'a Model, options: &Options) -> Data<'a> {
        let mut data = Data::of(original, options);
        self.substitutions.adjust(&mut data);
        self.cones.iter().for_each(|cone| cone.adjust(&mut data));
        data
    }

    /// Turns the variables and multipliers of its solution into those of the original.
    pub fn restore(&self, original: &Model, functions: &[Function], solution: &mut Solution) {
        self.cones.iter().for_each(|cone| cone.restore(solution));
        let point = solution.primals.clone();
        self.substitutions.restore(&Walk::new(original, functions, &point), solution);
    }
}
