//! An interval for each node, from the variables' bounds. It is only as sharp as signs and domains need.

use super::forms::{Kink, Kinks};
use crate::model::{Binary, Bounds, Model, Node, NodeId, Unary};

const NONNEGATIVE: Bounds = Bounds { lower: 0.0, upper: f64::INFINITY };

/// A kink's interval also holds for the variable that may replace it, which can overshoot.
pub fn of_nodes(model: &Model, kinks: &Kinks) -> Vec<Bounds> {
    let mut ranges: Vec<Bounds> = Vec::with_capacity(model.dag.nodes().len());
    for (id, &node) in (0..).zip(model.dag.nodes()) {
        let of = |operand: NodeId| ranges[operand as usize];
        let range = match (kinks.get(&id), node) {
            (Some(&Kink::Extreme { sign, arguments: [a, b] }), _) => {
                let lower = scaled(of(a), sign).lower.max(scaled(of(b), sign).lower);
                scaled(Bounds { lower, upper: f64::INFINITY }, sign)
            }
            (Some(Kink::Wall { .. }), _) => point(0.0),
            (Some(_), _) => NONNEGATIVE,
            (_, Node::Constant(value)) => point(value),
            (_, Node::Variable(variable)) => model.variables[variable as usize].bounds,
            (_, Node::Defined(definition)) => of(model.definitions[definition as usize]),
            (_, Node::Sum(terms)) => model.dag.operands(terms).iter().map(|&term| of(term)).fold(point(0.0), sum),
            (_, Node::Unary(operator, a)) => unary(operator, of(a)),
            (_, Node::Binary(operator, a, b)) => binary(operator, of(a), of(b)),
            (_, Node::If(_, yes, no)) => hull([of(yes).lower, of(yes).upper, of(no).lower, of(no).upper]),
            (_, Node::Call(..) | Node::Text(_)) => Bounds::FREE,
        };
        ranges.push(if range.lower <= range.upper { range } else { Bounds::FREE });
    }
    ranges
}

/// 1 or -1 if all of the interval has that sign or is zero.
pub fn sign(range: Bounds) -> Option<f64> {
    if range.lower >= 0.0 { Some(1.0) } else { (range.upper <= 0.0).then_some(-1.0) }
}

/// The interval on which an operator rises, if it does so wherever it is defined.
pub fn rising_domain(operator: Unary) -> Option<Bounds> {
    use Unary::*;
    match operator {
        Exp | Logistic | Atan | Sinh | Tanh | Asinh => Some(Bounds::FREE),
        Sqrt | Log | Log10 => Some(NONNEGATIVE),
        _ => None,
    }
}

pub fn sum(a: Bounds, b: Bounds) -> Bounds {
    Bounds { lower: a.lower + b.lower, upper: a.upper + b.upper }
}

pub fn scaled(range: Bounds, factor: f64) -> Bounds {
    product(range, point(factor))
}

fn point(value: f64) -> Bounds {
    Bounds { lower: value, upper: value }
}

fn hull<const N: usize>(values: [f64; N]) -> Bounds {
    let [lower, upper] = [f64::min, f64::max].map(|pick| values.into_iter().fold(f64::NAN, pick));
    Bounds { lower, upper }
}

fn product(a: Bounds, b: Bounds) -> Bounds {
    let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
    hull([times(a.lower, b.lower), times(a.lower, b.upper), times(a.upper, b.lower), times(a.upper, b.upper)])
}

fn unary(operator: Unary, a: Bounds) -> Bounds {
    match (operator, rising_domain(operator)) {
        (_, Some(domain)) => hull([a.lower, a.upper].map(|end| operator.apply(domain.project(end)))),
        (Unary::Negate, _) => scaled(a, -1.0),
        (Unary::Sin | Unary::Cos, _) => hull([-1.0, 1.0]),
        (Unary::Abs | Unary::Cosh, _) => NONNEGATIVE,
        _ => Bounds::FREE,
    }
}

fn binary(operator: Binary, a: Bounds, b: Bounds) -> Bounds {
    match (operator, sign(b)) {
        (Binary::Add, _) => sum(a, b),
        (Binary::Subtract, _) => sum(a, scaled(b, -1.0)),
        (Binary::Multiply, _) => product(a, b),
        (Binary::Divide, Some(sign)) => product(a, hull([b.lower, b.upper].map(|end| sign / end.abs()))),
        (Binary::Power, _) if a.lower >= 0.0 && b.lower == b.upper => {
            hull([a.lower, a.upper].map(|end| end.powf(b.lower)))
        }
        // A negative base has only whole powers, and an even one is not negative.
        (Binary::Power, _) if a.lower >= 0.0 || b.lower == b.upper && b.lower.abs() % 2.0 != 1.0 => NONNEGATIVE,
        _ => Bounds::FREE,
    }
}
