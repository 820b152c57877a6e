//! Turns a graph that shares any node into a model's expressions, as a writer of .nl files would: linear terms stand
//! apart, a chain of additions is one sum, and a shared node is repeated if it is small and otherwise defined once.

use crate::base::sparse::NONE;
use crate::model::{Affine, Binary, Body, Dag, Model, Node, NodeId, Unary};

/// In nodes. A larger shared expression becomes a defined variable.
const LARGEST_REPEATED: u32 = 12;
/// The same for an affine one among a body's terms, where a definition would hide that the body is linear.
const LARGEST_EXPANDED: u32 = 10_000;

pub struct Lowering<'g> {
    source: &'g Dag,
    facts: Vec<Facts>,
    /// Of each source node that is defined, once it has been.
    leaves: Vec<NodeId>,
    model: Model,
    tasks: Vec<Task>,
    results: Vec<NodeId>,
}

#[derive(Clone, Copy, Default)]
struct Facts {
    uses: u8,
    is_defined: bool,
    is_affine: bool,
    /// How many nodes it has with every definition as one, and with every definition written out.
    size: u32,
    expanded_size: u32,
}

enum Task {
    /// With whether it is a term of a sum.
    Visit(NodeId, bool),
    /// The operands are the results from this place on.
    Make(NodeId, usize),
}

impl<'g> Lowering<'g> {
    pub fn new(source: &'g Dag, variables: usize, roots: impl Iterator<Item = NodeId>) -> Self {
        let mut facts = vec![Facts::default(); source.nodes().len()];
        let add_use = |facts: &mut [Facts], id: NodeId| facts[id as usize].uses = (facts[id as usize].uses + 1).min(2);
        roots.for_each(|root| add_use(&mut facts, root));
        for (id, &node) in source.nodes().iter().enumerate().rev() {
            if facts[id].uses > 0 {
                source.for_each_operand(node, |operand| add_use(&mut facts, operand));
            }
        }
        for (id, &node) in source.nodes().iter().enumerate() {
            let is_linear = matches!(node, Node::Constant(_) | Node::Variable(_)) || addends(source, node, |_, _| ());
            let mut own = Facts { size: 1, expanded_size: 1, is_affine: is_linear, ..facts[id] };
            source.for_each_operand(node, |operand| {
                let operand = facts[operand as usize];
                own.size = own.size.saturating_add(if operand.is_defined { 1 } else { operand.size });
                own.expanded_size = own.expanded_size.saturating_add(operand.expanded_size);
                own.is_affine &= operand.is_affine;
            });
            // Each copy of a kink would get variables of its own.
            own.is_defined = own.uses > 1 && (own.size > LARGEST_REPEATED || node.has_pieces());
            facts[id] = own;
        }
        let mut model = Model::default();
        (0..variables as u32).for_each(|variable| _ = model.dag.push(Node::Variable(variable)));
        Self { source, leaves: vec![NONE; facts.len()], facts, model, tasks: Vec::new(), results: Vec::new() }
    }

    pub fn body(&mut self, root: NodeId) -> Body {
        let (mut affine, mut terms, mut pending) = (Affine::default(), Vec::new(), vec![(1.0, root)]);
        while let Some((coefficient, id)) = pending.pop() {
            let (facts, first) = (self.facts[id as usize], pending.len());
            let may_expand = !facts.is_defined || facts.is_affine && facts.expanded_size <= LARGEST_EXPANDED;
            match self.source.node(id) {
                Node::Constant(value) => affine.constant += coefficient * value,
                Node::Variable(variable) => affine.terms.push((variable, coefficient)),
                node if may_expand && addends(self.source, node, |own, id| pending.push((coefficient * own, id))) => {
                    pending[first..].reverse();
                }
                _ if coefficient == 1.0 => terms.push(self.tree(id)),
                _ => {
                    let (factor, term) = (self.model.dag.push(Node::Constant(coefficient)), self.tree(id));
                    terms.push(self.model.dag.push(Node::Binary(Binary::Multiply, factor, term)));
                }
            }
        }
        let Model { dag, linear_terms, .. } = &mut self.model;
        if affine.constant != 0.0 || terms.is_empty() {
            terms.push(dag.push(Node::Constant(affine.constant)));
        }
        let first = linear_terms.len() as u32;
        linear_terms.extend(affine.merged().terms);
        Body { expression: sum(dag, &terms), linear: first..linear_terms.len() as u32 }
    }

