//! Reads one term of a sum as a shape plus the inputs and constants that fill it.

use crate::model::{Binary, Dag, Node, NodeId, Unary};

/// A longer sum inside a term becomes an intermediate, whose Hessian term is an outer product.
const LONGEST_INNER_SUM: usize = 12;
/// Past this many tokens subexpressions become intermediates, which bounds the size of a program.
const LONGEST_SHAPE: usize = 400;
/// Whole powers up to this one are multiplied out.
const HIGHEST_EXPANDED_POWER: f64 = 8.0;

/// One node of a shape. A shape lists them in prefix order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Token {
    /// The term's inputs are numbered in order of first appearance.
    Input(u32),
    /// The term's next constant.
    Constant,
    Unary(Unary),
    Binary(Binary),
    WholePower(i8),
    Sum(u8),
    If,
    /// An imported function. It is a whole term, and its arguments are distinct inputs or texts.
    Call(u32),
    Text(u32),
}

#[derive(Default)]
pub struct Term {
    pub shape: Vec<Token>,
    pub inputs: Vec<u32>,
    pub constants: Vec<f64>,
}

/// Holds the buffers that reading reuses.
#[derive(Default)]
pub struct TermReader {
    term: Term,
    unread: Vec<NodeId>,
    unmatched: Vec<(NodeId, NodeId)>,
}

impl TermReader {
    /// Reads the term at `root`. `input_of` gives the input that stands for a node.
    pub fn read(&mut self, dag: &Dag, root: NodeId, mut input_of: impl FnMut(NodeId) -> u32) -> &Term {
        self.term.shape.clear();
        self.term.inputs.clear();
        self.term.constants.clear();
        if let Node::Call(function, arguments) = dag.node(root) {
            self.term.shape.push(Token::Call(function));
            for &argument in dag.operands(arguments) {
                self.term.shape.push(if let Node::Text(text) = dag.node(argument) {
                    Token::Text(text)
                } else {
                    self.term.inputs.push(input_of(argument));
                    Token::Input(self.term.inputs.len() as u32 - 1)
                });
            }
            return &self.term;
        }

        self.unread.push(root);
        while let Some(id) = self.unread.pop() {
            let token = self.operator(dag, id).unwrap_or_else(|| {
                let (input, inputs) = (input_of(id), &mut self.term.inputs);
                let known = inputs.iter().position(|&other| other == input);
                Token::Input(known.unwrap_or_else(|| {
                    inputs.push(input);
                    inputs.len() - 1
                }) as u32)
            });
            self.term.shape.push(token);
        }
        &self.term
    }

    /// The token of a node that stays inside the term; its operands are queued.
    fn operator(&mut self, dag: &Dag, id: NodeId) -> Option<Token> {
        let mut queue = |token: Token, operands: &[NodeId]| {
            self.unread.extend(operands.iter().rev());
            Some(token)
        };
        match dag.node(id) {
            Node::Constant(value) => {
                self.term.constants.push(value);
                Some(Token::Constant)
            }
            // Text has no numeric value.
            Node::Text(_) => {
                self.term.constants.push(f64::NAN);
                Some(Token::Constant)
            }
            Node::Variable(_) | Node::Defined(_) | Node::Call(..) => None,
            _ if self.term.shape.len() >= LONGEST_SHAPE => None,
            Node::Sum(span) => match dag.operands(span) {
                operands if operands.len() > LONGEST_INNER_SUM => None,
                operands => queue(Token::Sum(operands.len() as u8), operands),
            },
            Node::Unary(Unary::Sqrt, a) => queue(Token::Unary(Unary::Sqrt), &[base(dag, a)]),
            Node::Unary(operator, a) => queue(Token::Unary(operator), &[a]),
            Node::If(condition, yes, no) => queue(Token::If, &[condition, yes, no]),
            Node::Binary(Binary::Multiply, a, b) if identical(dag, a, b, &mut self.unmatched) => {
                queue(Token::WholePower(2), &[a])
            }
            Node::Binary(operator, a, b) => match (operator, dag.node(b)) {
                (Binary::Power, Node::Constant(power))
                    if power != 0.0 && power.abs() <= HIGHEST_EXPANDED_POWER && power == f64::from(power as i8) =>
                {
                    queue(Token::WholePower(power as i8), &[a])
                }
                (Binary::Power, _) => queue(Token::Binary(operator), &[base(dag, a), b]),
                _ => queue(Token::Binary(operator), &[a, b]),
            },
        }
    }
}

/// The base of a power, or its factor that is the constant 0. The derivative of `(0 / k)^n` in k would be ∞ · 0.
fn base(dag: &Dag, id: NodeId) -> NodeId {
    fn zero_factor(dag: &Dag, id: NodeId, depth: u8) -> Option<NodeId> {
        let within = |operand: NodeId| zero_factor(dag, operand, depth.checked_sub(1)?);
        match dag.node(id) {
            Node::Constant(0.0) => Some(id),
            Node::Binary(Binary::Multiply, a, b) => within(a).or_else(|| within(b)),
            Node::Binary(Binary::Divide, a, _) => within(a),
            _ => None,
        }
    }
    zero_factor(dag, id, 3).unwrap_or(id)
}

/// Whether two subexpressions are written alike. Writers often spell a square as a product.
fn identical(dag: &Dag, a: NodeId, b: NodeId, unmatched: &mut Vec<(NodeId, NodeId)>) -> bool {
    unmatched.clear();
    unmatched.push((a, b));
    while let Some((a, b)) = unmatched.pop() {
        match (dag.node(a), dag.node(b)) {
            (a, b) if a == b => {}
            (Node::Unary(f, a), Node::Unary(g, b)) if f == g => unmatched.push((a, b)),
            (Node::Binary(f, a, c), Node::Binary(g, b, d)) if f == g => unmatched.extend([(c, d), (a, b)]),
            (Node::Sum(a), Node::Sum(b)) if dag.operands(a).len() == dag.operands(b).len() => {
                unmatched.extend(dag.operands(a).iter().copied().zip(dag.operands(b).iter().copied()));
            }
            _ => return false,
        }
    }
    true
}
