//! Models written as Rust expressions, for unit tests.

use std::ops;

use crate::model::{Binary, Body, Bounds, Constraint, Model, Node, NodeId, Objective, Unary, Variable};

#[derive(Clone)]
pub enum Expression {
    Leaf(Node),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
    Sum(Vec<Expression>),
}

pub fn x(index: usize) -> Expression {
    Expression::Leaf(Node::Variable(index as u32))
}

pub fn sum(terms: impl Iterator<Item = Expression>) -> Expression {
    Expression::Sum(terms.collect())
}

impl From<f64> for Expression {
    fn from(value: f64) -> Self {
        Self::Leaf(Node::Constant(value))
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $operator:ident),*) => {$(
        impl<T: Into<Expression>> ops::$name<T> for Expression {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                Self::Binary(Binary::$operator, Box::new([self, other.into()]))
            }
        }
    )*};
}
arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl Expression {
    pub fn power(self, exponent: f64) -> Self {
        Self::Binary(Binary::Power, Box::new([self, exponent.into()]))
    }

    pub fn apply(self, operator: Unary) -> Self {
        Self::Unary(operator, Box::new(self))
    }

    fn store(self, model: &mut Model) -> NodeId {
        let node = match self {
            Self::Leaf(node) => node,
            Self::Unary(operator, a) => Node::Unary(operator, a.store(model)),
            Self::Binary(operator, operands) => {
                let [a, b] = operands.map(|operand| operand.store(model));
                Node::Binary(operator, a, b)
            }
            Self::Sum(terms) => {
                let operands: Vec<NodeId> = terms.into_iter().map(|term| term.store(model)).collect();
                Node::Sum(model.dag.span(&operands))
            }
        };
        model.dag.push(node)
    }
}

impl Model {
    /// Free variables with these starts.
    pub(crate) fn starting_at(start: &[f64]) -> Self {
        let variables = start.iter().map(|&start| Variable { bounds: Bounds::FREE, start }).collect();
        Self { variables, ..Self::default() }
    }

    pub(crate) fn define(&mut self, expression: Expression) -> Expression {
        let root = expression.store(self);
        self.definitions.push(root);
        Expression::Leaf(Node::Defined(self.definitions.len() as u32 - 1))
    }

    pub(crate) fn minimise(mut self, expression: Expression) -> Self {
        let body = Body { expression: expression.store(&mut self), linear: 0..0 };
        self.objectives.push(Objective { body, maximise: false });
        self
    }

    pub(crate) fn subject_to_zero(mut self, expression: Expression) -> Self {
        let body = Body { expression: expression.store(&mut self), linear: 0..0 };
        self.constraints.push(Constraint { body, bounds: Bounds { lower: 0.0, upper: 0.0 }, dual_start: 0.0 });
        self
    }
}
