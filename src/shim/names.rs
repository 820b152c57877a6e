//! Names for the variables and constraints of a model that has come in arrays.

use crate::model::{Bounds, Model, Names, Node};
use crate::solver::CallbackModel;

/// Each entry names a run of items `label[0]`, `label[1]`, ..., or without a count one item.
pub struct Labels {
    pub variables: Vec<(String, Option<usize>)>,
    pub constraints: Vec<(String, Option<usize>)>,
}

impl Labels {
    pub(super) fn names(&self) -> Names {
        let expand = |(label, count): &(String, Option<usize>)| match *count {
            Some(count) => (0..count).map(|index| format!("{label}[{index}]")).collect(),
            None => vec![label.clone()],
        };
        let [variables, constraints] =
            [&self.variables, &self.constraints].map(|runs| runs.iter().flat_map(expand).collect());
        Names { variables, constraints, objectives: vec!["objective".into()], ..Names::default() }
    }

    /// A model with the names and bounds of one of callbacks, and no expressions.
    pub(super) fn outline(&self, model: &CallbackModel) -> Model {
        let mut outline = Model { variables: model.data.variables.to_vec(), names: self.names(), ..Model::default() };
        let unknown = outline.dag.push(Node::Constant(f64::NAN));
        model.data.ranges.iter().for_each(|&range: &Bounds| _ = outline.push_constraint(unknown, &[], range));
        outline
    }
}
