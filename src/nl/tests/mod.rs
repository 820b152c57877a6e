mod damage;
mod formats;
mod operations;

use super::parse;
use crate::model::{Model, Node, NodeId, choose};

/// A model with every segment. So that it can also be written in binary, each real has a
/// decimal point and each kind of bound follows a `|`.
const HEADER: &str = "g3 1 1 0\n3 3 1 1 0\n1 1 1 0 0 0\n0 0\n2 2 2\n0 1 0 1\n0 1 0 0 0\n4 2\n0 0\n1 0 0 0 0\n";
const BODY: &str = "F0 1 -1 shape\nS0 1 priority\n2 7\nS5 1 scaling_factor\n0 0.5\nV3 1 0\n0 2.0\no41\nv1\n\
    C0\no54\n3\nv3\ns2\nf0 2\nh4:a #b\nv0\nC1\nn5.0\nC2\nn0.0\nO0 1\no2\nv3\nl100000\n\
    d1\n1 -1.5\nx2\n0 0.25\n2 1.0e-5\nr\n|0 -1.0 1.0e19\n|4 6.0\n|5 1 3\nb\n|3\n|1 4.0\n|2 0.0\n\
    k2\n2\n3\nJ0 2\n0 0.0\n1 0.0\nJ1 1\n0 3.0\nJ2 1\n2 1.0\nG0 2\n0 0.0\n1 -1.25\n";

fn text_file() -> String {
    HEADER.to_owned() + &BODY.replace('|', "")
}

/// The same model in the binary format `b`, `z` or `h`.
fn binary_file(format: char, big_endian: bool) -> Vec<u8> {
    let arithmetic = if big_endian { "\n0 1 2 1\n" } else { "\n0 1 1 1\n" };
    let mut file = format!("{format}{}", HEADER[1..].replace("\n0 1 0 1\n", arithmetic)).into_bytes();
    let number = |bits: u64, width: usize| {
        if big_endian { bits.to_be_bytes()[8 - width..].to_vec() } else { bits.to_le_bytes()[..width].to_vec() }
    };
    let integer_width = if format == 'h' { 8 } else { 4 };
    for line in BODY.lines() {
        let (letter, fields) = match line.as_bytes() {
            [b'|', digit, ..] => (Some(*digit), &line[2..]),
            [letter, ..] if letter.is_ascii_alphabetic() => (Some(*letter), &line[1..]),
            _ => (None, line),
        };
        file.extend(letter);
        if let Some((_, string)) = fields.split_once(':') {
            file.extend(number(string.len() as u64, integer_width).into_iter().chain(string.bytes()));
            continue;
        }
        let width = match letter {
            Some(b's') => 2,
            Some(b'o') if format != 'b' => 2,
            Some(b'l') => 4,
            _ => integer_width,
        };
        for field in fields.split_whitespace() {
            match (field.parse::<i64>(), field.parse::<f64>()) {
                (Ok(integer), _) => file.extend(number(integer as u64, width)),
                (_, Ok(real)) => file.extend(number(real.to_bits(), 8)),
                _ => file.extend(number(field.len() as u64, 4).into_iter().chain(field.bytes())),
            }
        }
    }
    file
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    format!("{:#}", parse(file.as_ref()).unwrap_err())
}

/// The value of every node, with 0 for calls. Panics if the model breaks a promise of its type.
fn evaluate(model: &Model, point: &[f64]) -> Vec<f64> {
    let mut values: Vec<f64> = Vec::new();
    let mut has_parent = vec![false; model.dag.nodes().len()];
    for &node in model.dag.nodes() {
        let mut operand = |id: NodeId| {
            let leaf = matches!(model.dag.node(id), Node::Constant(_) | Node::Variable(_) | Node::Defined(_));
            assert!(leaf || !std::mem::replace(&mut has_parent[id as usize], true), "node {id} has two parents");
            values[id as usize]
        };
        let value = match node {
            Node::Constant(value) => value,
            Node::Variable(index) => point[index as usize],
            Node::Defined(index) => values[model.definitions[index as usize] as usize],
            Node::Unary(operator, first) => operator.apply(operand(first)),
            Node::Binary(operator, first, second) => operator.apply(operand(first), operand(second)),
            Node::Sum(terms) => model.dag.operands(terms).iter().map(|&term| operand(term)).sum(),
            Node::If(condition, yes, no) => choose(operand(condition), operand(yes), operand(no)),
            Node::Call(..) | Node::Text(_) => 0.0,
        };
        values.push(value);
    }
    values
}
