//! Reads an expression as a sum of terms with constant coefficients.

use super::{Binary, Body, Model, Node, NodeId, Unary};

/// How many defined variables deep a sum is followed. Deeper sharing could take exponential time.
const MOST_DEFINITIONS: u8 = 3;

impl Model {
    pub(crate) fn constant(&self, id: NodeId) -> Option<f64> {
        if let Node::Constant(value) = self.dag.node(id) { Some(value) } else { None }
    }

    /// The sum of a body's constant terms, and of the linear ones whose variables are fixed.
    pub(crate) fn constant_part(&self, body: &Body) -> f64 {
        let bounds = |variable: u32| self.variables[variable as usize].bounds;
        let fixed = self.linear(body).iter().filter(|term| bounds(term.0).is_point());
        let mut sum: f64 = fixed.map(|&(variable, coefficient)| coefficient * bounds(variable).lower).sum();
        self.for_each_term(body.expression, |coefficient, term| {
            sum += self.constant(term).map_or(0.0, |value| coefficient * value);
            Some(())
        });
        sum
    }

    /// The constant factor of a product, and the rest.
    pub(crate) fn without_factor(&self, mut id: NodeId) -> (f64, NodeId) {
        let mut factor = 1.0;
        while let Some((own, rest)) = self.scaled_operand(id) {
            (factor, id) = (factor * own, rest);
        }
        (factor, id)
    }

    /// The constant and the operand, if the node is their product.
    fn scaled_operand(&self, id: NodeId) -> Option<(f64, NodeId)> {
        match self.dag.node(id) {
            Node::Unary(Unary::Negate, a) => Some((-1.0, a)),
            Node::Binary(Binary::Multiply, a, b) => {
                self.constant(a).map(|factor| (factor, b)).or_else(|| Some((self.constant(b)?, a)))
            }
            Node::Binary(Binary::Divide, a, b) => Some((1.0 / self.constant(b)?, a)),
            _ => None,
        }
    }

    /// Visits the terms of a sum with their coefficients, until `visit` gives up.
    pub(crate) fn for_each_term(&self, root: NodeId, mut visit: impl FnMut(f64, NodeId) -> Option<()>) -> Option<()> {
        let (dag, mut pending) = (&self.dag, vec![(1.0, root, 0)]);
        while let Some((coefficient, id, depth)) = pending.pop() {
            let (factor, id) = self.without_factor(id);
            let coefficient = coefficient * factor;
            match dag.node(id) {
                Node::Sum(terms) => pending.extend(dag.operands(terms).iter().map(|&term| (coefficient, term, depth))),
                Node::Binary(Binary::Add, a, b) => pending.extend([(coefficient, a, depth), (coefficient, b, depth)]),
                Node::Binary(Binary::Subtract, a, b) => {
                    pending.extend([(coefficient, a, depth), (-coefficient, b, depth)])
                }
                Node::Defined(definition) if depth < MOST_DEFINITIONS => {
                    pending.push((coefficient, self.definitions[definition as usize], depth + 1));
                }
                _ => visit(coefficient, id)?,
            }
        }
        Some(())
    }
}
