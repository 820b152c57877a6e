//! Divides a cone `x² + y² <= t²` by t, where t >= 0 is a cost that stands for the norm.
//!
//! As written it is not convex and has no slope at its tip, where solutions often lie. The quotient is convex.

use super::uses::{Uses, linear_terms};
use crate::model::{Binary, Bounds, Model, Node, NodeId};
use crate::nlp::Data;
use crate::solution::Solution;

pub struct Cone {
    row: usize,
    range: Bounds,
    /// t, and the coefficient of its square.
    axis: usize,
    coefficient: f64,
}

struct Square {
    coefficient: f64,
    base: NodeId,
    /// How often the base is written.
    operands: usize,
}

pub fn find(model: &Model, uses: &[Uses]) -> Vec<Cone> {
    (0..model.constraints.len()).filter_map(|row| cone(model, uses, row)).collect()
}

/// A row in which the square of one variable, which only the objective has besides, must outweigh other squares.
fn cone(model: &Model, uses: &[Uses], row: usize) -> Option<Cone> {
    let sign = match model.constraints[row].bounds {
        Bounds::NONNEGATIVE => 1.0,
        Bounds { lower: f64::NEG_INFINITY, upper: 0.0 } => -1.0,
        _ => return None,
    };
    let (mut cone, mut others) = (None, 0);
    model.for_each_term(model.constraints[row].body.expression, |factor, term| {
        let square = square(model, term)?;
        let coefficient = factor * square.coefficient;
        match model.dag.node(square.base) {
            _ if sign * coefficient <= 0.0 => others += 1,
            Node::Variable(axis) if cone.is_none() => {
                let (axis, Uses { cost, operands, rows, .. }) = (axis as usize, uses[axis as usize]);
                let is_norm = cost != 0.0 && (operands, rows) == (square.operands, 0);
                cone = Some((is_norm && model.variables[axis].bounds == Bounds::NONNEGATIVE).then_some(Cone {
                    row,
                    range: model.constraints[row].bounds,
                    axis,
                    coefficient,
                })?);
            }
            _ => return None,
        }
        Some(())
    })?;
    cone.filter(|_| others > 0 && linear_terms(model, row).next().is_none())
}

fn square(model: &Model, term: NodeId) -> Option<Square> {
    match model.dag.node(term) {
        Node::Binary(Binary::Power, base, power) if model.constant(power) == Some(2.0) => {
            Some(Square { coefficient: 1.0, base, operands: 1 })
        }
        Node::Binary(Binary::Multiply, a, b) => {
            let ((first, base), (second, other)) = (model.without_factor(a), model.without_factor(b));
            matches!((model.dag.node(base), model.dag.node(other)), (Node::Variable(a), Node::Variable(b)) if a == b)
                .then_some(Square { coefficient: first * second, base, operands: 2 })
        }
        _ => None,
    }
}

impl Cone {
    pub fn apply(&self, model: &mut Model) {
        let (row, axis) = (&mut model.constraints[self.row], model.dag.push(Node::Variable(self.axis as u32)));
        row.body.expression = model.dag.push(Node::Binary(Binary::Divide, row.body.expression, axis));
    }

    /// Whether it is a cone in a model with the same expressions.
    pub fn holds_for(&self, model: &Model) -> bool {
        model.constraints[self.row].bounds == self.range && model.variables[self.axis].bounds == Bounds::NONNEGATIVE
    }

    pub fn adjust(&self, data: &mut Data) {
        if let Some(dual) = data.duals.get_mut(self.row) {
            *dual *= data.variables[self.axis].start.max(0.0);
        }
        data.cones.push(self.row as u32);
    }

    /// At the tip the cone's dual grows as 1/t, and takes over from the multiplier of t >= 0. If it would take more
    /// than there is, t is lowered instead: by about μ, and not below the norm.
    pub fn restore(&self, solution: &mut Solution) {
        let (t, bound) = (&mut solution.primals[self.axis], &mut solution.lower_multipliers[self.axis]);
        let (dual, quotient) = (solution.duals[self.row] / *t, solution.bodies[self.row]);
        if !dual.is_normal() {
            return;
        }
        let left = *bound - dual * quotient;
        let change = left / (2.0 * self.coefficient * dual);
        (*t, *bound) = if change < 0.0 { (*t + change.max(-0.5 * *t), 0.0) } else { (*t, left) };
        solution.duals[self.row] = dual;
    }
}
