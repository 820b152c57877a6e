//! Traces a value or derivative that is not finite to the operation where it arose.

use std::collections::HashSet;

use serde::Serialize;

use super::{Evaluation, Listing, formula};
use crate::base::sparse::Rows;
use crate::functions::walk::Walk;
use crate::model::{Binary, Body, Node, NodeId, Unary};

/// How many of an operation's arguments, and of the variables in them, are shown.
const SHOWN: usize = 6;

#[derive(Debug, Default, Serialize)]
pub struct Fault {
    /// `constraint` or `objective`.
    pub kind: &'static str,
    pub name: String,
    /// The innermost defined variable that holds the operation.
    pub defined_variable: Option<String>,
    /// The value is finite, and only a derivative is not.
    pub in_derivative: bool,
    /// Absent if every operation is sound, and their results overflow only when they are combined.
    pub operation: Option<String>,
    pub expression: Option<String>,
    pub arguments: Vec<f64>,
    pub variables: Vec<Assignment>,
    /// What an imported function said.
    pub message: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Assignment {
    pub name: String,
    pub value: f64,
}

/// A node, and the innermost definition through which it was reached.
type Place = (NodeId, Option<u32>);

pub(super) fn find(evaluation: &Evaluation) -> Listing<Fault> {
    let (values, walk) = (evaluation.evaluator.values(), evaluation.walk());
    let steep_variables = |function: usize| {
        let slopes = evaluation.evaluator.jacobian().entries(function);
        slopes.filter(|&(variable, slope)| !slope.is_finite() && !evaluation.is_fixed(variable)).map(|entry| entry.0)
    };
    let is_faulty = |function: usize| !values[function].is_finite() || steep_variables(function).next().is_some();
    Listing::first(evaluation.bodies().enumerate().filter(|&(function, _)| is_faulty(function)), |(function, body)| {
        let (kind, name) = evaluation.identify(function);
        let in_derivative = values[function].is_finite();
        let place = if in_derivative { steep_origin(evaluation, &walk, body) } else { undefined_origin(&walk, body) };
        let details = match place {
            Some(place) => describe(&walk, place),
            None => {
                Fault { in_derivative, variables: assignments(&walk, steep_variables(function)), ..Fault::default() }
            }
        };
        Fault { kind, name, ..details }
    })
}

fn describe(walk: &Walk, (node, definition): Place) -> Fault {
    let in_derivative = walk.value(node).is_finite();
    let (model, operands) = (walk.model, operands(walk, node));
    let reals = operands.iter().filter(|&&operand| !matches!(model.dag.node(operand), Node::Text(_)));
    Fault {
        in_derivative,
        defined_variable: definition.and_then(|definition| model.definition_name(definition)),
        operation: Some(formula::operation(model, node)),
        expression: Some(formula::print(model, node)),
        arguments: reals.take(SHOWN).map(|&operand| walk.value(operand)).collect(),
        variables: assignments(walk, variables_below(walk, node)),
        message: match model.dag.node(node) {
            Node::Call(function, _) => walk.call(function, &operands, in_derivative).err(),
            _ => None,
        },
        ..Fault::default()
    }
}

pub(super) fn assignments(walk: &Walk, variables: impl Iterator<Item = usize>) -> Vec<Assignment> {
    let assignment = |variable| Assignment { name: walk.model.variable_name(variable), value: walk.point[variable] };
    variables.take(SHOWN).map(assignment).collect()
}

/// Follows operands that are not finite to a node whose own operands all are.
fn undefined_origin(walk: &Walk, body: &Body) -> Option<Place> {
    let mut place = Some((body.expression, None)).filter(|place| !walk.value(place.0).is_finite())?;
    while let Some(next) = places_below(walk, place).find(|next| !walk.value(next.0).is_finite()) {
        place = next;
    }
    Some(place)
}

/// An operation on a free variable that has a value but no finite derivative.
fn steep_origin(evaluation: &Evaluation, walk: &Walk, body: &Body) -> Option<Place> {
    let model = walk.model;
    let mut varies = Vec::with_capacity(model.dag.nodes().len());
    for (id, node) in (0..).zip(model.dag.nodes()) {
        varies.push(match *node {
            Node::Variable(variable) => !evaluation.is_fixed(variable as usize),
            _ => operands(walk, id).iter().any(|&operand| varies[operand as usize]),
        });
    }
    search(walk, body.expression).filter(|place| varies[place.0 as usize]).find(|&(node, _)| {
        match model.dag.node(node) {
            Node::Unary(Unary::Sqrt, a) => walk.value(a) == 0.0,
            Node::Unary(Unary::Asin | Unary::Acos | Unary::Acosh, a) => walk.value(a).abs() == 1.0,
            Node::Binary(operator @ (Binary::Power | Binary::SignedPower), a, b) => {
                let (base, exponent) = (walk.value(a), walk.value(b));
                let is_root = base == 0.0 && exponent != 0.0 && exponent < 1.0 && varies[a as usize];
                is_root || operator == Binary::Power && base < 0.0 && varies[b as usize]
            }
            Node::Binary(Binary::Atan2, a, b) => walk.value(a) == 0.0 && walk.value(b) == 0.0,
            Node::Call(function, arguments) => {
                !walk.call(function, model.dag.operands(arguments), true).is_ok_and(f64::is_finite)
            }
            // An infinity may vanish from a value, as in 1 / (1 / x), and still spoil its derivative.
            _ => {
                let is_finite = |&node: &NodeId| walk.value(node).is_finite();
                !is_finite(&node) && operands(walk, node).iter().all(is_finite)
            }
        }
    })
}

pub(super) fn variables_below<'a>(walk: &'a Walk, root: NodeId) -> impl Iterator<Item = usize> + 'a {
    search(walk, root).filter_map(|(node, _)| match walk.model.dag.node(node) {
        Node::Variable(variable) => Some(variable as usize),
        _ => None,
    })
}

/// Every node on which the value of `root` depends, once, from left to right.
pub(super) fn search<'a>(walk: &'a Walk, root: NodeId) -> impl Iterator<Item = Place> + 'a {
    let (mut stack, mut seen) = (vec![(root, None)], HashSet::new());
    std::iter::from_fn(move || {
        let place = stack.pop()?;
        let first = stack.len();
        stack.extend(places_below(walk, place).filter(|next| seen.insert(next.0)));
        stack[first..].reverse();
        Some(place)
    })
}

fn places_below(walk: &Walk, (node, outer): Place) -> impl Iterator<Item = Place> {
    let definition = match walk.model.dag.node(node) {
        Node::Defined(definition) => Some(definition),
        _ => outer,
    };
    operands(walk, node).into_iter().map(move |operand| (operand, definition))
}

/// The operands that count at this point: a branch that is not taken does not.
fn operands(walk: &Walk, node: NodeId) -> Vec<NodeId> {
    let model = walk.model;
    match model.dag.node(node) {
        Node::Constant(_) | Node::Variable(_) | Node::Text(_) => Vec::new(),
        Node::Defined(definition) => vec![model.definitions[definition as usize]],
        Node::Unary(_, a) => vec![a],
        Node::Binary(_, a, b) => vec![a, b],
        Node::Sum(span) | Node::Call(_, span) => model.dag.operands(span).to_vec(),
        Node::If(condition, yes, no) => vec![condition, if walk.value(condition) != 0.0 { yes } else { no }],
    }
}
