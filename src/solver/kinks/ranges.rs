//! An interval for each node, from the variables' bounds.

use super::forms::{Kink, Kinks};
use crate::model::{Bounds, Model, Node, NodeId};

/// A kink's interval also covers the epigraph variable that may replace it, which can exceed the kink.
pub fn of_nodes(model: &Model, kinks: &Kinks) -> Vec<Bounds> {
    let mut ranges: Vec<Bounds> = Vec::with_capacity(model.dag.nodes().len());
    for (id, &node) in (0..).zip(model.dag.nodes()) {
        let of = |operand: NodeId| ranges[operand as usize];
        let range = match (kinks.get(&id), node) {
            (Some(&Kink::MinMax { sign, arguments: [a, b] }), _) => {
                let lower = of(a).scaled(sign).lower.max(of(b).scaled(sign).lower);
                Bounds { lower, upper: f64::INFINITY }.scaled(sign)
            }
            (Some(Kink::Indicator { .. }), _) => Bounds::point(0.0),
            (Some(_), _) => Bounds::NONNEGATIVE,
            (_, Node::Constant(value)) => Bounds::point(value),
            (_, Node::Variable(variable)) => model.variables[variable as usize].bounds,
            (_, Node::Defined(definition)) => of(model.definitions[definition as usize]),
            (_, Node::Sum(terms)) => {
                model.dag.operands(terms).iter().map(|&term| of(term)).fold(Bounds::point(0.0), Bounds::plus)
            }
            (_, Node::Unary(operator, a)) => operator.range(of(a)),
            (_, Node::Binary(operator, a, b)) => operator.range(of(a), of(b)),
            (_, Node::If(_, yes, no)) => Bounds::hull([of(yes).lower, of(yes).upper, of(no).lower, of(no).upper]),
            (_, Node::Call(..) | Node::Text(_)) => Bounds::FREE,
        };
        ranges.push(range.or_free());
    }
    ranges
}
