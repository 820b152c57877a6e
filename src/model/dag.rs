//! The arena that holds every expression of a model.

use super::{Binary, Unary};

pub type NodeId = u32;

/// A run of operands in [`Dag::operands`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    start: u32,
    len: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    Constant(f64),
    Variable(u32),
    /// An index into `Model::definitions`: the way a subexpression is shared.
    Defined(u32),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
    Sum(Span),
    /// Condition, then, else.
    If(NodeId, NodeId, NodeId),
    /// An index into `Model::functions`, and the arguments.
    Call(u32, Span),
    /// An index into `Model::strings`. Only an argument of a call.
    Text(u32),
}

impl Node {
    /// Whether the operation has a kink or a jump. A test counts through the `if` that uses it.
    pub fn has_pieces(self) -> bool {
        use Binary::{Max, Min, Precision, Quotient, Remainder, Round, Truncate};
        matches!(
            self,
            Self::If(..)
                | Self::Unary(Unary::Abs | Unary::Floor | Unary::Ceil, _)
                | Self::Binary(Max | Min | Precision | Quotient | Remainder | Round | Truncate, ..)
        )
    }
}

/// Operands precede the nodes that use them, so one pass in id order evaluates everything.
/// Only leaves may have several parents.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dag {
    nodes: Vec<Node>,
    operands: Vec<NodeId>,
}

impl Dag {
    pub fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        (self.nodes.len() - 1) as NodeId
    }

    /// Stores the operands of a sum or call.
    pub fn span(&mut self, operands: &[NodeId]) -> Span {
        let start = self.operands.len() as u32;
        self.operands.extend_from_slice(operands);
        Span { start, len: operands.len() as u32 }
    }

    /// Adds a node of `source`, with each operand replaced.
    pub fn push_copy(&mut self, source: &Self, node: Node, replace: impl Fn(NodeId) -> NodeId) -> NodeId {
        let mut span = |span: Span| {
            let start = self.operands.len() as u32;
            self.operands.extend(source.operands(span).iter().map(|&operand| replace(operand)));
            Span { start, ..span }
        };
        let copy = match node {
            Node::Constant(_) | Node::Variable(_) | Node::Defined(_) | Node::Text(_) => node,
            Node::Unary(operator, a) => Node::Unary(operator, replace(a)),
            Node::Binary(operator, a, b) => Node::Binary(operator, replace(a), replace(b)),
            Node::If(condition, yes, no) => Node::If(replace(condition), replace(yes), replace(no)),
            Node::Sum(terms) => Node::Sum(span(terms)),
            Node::Call(function, arguments) => Node::Call(function, span(arguments)),
        };
        self.push(copy)
    }

    /// A defined variable has no operands.
    pub fn for_each_operand(&self, node: Node, visit: impl FnMut(NodeId)) {
        match node {
            Node::Constant(_) | Node::Variable(_) | Node::Defined(_) | Node::Text(_) => {}
            Node::Unary(_, a) => [a].into_iter().for_each(visit),
            Node::Binary(_, a, b) => [a, b].into_iter().for_each(visit),
            Node::If(condition, yes, no) => [condition, yes, no].into_iter().for_each(visit),
            Node::Sum(span) | Node::Call(_, span) => self.operands(span).iter().copied().for_each(visit),
        }
    }

    pub fn shrink_to_fit(&mut self) {
        self.nodes.shrink_to_fit();
        self.operands.shrink_to_fit();
    }

    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id as usize]
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn operands(&self, span: Span) -> &[NodeId] {
        &self.operands[span.start as usize..][..span.len as usize]
    }
}
