//! Turns an expression of the model into a row's steps.

use hashbrown::HashMap;

use super::{Jump, Operand, Row, Rows, Step};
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
        let mut row =
            Lowering { model, rows: self, first, operands: HashMap::new(), variables: Vec::new(), is_guarded: false };
        let root = root.filter(|&(root, _)| model.constant(root) != Some(0.0));
        for (id, is_guarded) in root.iter().flat_map(|&(root, _)| nodes_under(model, root)) {
            row.is_guarded = is_guarded;
            row.lower(id);
        }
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
        let is_linear = root.is_none_or(|(root, _)| model.constant(root).is_some_and(f64::is_finite));
        let is_integral = is_linear && variables.iter().all(|&variable| self.is_integer(variable));
        self.variables.push(variables);
        self.steps.push(sum);
        self.is_guarded.push(false);
        self.rows.push(Row { range, steps: first..self.steps.len(), size: self.size() - size_before, is_integral });
    }
}

struct Lowering<'a> {
    model: &'a Model,
    rows: &'a mut Rows,
    /// The row's first step.
    first: usize,
    operands: HashMap<NodeId, Operand>,
    variables: Vec<u32>,
    /// Whether the node at hand is in a branch.
    is_guarded: bool,
}

impl Lowering<'_> {
    fn operand(&self, id: NodeId) -> Operand {
        self.operands[&id]
    }

    fn lower(&mut self, id: NodeId) {
        let (model, node) = (self.model, self.model.dag.node(id));
        let step = match node {
            Node::Variable(variable) => return self.name(id, variable),
            // Its own row would require it to be defined.
            Node::Defined(_) if self.is_guarded => Step::Given(Bounds::FREE),
            Node::Defined(definition) => return self.name(id, model.variables.len() as u32 + definition),
            Node::Constant(value) => Step::Given(Bounds::point(value).or_free()),
            Node::Sum(terms) => {
                self.sum(model.dag.operands(terms).iter().map(|&term| (self.operand(term), 1.0)).collect())
            }
            Node::Unary(Unary::Negate, a) => self.sum(vec![(self.operand(a), -1.0)]),
            Node::Unary(operator, a) => Step::Unary(operator, self.operand(a)),
            Node::Binary(operator, a, b) => self.binary(operator, self.operand(a), self.operand(b)),
            Node::If(condition, yes, no) => Step::If(self.operand(condition), self.operand(yes), self.operand(no)),
            Node::Call(..) | Node::Text(_) => Step::Given(Bounds::FREE),
        };
        let operand = self.push(step);
        self.operands.insert(id, operand);
        match node {
            Node::Unary(Unary::Floor | Unary::Ceil | Unary::Not, _) => self.note_jump(id, operand),
            Node::Binary(Binary::Remainder, a, b) => {
                let quotient = self.push(Step::Binary(Binary::Quotient, self.operand(a), self.operand(b)));
                self.note_jump(id, quotient);
            }
            Node::Binary(operator, ..) if operator.jumps() => self.note_jump(id, operand),
            _ => {}
        }
    }

    fn note_jump(&mut self, id: NodeId, step: Operand) {
        let (model, mut integers) = (self.model, Vec::new());
        for (id, _) in nodes_under(model, id) {
            match model.dag.node(id) {
                Node::Variable(variable) if self.rows.is_integer(variable) => integers.push(variable),
                Node::Variable(variable) => self.rows.is_under_jump[variable as usize] = true,
                // Which of them a shared expression has is not worth finding out.
                Node::Defined(_) => {
                    integers.extend(model.integers.variables.iter().filter(|&&at| self.rows.is_integer(at)).take(64))
                }
                _ => {}
            }
        }
        if !integers.is_empty() {
            self.rows.jumps.push(Jump { row: self.rows.rows.len(), step, integers });
        }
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
        self.rows.is_guarded.push(self.is_guarded);
        Operand::Step((self.rows.steps.len() - 1 - self.first) as u32)
    }

    fn sum(&mut self, terms: Vec<(Operand, f64)>) -> Step {
        let start = self.rows.terms.len();
        self.rows.terms.extend(terms);
        Step::Sum(start..self.rows.terms.len())
    }
}

/// In the arena's order, down to the defined variables, each with whether it is in a branch wherever it is used.
fn nodes_under(model: &Model, root: NodeId) -> Vec<(NodeId, bool)> {
    let (mut found, mut pending) = (Vec::new(), vec![(root, false)]);
    while let Some((id, is_guarded)) = pending.pop() {
        found.push((id, is_guarded));
        let node = model.dag.node(id);
        match node {
            Node::If(condition, yes, no) => pending.extend([(condition, is_guarded), (yes, true), (no, true)]),
            Node::Binary(Binary::And | Binary::Or, a, b) => pending.extend([(a, is_guarded), (b, true)]),
            Node::Call(..) => {}
            _ => model.dag.for_each_operand(node, |operand| pending.push((operand, is_guarded))),
        }
    }
    found.sort_unstable();
    found.dedup_by_key(|&mut (id, _)| id);
    found
}
