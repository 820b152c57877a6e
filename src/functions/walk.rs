//! The value of every node of a model at one point. Slower than `eval`, but each value has a place in the model.

use crate::functions::imported::{Argument, Function};
use crate::model::{Body, Model, Node, NodeId, choose};

pub struct Walk<'a> {
    pub model: &'a Model,
    pub point: &'a [f64],
    functions: &'a [Function],
    values: Vec<f64>,
}

impl<'a> Walk<'a> {
    pub fn new(model: &'a Model, functions: &'a [Function], point: &'a [f64]) -> Self {
        let mut walk = Self { model, point, functions, values: Vec::with_capacity(model.dag.nodes().len()) };
        for &node in model.dag.nodes() {
            let value = match node {
                Node::Constant(value) => value,
                Node::Variable(variable) => point[variable as usize],
                Node::Defined(definition) => walk.value(model.definitions[definition as usize]),
                Node::Unary(operator, a) => operator.apply(walk.value(a)),
                Node::Binary(operator, a, b) => operator.apply(walk.value(a), walk.value(b)),
                Node::Sum(terms) => model.dag.operands(terms).iter().map(|&term| walk.value(term)).sum(),
                Node::If(condition, yes, no) => choose(walk.value(condition), walk.value(yes), walk.value(no)),
                Node::Call(function, arguments) => {
                    walk.call(function, model.dag.operands(arguments), false).unwrap_or(f64::NAN)
                }
                Node::Text(_) => 0.0,
            };
            walk.values.push(value);
        }
        walk
    }

    pub fn value(&self, node: NodeId) -> f64 {
        self.values[node as usize]
    }

    pub fn body(&self, body: &Body) -> f64 {
        let terms = self.model.linear(body).iter().filter(|(_, coefficient)| *coefficient != 0.0);
        let linear: f64 = terms.map(|&(variable, coefficient)| coefficient * self.point[variable as usize]).sum();
        self.value(body.expression) + linear
    }

    /// A bound on the rounding error of each constraint's body. Unlike the slopes, it shows terms that cancel.
    pub fn rounding_errors(&self) -> Vec<f64> {
        let (dag, mut errors) = (&self.model.dag, Vec::with_capacity(self.values.len()));
        for (&node, &value) in dag.nodes().iter().zip(&self.values) {
            let error = |operand: NodeId| -> f64 { errors[operand as usize] };
            let (exact, off) = (|a: NodeId| self.value(a), |a: NodeId| self.value(a) + error(a));
            let inherited = match node {
                Node::Constant(_) | Node::Variable(_) | Node::Text(_) | Node::Call(..) => 0.0,
                Node::Defined(definition) => error(self.model.definitions[definition as usize]),
                Node::Unary(operator, a) => (operator.apply(off(a)) - value).abs(),
                Node::Binary(operator, a, b) => {
                    (operator.apply(off(a), exact(b)) - value).abs() + (operator.apply(exact(a), off(b)) - value).abs()
                }
                Node::Sum(terms) => dag.operands(terms).iter().map(|&term| error(term)).sum(),
                Node::If(condition, yes, no) => choose(exact(condition), error(yes), error(no)),
            };
            // A constant is exact. An exponent of 2 + ε would leave a negative base undefined.
            let own = if matches!(node, Node::Constant(_)) { 0.0 } else { f64::EPSILON * value.abs() };
            errors.push(inherited + own);
        }
        let of_body = |body: &Body| {
            let terms =
                self.model.linear(body).iter().map(|&(variable, factor)| factor * self.point[variable as usize]);
            errors[body.expression as usize] + f64::EPSILON * terms.map(f64::abs).sum::<f64>()
        };
        self.model.constraints.iter().map(|row| of_body(&row.body)).collect()
    }

    /// The value of an imported function, or its own error message. With `slopes`, NaN also if one is not finite.
    pub fn call(&self, function: u32, operands: &[NodeId], slopes: bool) -> Result<f64, String> {
        let (mut arguments, mut reals, mut is_constant) = (Vec::new(), Vec::new(), Vec::new());
        for &operand in operands {
            arguments.push(match self.model.dag.node(operand) {
                Node::Text(index) => Argument::text(&self.model.strings[index as usize]),
                _ => {
                    reals.push(self.value(operand));
                    is_constant.push(self.model.constant(operand).is_some());
                    Argument::Real
                }
            });
        }
        let mut gradient = vec![0.0; if slopes { reals.len() } else { 0 }];
        let value = self.functions[function as usize].call(&arguments, &reals, &is_constant, &mut gradient, &mut [])?;
        Ok(if gradient.iter().all(|slope| slope.is_finite()) { value } else { f64::NAN })
    }
}
