//! A model under construction. Its expressions may share any node, and are simplified as they are made.

use anyhow::{Context, Result, ensure};

use super::lowering::Lowering;
use crate::model::{
    Binary, Bounds, Constraint, Dag, Model, Node, NodeId, Objective, Suffix, SuffixTarget, Unary, Variable,
};

/// Every [`NodeId`] given to it must be one that it has returned.
#[derive(Default)]
pub struct Graph {
    dag: Dag,
    variables: Vec<Variable>,
    integers: Vec<u32>,
    parameters: Vec<u32>,
    constraints: Vec<(NodeId, Bounds)>,
    /// With whether it is maximised.
    objective: Option<(NodeId, bool)>,
}

impl Graph {
    pub fn nodes(&self) -> usize {
        self.dag.nodes().len()
    }

    pub fn variable(&mut self, lower: f64, upper: f64, start: f64, is_integer: bool) -> Result<NodeId> {
        let index = self.variables.len() as u32;
        let bounds = Bounds::checked(lower, upper).with_context(|| format!("the bounds of variable {index}"))?;
        ensure!(start.is_finite(), "the start of variable {index} is {start}");
        self.variables.push(Variable { bounds, start });
        self.integers.extend(is_integer.then_some(index));
        Ok(self.dag.push(Node::Variable(index)))
    }

    /// A variable that is fixed at its value.
    pub fn parameter(&mut self, value: f64) -> Result<NodeId> {
        let index = self.variables.len();
        ensure!(value.is_finite(), "parameter {} is {value}", self.parameters.len());
        let node = self.variable(0.0, 0.0, value, false)?;
        self.variables[index].bounds = Bounds::point(value);
        self.parameters.push(index as u32);
        Ok(node)
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.dag.push(Node::Constant(value))
    }

    pub fn unary(&mut self, operator: Unary, a: NodeId) -> NodeId {
        match self.value(a) {
            Some(a) => self.constant(operator.apply(a)),
            None => self.dag.push(Node::Unary(operator, a)),
        }
    }

    pub fn binary(&mut self, operator: Binary, a: NodeId, b: NodeId) -> NodeId {
        use Binary::{Add, Divide, Max, Min, Multiply, Power, Subtract};
        match (operator, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operator.apply(a, b)),
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) | (Multiply, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => b,
            (Max, _, Some(f64::NEG_INFINITY)) | (Min, _, Some(f64::INFINITY)) => a,
            (Max, Some(f64::NEG_INFINITY), _) | (Min, Some(f64::INFINITY), _) => b,
            (Power, _, Some(0.0)) => self.constant(1.0),
            (Power, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            // The square of a norm has no kink.
            (Power, _, Some(2.0)) => match self.dag.node(a) {
                Node::Unary(Unary::Sqrt, squares) if self.is_sum_of_squares(squares) => squares,
                Node::Unary(Unary::Abs, signed) => self.dag.push(Node::Binary(Power, signed, b)),
                _ => self.dag.push(Node::Binary(Power, a, b)),
            },
            (Multiply, ..) if a == b => {
                let two = self.constant(2.0);
                self.binary(Power, a, two)
            }
            _ => self.dag.push(Node::Binary(operator, a, b)),
        }
    }

    /// `yes` where the condition is not 0, and otherwise `no`.
    pub fn choose(&mut self, condition: NodeId, yes: NodeId, no: NodeId) -> NodeId {
        match self.value(condition) {
            Some(0.0) => no,
            Some(_) => yes,
            None => self.dag.push(Node::If(condition, yes, no)),
        }
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = NodeId>) -> NodeId {
        let (mut constant, mut others) = (0.0, Vec::new());
        for term in terms {
            self.value(term).map_or_else(|| others.push(term), |value| constant += value);
        }
        if constant != 0.0 || others.is_empty() {
            others.push(self.constant(constant));
        }
        if let [only] = others[..] {
            return only;
        }
        let span = self.dag.span(&others);
        self.dag.push(Node::Sum(span))
    }

    pub fn constrain(&mut self, lower: f64, body: NodeId, upper: f64) -> Result<()> {
        let place = || format!("the bounds of constraint {}", self.constraints.len());
        self.constraints.push((body, Bounds::checked(lower, upper).with_context(place)?));
        Ok(())
    }

    pub fn set_objective(&mut self, body: NodeId, maximise: bool) {
        self.objective = Some((body, maximise));
    }

    pub fn to_model(&self) -> Result<Model> {
        ensure!(!self.variables.is_empty(), "the model has no variables");
        let roots = self.constraints.iter().map(|row| row.0).chain(self.objective.map(|objective| objective.0));
        let mut lowering = Lowering::new(&self.dag, self.variables.len(), roots);
        let row =
            |&(root, bounds): &(NodeId, Bounds)| Constraint { body: lowering.body(root), bounds, dual_start: 0.0 };
        let constraints = self.constraints.iter().map(row).collect();
        let objective = self.objective.map(|(root, maximise)| Objective { body: lowering.body(root), maximise });
        let mut model = Model {
            variables: self.variables.clone(),
            objectives: objective.into_iter().collect(),
            constraints,
            ..lowering.finish()
        };
        (model.integers.count, model.integers.variables) = (self.integers.len(), self.integers.clone());
        if !self.parameters.is_empty() {
            let values = self.parameters.iter().copied().zip((1..).map(f64::from)).collect();
            model.suffixes.push(Suffix { name: "lqp_parameter".into(), target: SuffixTarget::Variable, values });
        }
        Ok(model)
    }

    fn is_sum_of_squares(&self, id: NodeId) -> bool {
        let is_square =
            |id| matches!(self.dag.node(id), Node::Binary(Binary::Power, _, b) if self.value(b) == Some(2.0));
        match self.dag.node(id) {
            Node::Sum(terms) => self.dag.operands(terms).iter().copied().all(is_square),
            Node::Binary(Binary::Add, a, b) => is_square(a) && is_square(b),
            _ => is_square(id),
        }
    }

    fn value(&self, id: NodeId) -> Option<f64> {
        if let Node::Constant(value) = self.dag.node(id) { Some(value) } else { None }
    }
}
