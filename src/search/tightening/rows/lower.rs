//! Turns an expression of the model into a row's steps.

use hashbrown::HashMap;

use super::{Operand, Row, Rows, Step};
use crate::model::{Binary, Body, Bounds, Model, Node, NodeId, Unary};

impl Rows {
    pub(super) fn add_body(&mut self, model: &Model, body: Option<&Body>, factor: f64, range: Bounds) {
        let linear = body.map_or(&[][..], |body| model.linear(body)).iter();
        let root = body.map(|body| (body.expression, factor));
        self.add_row(model, root, linear.map(|&(variable, coefficient)| (variable, factor * coefficient)), range);
    }

    pub(super) fn add_row(
        &mut self,
        model: &Model,
        root: Option<(NodeId, f64)>,
        linear: impl Iterator<Item = (u32, f64)>,
        range: Bounds,
    ) {
        let (first, size_before) = (self.steps.len(), self.size());
        let mut row = Lowering { model, rows: self, first, operands: HashMap::new(), variables: Vec::new() };
        let root = root.filter(|&(root, _)| model.constant(root) != Some(0.0));
        root.iter().flat_map(|&(root, _)| nodes_under(model, root)).for_each(|id| row.lower(id));
        let mut terms: Vec<_> = root.map(|(root, factor)| (row.operand(root), factor)).into_iter().collect();
        for (variable, coefficient) in linear.filter(|&(_, coefficient)| coefficient != 0.0) {
            row.variables.push(variable);
            terms.push((Operand::Variable(variable), coefficient));
        }
        let sum = row.sum(terms);
        let mut variables = row.variables;
        variables.sort_unstable();
        variables.dedup();
        variables.iter().for_each(|&variable| self.of_variable[variable as usize].push(self.rows.len() as u32));
        self.variables.push(variables);
        self.steps.push(sum);
        self.rows.push(Row { range, steps: first..self.steps.len(), size: self.size() - size_before });
    }
}

struct Lowering<'a> {
    model: &'a Model,
    rows: &'a mut Rows,
    /// The row's first step.
    first: usize,
    operands: HashMap<NodeId, Operand>,
    variables: Vec<u32>,
}

impl Lowering<'_> {
    fn operand(&self, id: NodeId) -> Operand {
        self.operands[&id]
    }

    fn lower(&mut self, id: NodeId) {
        let (model, node) = (self.model, self.model.dag.node(id));
        let step = match node {
            Node::Variable(variable) => return self.name(id, variable),
            Node::Defined(definition) => return self.name(id, model.variables.len() as u32 + definition),
            Node::Constant(value) => Step::Given(Bounds::point(value).or_free()),
            Node::Sum(terms) => {
                self.sum(model.dag.operands(terms).iter().map(|&term| (self.operand(term), 1.0)).collect())
            }
            Node::Unary(Unary::Negate, a) => self.sum(vec![(self.operand(a), -1.0)]),
            Node::Unary(operator, a) => Step::Unary(operator, self.operand(a)),
            Node::Binary(operator, a, b) if !is_opaque(node) => self.binary(operator, self.operand(a), self.operand(b)),
            _ => Step::Given(Bounds::FREE),
        };
        let operand = self.push(step);
        self.operands.insert(id, operand);
    }

    fn binary(&mut self, operator: Binary, a: Operand, b: Operand) -> Step {
        match operator {
            Binary::Add => self.sum(vec![(a, 1.0), (b, 1.0)]),
            Binary::Subtract => self.sum(vec![(a, 1.0), (b, -1.0)]),
            Binary::Multiply if a == b => Step::Binary(Binary::Power, a, self.push(Step::Given(Bounds::point(2.0)))),
            _ => Step::Binary(operator, a, b),
        }
    }

    fn name(&mut self, id: NodeId, variable: u32) {
        self.variables.push(variable);
        self.operands.insert(id, Operand::Variable(variable));
    }

    fn push(&mut self, step: Step) -> Operand {
        self.rows.steps.push(step);
        Operand::Step((self.rows.steps.len() - 1 - self.first) as u32)
    }

    fn sum(&mut self, terms: Vec<(Operand, f64)>) -> Step {
        let start = self.rows.terms.len();
        self.rows.terms.extend(terms);
        Step::Sum(start..self.rows.terms.len())
    }
}

/// Its operands may be undefined where it is not, so their domains say nothing of the variables.
fn is_opaque(node: Node) -> bool {
    matches!(node, Node::If(..) | Node::Call(..) | Node::Binary(Binary::And | Binary::Or, ..))
}

/// In the arena's order, down to the defined variables.
fn nodes_under(model: &Model, root: NodeId) -> Vec<NodeId> {
    let (mut found, mut pending) = (Vec::new(), vec![root]);
    while let Some(id) = pending.pop() {
        found.push(id);
        if !is_opaque(model.dag.node(id)) {
            model.dag.for_each_operand(model.dag.node(id), |operand| pending.push(operand));
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}
