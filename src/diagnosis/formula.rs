//! Prints the top of an expression as a modeller would write it.

use crate::base::text;
use crate::model::{Binary, Model, Node, NodeId, Unary};

/// The most operations and operands printed, which also bounds the recursion. The rest become `...`.
const MOST_NODES: usize = 16;

// How tightly a form binds its operands.
const COMPARISON: u8 = 0;
const SUM: u8 = 1;
const PRODUCT: u8 = 2;
const POWER: u8 = 3;
const ATOM: u8 = 4;

pub fn print(model: &Model, node: NodeId) -> String {
    Printer { model, budget: MOST_NODES }.operand(node, COMPARISON)
}

/// The name of the operation at a node.
pub fn operation(model: &Model, node: NodeId) -> String {
    match model.dag.node(node) {
        Node::Unary(operator, _) => format!("{operator:?}").to_lowercase(),
        Node::Binary(operator, ..) => format!("{operator:?}").to_lowercase(),
        Node::Call(function, _) => model.functions[function as usize].clone(),
        Node::Sum(_) => "sum".into(),
        Node::If(..) => "if".into(),
        Node::Constant(_) | Node::Text(_) => "constant".into(),
        Node::Variable(_) | Node::Defined(_) => "variable".into(),
    }
}

struct Printer<'a> {
    model: &'a Model,
    budget: usize,
}

impl Printer<'_> {
    /// In brackets unless it binds at least as tightly as `context`.
    fn operand(&mut self, node: NodeId, context: u8) -> String {
        let Some(budget) = self.budget.checked_sub(1) else { return "...".into() };
        self.budget = budget;
        let (spelling, binding) = self.form(node);
        if binding < context { format!("({spelling})") } else { spelling }
    }

    fn form(&mut self, node: NodeId) -> (String, u8) {
        let model = self.model;
        let mut call = |operands: &[NodeId]| {
            (format!("{}({})", operation(model, node), self.list(operands, ", ", COMPARISON)), ATOM)
        };
        match model.dag.node(node) {
            Node::Constant(value) => (text::number(value), if value < 0.0 { PRODUCT } else { ATOM }),
            Node::Variable(variable) => (model.variable_name(variable as usize), ATOM),
            Node::Text(index) => (text::quote(&String::from_utf8_lossy(&model.strings[index as usize])), ATOM),
            Node::Defined(definition) => match model.definition_name(definition) {
                Some(name) => (name, ATOM),
                None => (self.operand(model.definitions[definition as usize], ATOM), ATOM),
            },
            Node::Unary(Unary::Negate, a) => (format!("-{}", self.operand(a, POWER)), PRODUCT),
            Node::Unary(_, a) => call(&[a]),
            Node::Binary(Binary::Add, a, b) => self.sum(&[a, b]),
            Node::Sum(terms) => self.sum(model.dag.operands(terms)),
            Node::Binary(operator, a, b) => match infix(operator) {
                None => call(&[a, b]),
                Some((symbol, binding)) => {
                    let left = self.operand(a, if binding == POWER { ATOM } else { binding });
                    (format!("{left}{symbol}{}", self.operand(b, binding + 1)), binding)
                }
            },
            Node::If(condition, yes, no) => call(&[condition, yes, no]),
            Node::Call(_, arguments) => call(model.dag.operands(arguments)),
        }
    }

    fn sum(&mut self, terms: &[NodeId]) -> (String, u8) {
        (self.list(terms, " + ", SUM), SUM)
    }

    fn list(&mut self, operands: &[NodeId], separator: &str, context: u8) -> String {
        let mut list = String::new();
        for &operand in operands {
            let is_last = self.budget == 0;
            let item = self.operand(operand, context);
            list += &match item.strip_prefix('-') {
                _ if list.is_empty() => item,
                Some(subtrahend) if context == SUM => format!(" - {subtrahend}"),
                _ => format!("{separator}{item}"),
            };
            if is_last {
                break;
            }
        }
        list
    }
}

fn infix(operator: Binary) -> Option<(&'static str, u8)> {
    Some(match operator {
        Binary::Subtract => (" - ", SUM),
        Binary::Multiply => ("*", PRODUCT),
        Binary::Divide => ("/", PRODUCT),
        Binary::Power => ("^", POWER),
        Binary::Less => (" < ", COMPARISON),
        Binary::LessOrEqual => (" <= ", COMPARISON),
        Binary::Equal => (" == ", COMPARISON),
        Binary::NotEqual => (" != ", COMPARISON),
        _ => return None,
    })
}
