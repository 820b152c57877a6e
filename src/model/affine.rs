//! Expressions of degree one and two.

use super::{Binary, Bounds, Model, Node, NodeId};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Affine {
    pub constant: f64,
    /// `(variable, coefficient)`. A variable may come more than once.
    pub terms: Vec<(u32, f64)>,
}

impl Affine {
    pub fn constant(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.terms.iter_mut().for_each(|term| term.1 *= factor);
        Self { constant: factor * self.constant, ..self }
    }

    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.terms.extend(other.terms.iter().map(|&(variable, coefficient)| (variable, factor * coefficient)));
        Self { constant: self.constant + factor * other.constant, ..self }
    }

    /// With each variable once, in ascending order.
    pub fn merged(mut self) -> Self {
        self.terms.sort_by_key(|term| term.0);
        self.terms.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        self.terms.retain(|term| term.1 != 0.0);
        self
    }

    pub fn value(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(variable, coefficient)| sum + coefficient * of(variable as usize))
    }

    pub fn range(&self, bounds: &[Bounds]) -> Bounds {
        let terms = self.terms.iter().map(|&(variable, coefficient)| bounds[variable as usize].scaled(coefficient));
        terms.fold(Bounds::point(self.constant), Bounds::plus)
    }
}

impl Model {
    pub(crate) fn affine(&self, root: NodeId) -> Option<Affine> {
        let mut affine = Affine::default();
        self.for_each_term(root, |coefficient, term| {
            match self.dag.node(term) {
                Node::Constant(value) => affine.constant += coefficient * value,
                Node::Variable(variable) => affine.terms.push((variable, coefficient)),
                _ => return None,
            }
            Some(())
        })?;
        Some(affine)
    }

    /// Of a product or a square.
    pub(crate) fn factors(&self, id: NodeId) -> Option<[NodeId; 2]> {
        match self.dag.node(id) {
            Node::Binary(Binary::Multiply, a, b) => Some([a, b]),
            Node::Binary(Binary::Power, a, power) if self.constant(power) == Some(2.0) => Some([a, a]),
            _ => None,
        }
    }

    /// Whether it is a polynomial of degree two at most.
    pub(crate) fn is_quadratic(&self, root: NodeId) -> bool {
        let is_leaf = |id: NodeId| matches!(self.dag.node(id), Node::Constant(_) | Node::Variable(_));
        let is_affine = |id: NodeId| {
            is_leaf(self.without_factor(id).1)
                || self.for_each_term(id, |_, term| is_leaf(term).then_some(())).is_some()
        };
        let is_product = |id: NodeId| self.factors(id).is_some_and(|[a, b]| is_affine(a) && (a == b || is_affine(b)));
        self.for_each_term(root, |_, term| (is_leaf(term) || is_product(term)).then_some(())).is_some()
    }
}
