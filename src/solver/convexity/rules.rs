//! One pass up the DAG, which gives each node a range and a curvature.

use std::cell::OnceCell;

use hashbrown::HashSet;

use super::curvature::{Curvature, Outer};
use super::{Needed, Obstacle};
use crate::model::{Binary, Bounds, Model, Node, NodeId, Unary};
use crate::solver::kinks::{self, Kink, Kinks};

pub struct Analysis<'a> {
    pub(super) model: &'a Model,
    bounds: Vec<Bounds>,
    is_parameter: Vec<bool>,
    /// Of the nodes so far. The pass goes no further than it is asked to, as most nonconvex models show it early.
    facts: Vec<Facts>,
    /// The sums that have been tried as quadratic forms.
    tried: HashSet<NodeId>,
    kinks: OnceCell<Kinks>,
}

#[derive(Clone, Copy)]
pub(super) struct Facts {
    pub range: Bounds,
    pub curvature: Curvature,
    /// It depends on parameters at most.
    pub is_constant: bool,
}

impl<'a> Analysis<'a> {
    pub fn new(model: &'a Model, bounds: Vec<Bounds>, parameters: &[u32]) -> Self {
        let mut is_parameter = vec![false; bounds.len()];
        parameters.iter().for_each(|&variable| is_parameter[variable as usize] = true);
        Self { model, bounds, is_parameter, facts: Vec::new(), tried: HashSet::new(), kinks: OnceCell::new() }
    }

    pub fn curvature(&mut self, root: NodeId) -> Curvature {
        if self.model.constant(root).is_some() {
            return Curvature::AFFINE;
        }
        for id in self.facts.len() as NodeId..=root {
            let (range, mut is_constant) = (self.range(id), true);
            match self.model.dag.node(id) {
                Node::Variable(variable) => is_constant = self.is_parameter[variable as usize],
                Node::Defined(definition) => {
                    is_constant = self.of(self.model.definitions[definition as usize]).is_constant
                }
                node => self.model.dag.for_each_operand(node, |operand| is_constant &= self.of(operand).is_constant),
            }
            let is_constant = is_constant || range.is_point();
            let curvature = if is_constant { Curvature::AFFINE } else { self.compose(id) };
            self.facts.push(Facts { range, curvature, is_constant });
        }
        self.resolved(root)
    }

    /// The innermost term that keeps `root` from having the `needed` curvature, if any does.
    pub fn obstacle(&mut self, function: usize, root: NodeId, needed: Curvature) -> Option<Obstacle> {
        if self.curvature(root).covers(needed) {
            return None;
        }
        let mut first = (root, needed);
        self.model.for_each_term(root, |coefficient, term| {
            let needed = needed.times(coefficient);
            if term <= first.0 && coefficient != 0.0 && !self.of(term).curvature.covers(needed) {
                first = (term, needed);
            }
            Some(())
        });
        let needed = match first.1 {
            Curvature::CONVEX => Needed::Convex,
            Curvature::CONCAVE => Needed::Concave,
            _ => Needed::Linear,
        };
        Some(Obstacle { function, term: first.0, needed })
    }

    pub(super) fn of(&self, id: NodeId) -> Facts {
        self.facts[id as usize]
    }

    pub(super) fn kink(&self, id: NodeId) -> Option<Kink> {
        self.kinks.get_or_init(|| kinks::all(self.model)).get(&id).copied()
    }

    /// The curvature of a whole sum, in which products may make up a definite form.
    fn resolved(&mut self, id: NodeId) -> Curvature {
        if self.of(id).curvature == Curvature::UNKNOWN && self.tried.insert(id) {
            self.facts[id as usize].curvature = self.with_quadratic_form(id);
        }
        self.of(id).curvature
    }

    fn range(&self, id: NodeId) -> Bounds {
        let of = |operand: NodeId| self.of(operand).range;
        match self.model.dag.node(id) {
            Node::Constant(value) => Bounds::point(value),
            Node::Variable(variable) => self.bounds[variable as usize],
            Node::Defined(definition) => of(self.model.definitions[definition as usize]),
            Node::Sum(terms) => {
                self.model.dag.operands(terms).iter().map(|&term| of(term)).fold(Bounds::point(0.0), Bounds::plus)
            }
            Node::Unary(operator, a) => operator.range(of(a)),
            Node::Binary(Binary::Multiply, a, b) => match self.square(a, b) {
                Some((factor, base)) => Binary::Power.range(of(base), Bounds::point(2.0)).scaled(factor),
                None => of(a).times(of(b)),
            },
            Node::Binary(operator, a, b) => operator.range(of(a), of(b)),
            Node::If(condition, yes, no) => Bounds::choice(of(condition), of(yes), of(no)),
            Node::Call(..) | Node::Text(_) => Bounds::FREE,
        }
        .or_free()
    }

