//! Divides a cone `x² + y² <= t²`, with t >= 0, by t.
//!
//! As written it is not convex and has no slope at its tip, where solutions often lie. The quotient is convex.

use crate::model::{Binary, Bounds, Model, Node, NodeId};
use crate::solution::Solution;

pub struct Cone {
    row: usize,
    /// t
    axis: u32,
}

pub fn find(model: &Model) -> Vec<Cone> {
    (0..model.constraints.len()).filter_map(|row| Some(Cone { row, axis: axis(model, row)? })).collect()
}

/// The variable whose square alone must outweigh the other squares in a row.
fn axis(model: &Model, row: usize) -> Option<u32> {
    let row = &model.constraints[row];
    let sign = match row.bounds {
        Bounds { lower: 0.0, upper: f64::INFINITY } => 1.0,
        Bounds { lower: f64::NEG_INFINITY, upper: 0.0 } => -1.0,
        _ => return None,
    };
    let (mut axis, mut others) = (None, 0);
    model.for_each_term(row.body.expression, |coefficient, term| {
        let base = base_of_square(model, term)?;
        match model.dag.node(base.1) {
            _ if sign * coefficient * base.0 < 0.0 => others += 1,
            Node::Variable(variable) if axis.is_none() => axis = Some(variable),
            _ => return None,
        }
        Some(())
    })?;
    let is_homogeneous = model.linear(&row.body).iter().all(|&(_, coefficient)| coefficient == 0.0);
    axis.filter(|&axis| {
        let Bounds { lower, upper } = model.variables[axis as usize].bounds;
        is_homogeneous && others > 0 && lower >= 0.0 && lower < upper
    })
}

/// c and a, if the term is c · a².
fn base_of_square(model: &Model, term: NodeId) -> Option<(f64, NodeId)> {
    match model.dag.node(term) {
        Node::Binary(Binary::Power, base, power) if model.dag.node(power) == Node::Constant(2.0) => Some((1.0, base)),
        Node::Binary(Binary::Multiply, a, b) => {
            let ((first, a), (second, b)) = (model.without_factor(a), model.without_factor(b));
            matches!((model.dag.node(a), model.dag.node(b)), (Node::Variable(a), Node::Variable(b)) if a == b)
                .then_some((first * second, a))
        }
        _ => None,
    }
}

impl Cone {
    pub fn apply(&self, model: &mut Model) {
        let (row, axis) = (&mut model.constraints[self.row], model.dag.push(Node::Variable(self.axis)));
        row.body.expression = model.dag.push(Node::Binary(Binary::Divide, row.body.expression, axis));
        row.dual_start *= model.variables[self.axis as usize].start.max(0.0);
    }

    /// At the tip the cone's own multiplier grows as 1/t, and takes over what the bound on t had of it.
    pub fn restore(&self, solution: &mut Solution) {
        let t = solution.primals[self.axis as usize];
        if t > 0.0 {
            solution.duals[self.row] /= t;
            let own = &mut solution.lower_multipliers[self.axis as usize];
            let left = *own - solution.duals[self.row] * solution.bodies[self.row];
            *own = if left * *own > 0.0 { left } else { 0.0 };
        }
    }
}
