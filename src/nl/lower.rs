//! Builds the DAG, writing the operations that it lacks in terms of those it has.

use std::collections::HashMap;

use super::opcode::Operation;
use crate::model::{Binary, Dag, Node, NodeId, Unary};

#[derive(Default)]
pub struct Builder {
    pub dag: Dag,
    pub definitions: Vec<NodeId>,
    pub strings: Vec<Vec<u8>>,
    string_indices: HashMap<Vec<u8>, u32>,
}

impl Builder {
    /// The one leaf of each variable has the variable's index as its id.
    pub fn new(variables: usize) -> Self {
        let mut builder = Self::default();
        for variable in 0..variables as u32 {
            builder.dag.push(Node::Variable(variable));
        }
        builder
    }

    /// `operands` has a length that suits the operation, and is used as scratch space.
    #[inline(always)]
    pub fn apply(&mut self, operation: Operation, operands: &mut [NodeId]) -> NodeId {
        match operation {
            Operation::Unary(operator) => self.unary(operator, operands[0]),
            Operation::Binary(operator) => self.binary(operator, operands[0], operands[1]),
            _ => self.apply_any(operation, operands),
        }
    }

    fn apply_any(&mut self, operation: Operation, operands: &mut [NodeId]) -> NodeId {
        match operation {
            Operation::Unary(operator) => self.unary(operator, operands[0]),
            Operation::Binary(operator) => self.binary(operator, operands[0], operands[1]),
            Operation::Swapped(operator) => self.binary(operator, operands[1], operands[0]),
            Operation::Square => self.with_constant(Binary::Power, operands[0], 2.0),
            Operation::Excess => {
                let difference = self.binary(Binary::Subtract, operands[0], operands[1]);
                self.with_constant(Binary::Max, difference, 0.0)
            }
            Operation::Equivalent => {
                let [first, second] = [operands[0], operands[1]].map(|operand| self.unary(Unary::Not, operand));
                self.binary(Binary::Equal, first, second)
            }
            Operation::If | Operation::SymbolicIf => self.dag.push(Node::If(operands[0], operands[1], operands[2])),
            Operation::Sum => self.sum(operands),
            Operation::Chain(operator) => self.chain(operator, operands[0], &operands[1..]),
            Operation::ForAll => {
                let truth = self.constant(1.0);
                self.chain(Binary::And, truth, operands)
            }
            Operation::Exists => {
                let falsehood = self.constant(0.0);
                self.chain(Binary::Or, falsehood, operands)
            }
            Operation::Count => {
                let zero = self.constant(0.0);
                self.count(Binary::NotEqual, zero, operands)
            }
            Operation::NumberOf => {
                let wanted = self.share(operands[0]);
                self.count(Binary::Equal, wanted, &mut operands[1..])
            }
            Operation::AllDifferent => {
                let pairs = self.equal_pairs(operands);
                self.unary(Unary::Not, pairs)
            }
            Operation::SomeEqual => {
                let pairs = self.equal_pairs(operands);
                self.with_constant(Binary::NotEqual, pairs, 0.0)
            }
            Operation::Call(function) => {
                let arguments = self.dag.span(operands);
                self.dag.push(Node::Call(function, arguments))
            }
        }
    }

    /// The function of `leaf` that is 0 at the origin and changes slope at ascending breakpoints. An infinite
    /// outer slope is a wall, beyond which the value is infinite.
    pub fn piecewise_linear(&mut self, mut slopes: &[f64], mut breakpoints: &[f64], leaf: NodeId) -> NodeId {
        let mut walls = Vec::new();
        if let ([slope, inner @ ..], [edge, rest @ ..]) = (slopes, breakpoints)
            && slope.is_infinite()
        {
            let edge = self.constant(*edge);
            walls.push(self.wall(leaf, edge, -slope));
            (slopes, breakpoints) = (inner, rest);
        }
        if let ([inner @ .., slope], [rest @ .., edge]) = (slopes, breakpoints)
            && slope.is_infinite()
        {
            let edge = self.constant(*edge);
            walls.push(self.wall(edge, leaf, *slope));
            (slopes, breakpoints) = (inner, rest);
        }
        let at_origin = slopes[breakpoints.partition_point(|&breakpoint| breakpoint < 0.0)];
        let mut terms = vec![self.scaled(at_origin, leaf)];
        for (&breakpoint, around) in breakpoints.iter().zip(slopes.windows(2)) {
            let change = around[1] - around[0];
            let (side, change) = if breakpoint < 0.0 { (Binary::Min, -change) } else { (Binary::Max, change) };
            let distance = self.with_constant(Binary::Subtract, leaf, breakpoint);
            let beyond = self.with_constant(side, distance, 0.0);
            terms.push(self.scaled(change, beyond));
        }
        terms.extend(walls);
        self.sum(&terms)
    }

