//! Builds a model in which kinks are replaced by auxiliary variables and constraints, numbered after the user's own.
//!
//! | Kink | Becomes | Subject to |
//! |---|---|---|
//! | abs(a) | p + q | a = p - q, with p, q >= 0 |
//! | max(a, b, ...) | t | t >= a, t >= b, ... |
//! | sqrt(‖u‖²) | t | (t, u) in a second-order cone |
//!
//! These are exact where the model is nondecreasing in the kink, or nonincreasing in a minimum. A *split* kink is exact
//! in any model, because it adds a complementarity constraint: one of p and q, or of t - a and t - b, must be zero.

use hashbrown::HashMap;

use super::forms::{self, Kink, Kinks};
use super::monotonicity::MonotonicityAnalysis;
use crate::base::sparse::NONE;
use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::{Affine, Binary, Body, Bounds, Complementarity, Dag, Model, Node, NodeId, Unary, Variable};
use crate::solution::Solution;

const ZERO: Bounds = Bounds { lower: 0.0, upper: 0.0 };

/// The kinks whose reformulation is exact without a complementarity constraint.
pub fn convex_kinks(kinks: &Kinks, analysis: &MonotonicityAnalysis) -> Kinks {
    let is_exact = |&(&id, kink): &(&NodeId, &Kink)| {
        let monotonicity = analysis.of_nodes[id as usize];
        match *kink {
            Kink::Abs { argument, .. } => {
                monotonicity.is_increasing_in(1.0) && analysis.ranges[argument as usize].sign().is_none()
            }
            Kink::MinMax { sign, .. } => monotonicity.is_increasing_in(sign),
            Kink::Norm { .. } => monotonicity.is_increasing_in(1.0),
            Kink::NormPower { .. } => monotonicity.increasing || monotonicity.decreasing,
            Kink::Indicator { .. } => (monotonicity.increasing || monotonicity.decreasing) && !monotonicity.is_guarded,
        }
    };
    kinks.iter().filter(is_exact).map(|(&id, &kink)| (id, kink)).collect()
}

/// The kinks in which the model is not monotone, and which can be split. A kink that is monotone the wrong way, such as
/// a maximised `abs`, is left out: no optimum lies on it.
pub fn nonconvex_kinks(kinks: &Kinks, analysis: &MonotonicityAnalysis) -> Kinks {
    let is_nonconvex = |&(&id, kink): &(&NodeId, &Kink)| {
        let monotonicity = analysis.of_nodes[id as usize];
        let can_split = match *kink {
            Kink::Abs { argument, .. } => analysis.ranges[argument as usize].sign().is_none(),
            _ => matches!(kink, Kink::MinMax { .. }),
        };
        can_split && monotonicity.increasing && monotonicity.decreasing && !monotonicity.is_guarded
    };
    kinks.iter().filter(is_nonconvex).map(|(&id, &kink)| (id, kink)).collect()
}

pub struct Reformulation {
    pub model: Model,
    /// Each kink's node in the user's model, in order, and the node that has replaced it.
    pub replacements: Vec<(NodeId, NodeId)>,
    /// For each cone, the norm's node in the user's model, and its copy.
    norms: Vec<(NodeId, NodeId)>,
}

impl Reformulation {
    /// Adds to an objective each kink's replacement times its cost. The `costs` are in the order of the kinks.
    pub fn charge(&mut self, objno: usize, costs: &[(NodeId, f64)]) {
        let Model { dag, objectives, .. } = &mut self.model;
        let Some(objective) = objno.checked_sub(1).and_then(|index| objectives.get_mut(index)) else { return };
        for &(kink, replacement) in &self.replacements {
            if let Ok(index) = costs.binary_search_by_key(&kink, |cost| cost.0) {
                let cost = dag.push(Node::Constant(costs[index].1));
                let term = dag.push(Node::Binary(Binary::Multiply, replacement, cost));
                objective.body.expression = dag.push(Node::Binary(Binary::Add, objective.body.expression, term));
            }
        }
    }

    /// The model and its `solution` with ordinary constraints in place of the cones: equations for a norm that
    /// `is_zero`, and t >= norm for any other.
    pub fn without_cones(self, mut solution: Solution, is_zero: impl Fn(NodeId) -> bool) -> (Model, Solution) {
        let mut model = self.model;
        let zero = model.dag.push(Node::Constant(0.0));
        for (rows, (norm, copy)) in std::mem::take(&mut model.cones).into_iter().zip(self.norms) {
            let (axis, end) = (rows.start as usize, rows.end as usize);
            if is_zero(norm) {
                model.constraints[axis..end].iter_mut().for_each(|row| row.bounds = ZERO);
                continue;
            }
            model.constraints[axis].body.expression = model.dag.push(Node::Unary(Unary::Negate, copy));
            model.constraints[axis].bounds = Bounds::NONNEGATIVE;
            model.constraints[axis + 1..end]
                .iter_mut()
                .for_each(|row| row.body = Body { expression: zero, linear: 0..0 });
            solution.duals[axis + 1..end].fill(0.0);
        }
        (model, solution)
    }
}

