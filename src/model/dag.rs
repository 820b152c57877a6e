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