    /// `height` where `below` is less than `above`, and otherwise 0.
    fn wall(&mut self, below: NodeId, above: NodeId, height: f64) -> NodeId {
        let is_beyond = self.binary(Binary::Less, below, above);
        let (height, zero) = (self.constant(height), self.constant(0.0));
        self.dag.push(Node::If(is_beyond, height, zero))
    }

    /// Records a definition and returns the leaf that stands for it.
    pub fn define(&mut self, root: NodeId) -> NodeId {
        self.definitions.push(root);
        self.dag.push(Node::Defined(self.definitions.len() as u32 - 1))
    }

    /// A string as the argument of a call.
    pub fn text(&mut self, string: &[u8]) -> NodeId {
        let index = self.intern(string);
        self.dag.push(Node::Text(index))
    }

    /// A string as a number that equals only the same string: one next to `f64::MIN`, where no model computes.
    pub fn symbol(&mut self, string: &[u8]) -> NodeId {
        let index = self.intern(string);
        self.constant(f64::from_bits(f64::MIN.to_bits() - u64::from(index)))
    }

    #[inline(always)]
    pub fn constant(&mut self, value: f64) -> NodeId {
        self.dag.push(Node::Constant(value))
    }

    pub fn scaled(&mut self, factor: f64, operand: NodeId) -> NodeId {
        if factor == 1.0 {
            return operand;
        }
        let factor = self.constant(factor);
        self.binary(Binary::Multiply, factor, operand)
    }

    pub fn sum(&mut self, terms: &[NodeId]) -> NodeId {
        match *terms {
            [] => self.constant(0.0),
            [only] => only,
            _ => {
                let terms = self.dag.span(terms);
                self.dag.push(Node::Sum(terms))
            }
        }
    }

    #[inline(always)]
    fn unary(&mut self, operator: Unary, operand: NodeId) -> NodeId {
        self.dag.push(Node::Unary(operator, operand))
    }

    #[inline(always)]
    fn binary(&mut self, operator: Binary, first: NodeId, second: NodeId) -> NodeId {
        self.dag.push(Node::Binary(operator, first, second))
    }

    fn with_constant(&mut self, operator: Binary, first: NodeId, second: f64) -> NodeId {
        let second = self.constant(second);
        self.binary(operator, first, second)
    }

    fn chain(&mut self, operator: Binary, first: NodeId, others: &[NodeId]) -> NodeId {
        others.iter().fold(first, |result, &next| self.binary(operator, result, next))
    }

    /// How many operands pass the test against `leaf`.
    fn count(&mut self, test: Binary, leaf: NodeId, operands: &mut [NodeId]) -> NodeId {
        for operand in operands.iter_mut() {
            *operand = self.binary(test, *operand, leaf);
        }
        self.sum(operands)
    }

    fn equal_pairs(&mut self, operands: &mut [NodeId]) -> NodeId {
        let mut tests = Vec::new();
        for second in 0..operands.len() {
            operands[second] = self.share(operands[second]);
            tests.extend(operands[..second].iter().map(|&first| self.binary(Binary::Equal, first, operands[second])));
        }
        self.sum(&tests)
    }

    /// A leaf with the node's value, since only leaves may have several parents.
    fn share(&mut self, node: NodeId) -> NodeId {
        match self.dag.node(node) {
            Node::Constant(_) | Node::Variable(_) | Node::Defined(_) => node,
            _ => self.define(node),
        }
    }

    fn intern(&mut self, string: &[u8]) -> u32 {
        if let Some(&index) = self.string_indices.get(string) {
            return index;
        }
        let index = self.strings.len() as u32;
        self.strings.push(string.to_vec());
        self.string_indices.insert(string.to_vec(), index);
        index
    }
}