/// Reformulates the `chosen` kinks, of which some are `split`.
pub fn reformulate(
    original: &Model,
    functions: &[Function],
    start: &[f64],
    chosen: &Kinks,
    split: &Kinks,
) -> Reformulation {
    let inside: Vec<f64> =
        original.variables.iter().zip(start).map(|(own, &value)| own.bounds.project(value)).collect();
    let walk = &Walk::new(original, functions, &inside);
    let mut model =
        Model { dag: Dag::default(), definitions: Vec::new(), names: Default::default(), ..original.clone() };
    model.set_start(start);
    // These belong to the user's model. The engine derives its own.
    model.suffixes.retain(|suffix| !matches!(suffix.name.as_str(), "ipopt_zL_in" | "ipopt_zU_in"));
    let mut builder = Builder {
        walk,
        chosen,
        split,
        members: forms::norm_members(original, chosen),
        norms: Vec::new(),
        model,
        moved: Vec::new(),
        defined: vec![NONE; original.definitions.len()],
    };
    let mut is_inner = vec![false; original.dag.nodes().len()];
    chosen.keys().flat_map(|&id| builder.nested_arguments(id)).for_each(|inner| is_inner[inner as usize] = true);
    for (id, &node) in (0..).zip(original.dag.nodes()) {
        let new = match chosen.get(&id) {
            Some(_) if is_inner[id as usize] => builder.push(Node::Constant(0.0)),
            Some(&kink) => builder.replace(id, kink),
            None => builder.copy(node),
        };
        builder.moved.push(new);
    }
    let Builder { mut model, moved, norms, .. } = builder;
    let rows = model.constraints[..original.constraints.len()].iter_mut().map(|row| &mut row.body);
    for body in rows.chain(model.objectives.iter_mut().map(|objective| &mut objective.body)) {
        body.expression = moved[body.expression as usize];
    }
    let outer = chosen.keys().filter(|&&id| !is_inner[id as usize]);
    let mut replacements: Vec<_> = outer.map(|&id| (id, moved[id as usize])).collect();
    replacements.sort_unstable();
    Reformulation { model, replacements, norms }
}

struct Builder<'a> {
    walk: &'a Walk<'a>,
    chosen: &'a Kinks,
    split: &'a Kinks,
    members: HashMap<NodeId, Vec<Vec<(NodeId, f64)>>>,
    norms: Vec<(NodeId, NodeId)>,
    model: Model,
    /// The new id of each node, and the new index of each definition.
    moved: Vec<NodeId>,
    defined: Vec<u32>,
}

