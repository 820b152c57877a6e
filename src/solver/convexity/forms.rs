//! Forms whose curvature no rule of composition shows (Boyd and Vandenberghe 2004, chapter 3).

use hashbrown::HashMap;

use super::curvature::{Curvature, Outer};
use super::rules::Analysis;
use crate::model::{Binary, Node, NodeId, Unary};
use crate::solver::definite::is_semidefinite;
use crate::solver::kinks::Kink;

impl Analysis<'_> {
    /// The factor and the base, if a · b is a multiple of a square.
    pub(super) fn square(&self, a: NodeId, b: NodeId) -> Option<(f64, NodeId)> {
        let ((first, a), (second, b)) = (self.model.without_factor(a), self.model.without_factor(b));
        self.is_same(a, b, 4).then_some((first * second, a))
    }

    /// Whether two expressions of at most this `depth` are written alike.
    fn is_same(&self, a: NodeId, b: NodeId, depth: usize) -> bool {
        let same = |a: NodeId, b: NodeId| depth > 0 && self.is_same(a, b, depth - 1);
        let dag = &self.model.dag;
        match (dag.node(a), dag.node(b)) {
            (Node::Unary(one, a), Node::Unary(other, b)) => one == other && same(a, b),
            (Node::Binary(one, a, c), Node::Binary(other, b, d)) => one == other && same(a, b) && same(c, d),
            (Node::Sum(a), Node::Sum(b)) => {
                let (a, b) = (dag.operands(a), dag.operands(b));
                a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| same(a, b))
            }
            (a, b) => a == b,
        }
    }

    /// Of a sum whose products of affine factors are taken together.
    pub(super) fn with_quadratic_form(&self, root: NodeId) -> Curvature {
        // Products of long sums could fill the memory.
        let most_entries = 1_000_000 + 4 * self.model.dag.nodes().len();
        let (mut others, mut entries, mut index_of) = (Curvature::AFFINE, Vec::new(), HashMap::new());
        let is_read = self.model.for_each_term(root, |coefficient, term| {
            let factors = self.model.factors(term).map(|factors| factors.map(|factor| self.linear_terms(factor)));
            let Some([Some(a), Some(b)]) = factors else {
                others = others.plus(self.of(term).curvature.times(coefficient));
                return (others != Curvature::UNKNOWN).then_some(());
            };
            if entries.len() + a.len() * b.len() > most_entries {
                return None;
            }
            for ((row, first), (column, second)) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
                let [row, column] = [row, column].map(|&variable| {
                    let next = index_of.len();
                    *index_of.entry(variable).or_insert(next)
                });
                entries.push((row, column, coefficient * first * second));
            }
            Some(())
        });
        let mut is_definite = |is_wanted: bool| {
            let holds = is_wanted && is_read.is_some() && is_semidefinite(index_of.len(), &entries);
            entries.iter_mut().for_each(|entry| entry.2 = -entry.2);
            holds
        };
        Curvature { convex: is_definite(others.convex), concave: is_definite(others.concave) }
    }

    /// `(variable, coefficient)`, if the node is affine with known coefficients.
    fn linear_terms(&self, root: NodeId) -> Option<Vec<(u32, f64)>> {
        let mut terms = Vec::new();
        self.model.for_each_term(root, |coefficient, term| {
            match self.model.dag.node(term) {
                _ if self.of(term).range.is_point() => {}
                Node::Variable(variable) => terms.push((variable, coefficient)),
                _ => return None,
            }
            Some(())
        })?;
        Some(terms)
    }

    /// Of the square root `id` of `argument`.
    pub(super) fn root(&self, id: NodeId, argument: NodeId) -> Curvature {
        let is_quadratic_norm = || {
            let is_affine = |id: NodeId| self.of(id).curvature == Curvature::AFFINE;
            let has_affine_factors = self.all_terms(argument, |_, term| match self.model.dag.node(term) {
                Node::Binary(_, a, b) => is_affine(a) && is_affine(b),
                _ => is_affine(term),
            });
            has_affine_factors && matches!(self.kink(id), Some(Kink::Norm { .. }))
        };
        if self.is_squared_norm(argument) || is_quadratic_norm() { Curvature::CONVEX } else { self.product(id) }
    }

    /// Whether it is a sum of squares of functions whose magnitudes are convex, and of constants that are not negative.
    fn is_squared_norm(&self, root: NodeId) -> bool {
        self.all_terms(root, |coefficient, term| {
            let square = match self.model.dag.node(term) {
                _ if self.of(term).is_constant => return self.of(term).range.scaled(coefficient).lower >= 0.0,
                Node::Binary(Binary::Power, base, power) if self.model.constant(power) == Some(2.0) => {
                    Some((1.0, base))
                }
                Node::Binary(Binary::Multiply, a, b) => self.square(a, b),
                _ => None,
            };
            square.is_some_and(|(factor, base)| {
                coefficient * factor >= 0.0
                    && Outer::unary(Unary::Abs, self.of(base).range).of(self.of(base).curvature).convex
            })
        })
    }

    /// Of the logarithm of `sum`.
    pub(super) fn log_sum_exp(&self, sum: NodeId) -> Curvature {
        let is_log_convex = |coefficient: f64, term: NodeId| match self.model.dag.node(term) {
            _ if self.of(term).is_constant => self.of(term).range.scaled(coefficient).lower >= 0.0,
            Node::Unary(Unary::Exp, exponent) => coefficient >= 0.0 && self.of(exponent).curvature.convex,
            _ => false,
        };
        if self.all_terms(sum, is_log_convex) { Curvature::CONVEX } else { Curvature::UNKNOWN }
    }

    fn all_terms(&self, root: NodeId, holds: impl Fn(f64, NodeId) -> bool) -> bool {
        self.model.for_each_term(root, |coefficient, term| holds(coefficient, term).then_some(())).is_some()
    }

    /// Of x log x, of a squared norm over a positive function, and of a monomial.
    pub(super) fn product(&self, id: NodeId) -> Curvature {
        let entropy = |a: NodeId, b: NodeId| {
            let ((first, a), (second, b)) = (self.model.without_factor(a), self.model.without_factor(b));
            let Node::Unary(Unary::Log | Unary::Log10, argument) = self.model.dag.node(b) else { return None };
            let (inner, argument) = self.model.without_factor(argument);
            let applies = inner > 0.0 && self.of(a).curvature == Curvature::AFFINE && self.is_same(a, argument, 4);
            applies.then_some(Curvature::CONVEX.times(first * second))
        };
        let found = match self.model.dag.node(id) {
            Node::Binary(Binary::Multiply, a, b) => entropy(a, b).or_else(|| entropy(b, a)),
            Node::Binary(Binary::Divide, a, b) => {
                let is_positive = self.of(b).curvature.concave && self.of(b).range.lower >= 0.0;
                (is_positive && self.is_squared_norm(a)).then_some(Curvature::CONVEX)
            }
            _ => None,
        };
        found.or_else(|| self.monomial(id)).unwrap_or(Curvature::UNKNOWN)
    }

    /// c Π gₖ^pₖ with gₖ >= 0. It is concave if all p >= 0 and Σ p <= 1, and convex if all p <= 0, or if only one is
    /// positive and Σ p >= 1. Each g must be concave, but for that one, which must be convex.
    fn monomial(&self, id: NodeId) -> Option<Curvature> {
        const MOST_FACTORS: usize = 32;
        let (mut pending, mut factors, mut sign) = (vec![(id, 1.0)], Vec::new(), 1.0);
        for _ in 0..2 * MOST_FACTORS {
            let Some((node, p)) = pending.pop() else { break };
            match self.model.dag.node(node) {
                Node::Binary(Binary::Multiply, a, b) => pending.extend([(a, p), (b, p)]),
                Node::Binary(Binary::Divide, a, b) => pending.extend([(a, p), (b, -p)]),
                Node::Binary(Binary::Power, a, b) if self.of(b).range.is_point() => {
                    pending.push((a, p * self.of(b).range.lower))
                }
                Node::Unary(Unary::Sqrt, a) => pending.push((a, 0.5 * p)),
                _ if node == id => return None,
                _ => match self.of(node) {
                    facts if facts.is_constant => {
                        sign *= facts.range.sign().filter(|&sign| sign > 0.0 || p.abs() == 1.0)?
                    }
                    facts if facts.range.lower >= 0.0 => factors.push((facts.curvature, p)),
                    _ => return None,
                },
            }
        }
        let total: f64 = factors.iter().map(|&(_, p)| p).sum();
        let rising = factors.iter().filter(|&&(_, p)| p > 0.0).count();
        let concave = total <= 1.0 + f64::EPSILON && factors.iter().all(|&(base, p)| p >= 0.0 && base.concave);
        let convex = (rising == 0 || rising == 1 && total >= 1.0)
            && factors.iter().all(|&(base, p)| if p > 0.0 { base.convex } else { base.concave });
        pending.is_empty().then_some(Curvature { convex, concave }.times(sign))
    }
}