    fn compose(&mut self, id: NodeId) -> Curvature {
        let model = self.model;
        match model.dag.node(id) {
            Node::Constant(_) | Node::Variable(_) => Curvature::AFFINE,
            Node::Defined(definition) => self.resolved(model.definitions[definition as usize]),
            Node::Sum(terms) => model
                .dag
                .operands(terms)
                .iter()
                .map(|&term| self.of(term).curvature)
                .fold(Curvature::AFFINE, Curvature::plus),
            Node::Unary(Unary::Negate, a) => self.of(a).curvature.times(-1.0),
            Node::Unary(operator, a) => match Outer::unary(operator, self.of(a).range).of(self.resolved(a)) {
                Curvature::UNKNOWN if operator == Unary::Sqrt => self.root(id, a),
                Curvature::UNKNOWN if matches!(operator, Unary::Log | Unary::Log10) => self.log_sum_exp(a),
                known => known,
            },
            Node::Binary(operator, a, b) => match self.binary(operator, a, b) {
                Curvature::UNKNOWN if operator == Binary::Power && model.constant(b) == Some(0.5) => self.root(id, a),
                Curvature::UNKNOWN if matches!(operator, Binary::Multiply | Binary::Divide | Binary::Power) => {
                    self.product(id)
                }
                known => known,
            },
            Node::If(condition, yes, no) => match (self.of(condition), self.kink(id)) {
                (facts, _) if facts.range == Bounds::point(0.0) => self.resolved(no),
                (facts, _) if facts.range.violation(0.0) > 0.0 => self.resolved(yes),
                (facts, _) if facts.is_constant => self.resolved(yes).plus(self.resolved(no)),
                (_, Some(Kink::MinMax { sign, .. })) => self.extremum(sign, yes, no),
                (_, Some(Kink::Indicator { below, above })) => {
                    let is_half_space = self.of(below).curvature.plus(self.of(above).curvature) == Curvature::AFFINE;
                    if is_half_space { Curvature::AFFINE } else { Curvature::UNKNOWN }
                }
                _ => Curvature::UNKNOWN,
            },
            Node::Call(..) | Node::Text(_) => Curvature::UNKNOWN,
        }
    }

    fn binary(&mut self, operator: Binary, a: NodeId, b: NodeId) -> Curvature {
        let (first, second) = (self.of(a), self.of(b));
        match operator {
            Binary::Add => first.curvature.plus(second.curvature),
            Binary::Subtract => first.curvature.plus(second.curvature.times(-1.0)),
            Binary::Multiply | Binary::Divide if second.is_constant => first.curvature.signed(second.range.sign()),
            Binary::Multiply if first.is_constant => second.curvature.signed(first.range.sign()),
            Binary::Multiply => self.square(a, b).map_or(Curvature::UNKNOWN, |(factor, base)| {
                Outer::power(self.of(base).range, 2.0).of(self.of(base).curvature).times(factor)
            }),
            Binary::Divide if first.is_constant => {
                Outer::power(second.range, -1.0).of(self.resolved(b)).signed(first.range.sign())
            }
            Binary::Power if second.range.is_point() => {
                Outer::power(first.range, second.range.lower).of(self.resolved(a))
            }
            Binary::Power if first.is_constant && first.range.lower > 0.0 => {
                let slope = first.range.plus(Bounds::point(-1.0)).sign();
                Outer { curvature: Curvature::CONVEX, slope }.of(self.resolved(b))
            }
            Binary::Max => self.extremum(1.0, a, b),
            Binary::Min => self.extremum(-1.0, a, b),
            _ => Curvature::UNKNOWN,
        }
    }

    /// Of the larger of two if `sign` is 1, and of the smaller if it is -1.
    fn extremum(&mut self, sign: f64, a: NodeId, b: NodeId) -> Curvature {
        Curvature::CONVEX.times(sign).plus(self.resolved(a)).plus(self.resolved(b))
    }
}
