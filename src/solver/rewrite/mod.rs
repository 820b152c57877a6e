//! Writes a model in an equal form that Newton's method handles better. Variables and constraints keep their places,
//! and the rows of cones follow them.

mod cones;
mod substitution;
mod uses;

use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::{Model, Shared, SuffixTarget};
use crate::nlp::Data;
use crate::options::{Integrality, Options};
use crate::solution::Solution;
pub use cones::Cone;
use hashbrown::HashMap;
use substitution::Substitutions;

/// The default changes nothing.
#[derive(Default)]
pub struct Rewrite {
    substitutions: Substitutions,
    cones: Vec<Cone>,
}

impl Rewrite {
    pub fn find(model: &Model, options: &Options) -> Self {
        if !options.presolve {
            return Self::default();
        }
        let uses = uses::count(model, options.objno);
        let substitutions = uses.map(|mut uses| Substitutions::find(model, &mut uses, options.sense(model)));
        let (substitutions, mut cones) = (substitutions.unwrap_or_default(), Self::of_cones(model).cones);
        if !cones.is_empty() {
            let removed: HashMap<usize, f64> = substitutions.duals().collect();
            cones.retain(|cone| !removed.contains_key(&cone.row));
        }
        Self { substitutions, cones }
    }

    pub fn of_cones(model: &Model) -> Self {
        Self { cones: cones::find(model, &model.declared_bounds()), ..Self::default() }
    }

    pub fn has_cones(&self) -> bool {
        !self.cones.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.substitutions.is_empty() && self.cones.is_empty()
    }

    /// Whether it is right for a model that differs only in its bounds and starts.
    pub fn holds_for(&self, model: &Model) -> bool {
        let bounds = if self.has_cones() { model.declared_bounds() } else { Vec::new() };
        self.substitutions.hold_for(model) && self.cones.iter().all(|cone| cone.holds_for(model, &bounds))
    }

    /// A model with the new expressions.
    pub fn expressions<'a>(&self, original: &Shared<'a>, objno: usize) -> Shared<'a> {
        let mut model = original.clone();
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

    /// Gives the variables that it has removed their values at a point.
    pub fn restore_primals(&self, original: &Model, functions: &[Function], primals: &mut [f64]) {
        let point = primals.to_vec();
        self.substitutions.restore(&Walk::new(original, functions, &point), primals);
    }

    /// Turns the variables and multipliers of its solution into those of the original.
    pub fn restore(&self, original: &Model, functions: &[Function], solution: &mut Solution) {
        self.cones.iter().rev().for_each(|cone| cone.restore(solution));
        self.restore_primals(original, functions, &mut solution.primals);
        self.substitutions.duals().for_each(|(row, dual)| solution.duals[row] = dual);
    }
}

/// The dual of each row that only defines a variable. It is the same at every solution.
pub fn singleton_duals(model: &Model, options: &Options) -> HashMap<usize, f64> {
    lasting_substitutions(model, options).duals().collect()
}

/// The part of the objective that is the same at all points, with that of each cost that a row defines.
pub fn objective_constant(model: &Model, options: &Options) -> f64 {
    let Some(objective) = model.objective(options.objno) else { return 0.0 };
    model.constant_part(&objective.body) + lasting_substitutions(model, options).constant(model)
}

/// Those that no branch on a discrete variable can undo.
fn lasting_substitutions(model: &Model, options: &Options) -> Substitutions {
    let Some(mut uses) = uses::count(model, options.objno) else { return Substitutions::default() };
    if options.integers == Integrality::Enforce {
        let members = model.suffix("sosno", SuffixTarget::Variable).into_iter().flat_map(|suffix| &suffix.values);
        let discrete = model.integers.variables.iter().chain(members.map(|(variable, _)| variable));
        discrete.for_each(|&variable| uses[variable as usize].operands += 1);
    }
    Substitutions::find(model, &mut uses, options.sense(model))
}
