//! Models that are built in code.

mod graph;
mod lowering;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::ops;

use anyhow::{Error, Result, anyhow, bail};
pub use graph::Graph;

use crate::model::{Binary, Model, NodeId, Unary};

/// Variables and parameters are counted together from 0, in the order in which they are made, and so are the
/// constraints. A bound of 1e19 or more in size is none. The first mistake is reported by [`Self::build`].
#[derive(Default)]
pub struct ModelBuilder {
    graph: RefCell<Graph>,
    mistake: RefCell<Option<Error>>,
}

/// It takes `+`, `-`, `*` and `/`, with other expressions and with numbers.
#[derive(Clone, Copy)]
pub struct Expression<'b> {
    builder: &'b ModelBuilder,
    id: NodeId,
}

impl ModelBuilder {
    pub fn variable(&self, lower: f64, upper: f64, start: f64) -> Expression<'_> {
        self.make(|graph| graph.variable(lower, upper, start, false))
    }

    /// It is kept whole with the option `integers=enforce`.
    pub fn integer(&self, lower: f64, upper: f64, start: f64) -> Expression<'_> {
        self.make(|graph| graph.variable(lower, upper, start, true))
    }

    /// A variable that is fixed, until [`Solver::set_parameter`](crate::Solver::set_parameter) moves it.
    pub fn parameter(&self, value: f64) -> Expression<'_> {
        self.make(|graph| graph.parameter(value))
    }

    pub fn constant(&self, value: f64) -> Expression<'_> {
        self.make(|graph| Ok(graph.constant(value)))
    }

    pub fn sum<'b>(&'b self, terms: impl IntoIterator<Item = Expression<'b>>) -> Expression<'b> {
        let terms: Vec<NodeId> = terms.into_iter().map(|term| self.own(term)).collect();
        self.make(|graph| Ok(graph.sum(terms)))
    }

    pub fn constrain(&self, lower: f64, body: Expression, upper: f64) {
        let body = self.own(body);
        self.make(|graph| graph.constrain(lower, body, upper).map(|()| body));
    }

    pub fn minimise(&self, objective: Expression) {
        let body = self.own(objective);
        self.graph.borrow_mut().set_objective(body, false);
    }

    pub fn maximise(&self, objective: Expression) {
        let body = self.own(objective);
        self.graph.borrow_mut().set_objective(body, true);
    }

    pub fn build(&self) -> Result<Model> {
        match &*self.mistake.borrow() {
            Some(mistake) => bail!("{mistake:#}"),
            None => self.graph.borrow().to_model(),
        }
    }

    fn make(&self, action: impl FnOnce(&mut Graph) -> Result<NodeId>) -> Expression<'_> {
        let graph = &mut self.graph.borrow_mut();
        let id = action(graph).unwrap_or_else(|mistake| {
            self.mistake.borrow_mut().get_or_insert(mistake);
            graph.constant(f64::NAN)
        });
        Expression { builder: self, id }
    }

    fn own(&self, expression: Expression) -> NodeId {
        match std::ptr::eq(expression.builder, self) {
            true => expression.id,
            false => self.make(|_| Err(anyhow!("an expression belongs to another builder"))).id,
        }
    }
}

impl Expression<'_> {
    pub fn unary(self, operator: Unary) -> Self {
        self.builder.make(|graph| Ok(graph.unary(operator, self.id)))
    }

    pub fn binary(self, operator: Binary, other: Self) -> Self {
        let other = self.builder.own(other);
        self.builder.make(|graph| Ok(graph.binary(operator, self.id, other)))
    }

    pub fn powf(self, exponent: f64) -> Self {
        self.binary(Binary::Power, self.builder.constant(exponent))
    }

    /// `yes` where this is not 0, and otherwise `no`.
    pub fn choose(self, yes: Self, no: Self) -> Self {
        let [yes, no] = [yes, no].map(|branch| self.builder.own(branch));
        self.builder.make(|graph| Ok(graph.choose(self.id, yes, no)))
    }
}

impl ops::Neg for Expression<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $operator:ident),*) => {$(
        impl ops::$name for Expression<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$operator, other)
            }
        }

        impl ops::$name<f64> for Expression<'_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$operator, self.builder.constant(other))
            }
        }

        impl<'b> ops::$name<Expression<'b>> for f64 {
            type Output = Expression<'b>;
            fn $method(self, other: Expression<'b>) -> Expression<'b> {
                other.builder.constant(self).binary(Binary::$operator, other)
            }
        }
    )*};
}
arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);