impl Builder<'_> {
    fn push(&mut self, node: Node) -> NodeId {
        self.model.dag.push(node)
    }

    fn copy(&mut self, node: Node) -> NodeId {
        if let Node::Defined(old) = node {
            if self.defined[old as usize] == NONE {
                self.defined[old as usize] = self.model.definitions.len() as u32;
                self.model.definitions.push(self.moved[self.walk.model.definitions[old as usize] as usize]);
            }
            return self.push(Node::Defined(self.defined[old as usize]));
        }
        self.model.dag.push_copy(&self.walk.model.dag, node, |operand| self.moved[operand as usize])
    }

    fn replace(&mut self, id: NodeId, kink: Kink) -> NodeId {
        let (value, is_split) = (self.walk.value(id), self.split.contains_key(&id));
        match kink {
            Kink::Abs { argument, factor } => {
                let at_start = self.walk.value(argument);
                let [p, q] = [at_start, -at_start].map(|part| self.variable(Bounds::NONNEGATIVE, part));
                self.row(self.moved[argument as usize], &[(p, -1.0), (q, 1.0)], ZERO);
                if is_split {
                    self.complement(p, q);
                }
                let [p, q] = [p, q].map(|part| self.push(Node::Variable(part)));
                let sum = self.push(Node::Binary(Binary::Add, p, q));
                self.with_constant(Binary::Multiply, sum, factor)
            }
            Kink::MinMax { sign, arguments } if is_split => {
                let t = self.variable(Bounds::FREE, value);
                let [p, q] = arguments.map(|argument| {
                    let gap = self.variable(Bounds::NONNEGATIVE, sign * (value - self.walk.value(argument)));
                    self.row(self.moved[argument as usize], &[(t, -1.0), (gap, sign)], ZERO);
                    gap
                });
                self.complement(p, q);
                self.push(Node::Variable(t))
            }
            Kink::MinMax { sign, .. } => self.epigraph(id, sign, value),
            Kink::Norm { .. } => self.cone(id, value),
            Kink::NormPower { square, power } => {
                self.with_constant(Binary::Power, self.moved[square as usize], 0.5 * power)
            }
            Kink::Indicator { below, above } => {
                let room =
                    self.push(Node::Binary(Binary::Subtract, self.moved[above as usize], self.moved[below as usize]));
                self.row(room, &[], Bounds::NONNEGATIVE);
                self.push(Node::Constant(0.0))
            }
        }
    }

    /// A norm whose form is too large to factor stays as written.
    fn cone(&mut self, id: NodeId, value: f64) -> NodeId {
        let copy = self.copy(self.walk.model.dag.node(id));
        let Some(members) = self.members.remove(&id) else { return copy };
        let (t, zero, first) =
            (self.variable(Bounds::FREE, value), self.push(Node::Constant(0.0)), self.model.constraints.len());
        self.row(zero, &[(t, 1.0)], Bounds::FREE);
        let mut shared = HashMap::new();
        for member in members {
            let (mut linear, mut others) = (Affine::default(), Vec::new());
            for (base, factor) in member {
                match self.walk.model.affine(base) {
                    Some(affine) => linear = linear.plus(factor, &affine),
                    None => {
                        let definition = *shared.entry(base).or_insert_with(|| {
                            self.model.definitions.push(self.moved[base as usize]);
                            self.model.definitions.len() as u32 - 1
                        });
                        let leaf = self.push(Node::Defined(definition));
                        others.push(self.with_constant(Binary::Multiply, leaf, factor));
                    }
                }
            }
            let constant = self.push(Node::Constant(linear.constant));
            let sum = others.into_iter().fold(constant, |sum, term| self.push(Node::Binary(Binary::Add, sum, term)));
            self.row(sum, &linear.merged().terms, Bounds::FREE);
        }
        self.model.cones.push(first as u32..self.model.constraints.len() as u32);
        self.norms.push((id, copy));
        self.push(Node::Variable(t))
    }

    /// One variable serves a whole chain such as max(max(a, b), c).
    fn epigraph(&mut self, id: NodeId, sign: f64, value: f64) -> NodeId {
        let from = |limit: f64| match sign > 0.0 {
            true => Bounds { lower: limit, upper: f64::INFINITY },
            false => Bounds { lower: f64::NEG_INFINITY, upper: limit },
        };
        let t = self.variable(Bounds::FREE, value);
        let (mut pending, mut limit) = (vec![id], f64::NEG_INFINITY);
        while let Some(id) = pending.pop() {
            let Some(&Kink::MinMax { arguments, .. }) = self.chosen.get(&id) else { continue };
            for argument in arguments {
                match self.walk.model.dag.node(argument) {
                    Node::Constant(constant) => limit = limit.max(sign * constant),
                    _ if self.nested_arguments(id).any(|inner| inner == argument) => pending.push(argument),
                    _ => self.row(self.moved[argument as usize], &[(t, -1.0)], from(0.0).scaled(-1.0)),
                }
            }
        }
        self.model.variables[t as usize].bounds = from(sign * limit);
        self.push(Node::Variable(t))
    }

    /// The arguments of a maximum that are maxima and share its variable. Likewise for a minimum.
    fn nested_arguments(&self, id: NodeId) -> impl Iterator<Item = NodeId> + use<> {
        let epigraph = |id: NodeId| match self.chosen.get(&id) {
            Some(&Kink::MinMax { sign, arguments }) if !self.split.contains_key(&id) => Some((sign, arguments)),
            _ => None,
        };
        let inner = epigraph(id).map(|(sign, arguments)| {
            arguments.map(|argument| epigraph(argument).is_some_and(|inner| inner.0 == sign).then_some(argument))
        });
        inner.into_iter().flatten().flatten()
    }

    fn with_constant(&mut self, operator: Binary, operand: NodeId, constant: f64) -> NodeId {
        if constant == 1.0 {
            return operand;
        }
        let constant = self.push(Node::Constant(constant));
        self.push(Node::Binary(operator, operand, constant))
    }

    fn variable(&mut self, bounds: Bounds, start: f64) -> u32 {
        self.model
            .variables
            .push(Variable { bounds, start: bounds.project(if start.is_finite() { start } else { 0.0 }) });
        self.model.variables.len() as u32 - 1
    }

    fn row(&mut self, expression: NodeId, terms: &[(u32, f64)], bounds: Bounds) {
        self.model.push_constraint(expression, terms, bounds);
    }

    fn complement(&mut self, p: u32, q: u32) {
        let zero = self.push(Node::Constant(0.0));
        self.model
            .complementarities
            .push(Complementarity { constraint: self.model.constraints.len() as u32, variable: p });
        self.row(zero, &[(q, 1.0)], Bounds::FREE);
    }
}