    /// A model with nothing but the expressions.
    pub fn finish(mut self) -> Model {
        self.model.dag.shrink_to_fit();
        self.model
    }

    fn tree(&mut self, root: NodeId) -> NodeId {
        self.tasks.push(Task::Visit(root, false));
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Visit(id, is_term) => self.visit(id, is_term),
                Task::Make(id, first) => self.make(id, first),
            }
        }
        self.results.pop().unwrap_or(NONE)
    }

    fn visit(&mut self, id: NodeId, is_term: bool) {
        let node = self.source.node(id);
        match node {
            Node::Variable(variable) => return self.results.push(variable),
            Node::Constant(_) => return self.results.push(self.model.dag.push(node)),
            _ if self.leaves[id as usize] != NONE => return self.results.push(self.leaves[id as usize]),
            _ => {}
        }
        let is_sum = matches!(node, Node::Sum(_) | Node::Binary(Binary::Add, ..));
        // A sum within a sum leaves its terms among the results, as operands of the outer one.
        if !(is_sum && is_term) || self.facts[id as usize].is_defined {
            self.tasks.push(Task::Make(id, self.results.len()));
        }
        let first = self.tasks.len();
        self.source.for_each_operand(node, |operand| self.tasks.push(Task::Visit(operand, is_sum)));
        self.tasks[first..].reverse();
    }

    fn make(&mut self, id: NodeId, first: usize) {
        let Model { dag, definitions, .. } = &mut self.model;
        let mut made = match (self.source.node(id), &self.results[first..]) {
            (Node::Unary(operator, _), &[a]) => dag.push(Node::Unary(operator, a)),
            (Node::Binary(operator, ..), &[a, b]) => dag.push(Node::Binary(operator, a, b)),
            (Node::If(..), &[condition, yes, no]) => dag.push(Node::If(condition, yes, no)),
            (_, terms) => sum(dag, terms),
        };
        if self.facts[id as usize].is_defined {
            definitions.push(made);
            made = dag.push(Node::Defined(definitions.len() as u32 - 1));
            self.leaves[id as usize] = made;
        }
        self.results.truncate(first);
        self.results.push(made);
    }
}

fn sum(dag: &mut Dag, terms: &[NodeId]) -> NodeId {
    if let [only] = terms {
        return *only;
    }
    let span = dag.span(terms);
    dag.push(Node::Sum(span))
}

/// Returns whether the node is a linear combination of its operands, and if so visits them with their coefficients.
fn addends(dag: &Dag, node: Node, mut visit: impl FnMut(f64, NodeId)) -> bool {
    match node {
        Node::Sum(_) | Node::Binary(Binary::Add, ..) => dag.for_each_operand(node, |operand| visit(1.0, operand)),
        Node::Unary(Unary::Negate, a) => visit(-1.0, a),
        Node::Binary(operator, a, b) => match (operator, dag.node(a), dag.node(b)) {
            (Binary::Subtract, ..) => [(1.0, a), (-1.0, b)].into_iter().for_each(|(sign, id)| visit(sign, id)),
            (Binary::Multiply, Node::Constant(factor), _) => visit(factor, b),
            (Binary::Multiply, _, Node::Constant(factor)) => visit(factor, a),
            (Binary::Divide, _, Node::Constant(divisor)) => visit(1.0 / divisor, a),
            _ => return false,
        },
        _ => return false,
    }
    true
}
