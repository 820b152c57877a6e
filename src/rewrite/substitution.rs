//! Puts a cost in the place of the variable that only stands for it, as in `min z` subject to `z = cost(x)`.
//!
//! A step may violate that equation, so z would fall freely, and every curvature would rest on one multiplier.

use crate::model::{Binary, Body, Bounds, Constraint, Model, Node, NodeId};
use crate::solution::Solution;
use crate::walk::Walk;

#[derive(Default)]
pub struct Substitutions {
    /// In the order in which they were made.
    made: Vec<Substitution>,
    /// The objective's linear part after them.
    costs: Vec<f64>,
}

/// An unbounded variable that only the objective and one equation have, both linearly.
struct Substitution {
    variable: usize,
    row: usize,
    coefficient: f64,
    /// The variable's cost over that coefficient.
    dual: f64,
}

impl Substitutions {
    pub fn find(model: &Model, objno: usize) -> Self {
        let Some(objective) = model.objective(objno) else { return Self::default() };
        let mut costs = vec![0.0; model.variables.len()];
        model.linear(&objective.body).iter().for_each(|&(variable, cost)| costs[variable as usize] += cost);
        Self { made: substitute(model, &mut costs), costs }
    }

    pub fn is_empty(&self) -> bool {
        self.made.is_empty()
    }

    /// Fixes each variable at 0, and empties its equation.
    pub fn apply(&self, model: &mut Model, objno: usize) {
        let Some(objective) = model.objective(objno).filter(|_| !self.is_empty()) else { return };
        let mut terms = vec![objective.body.expression];
        let zero = model.dag.push(Node::Constant(0.0));
        for &Substitution { variable, row, dual, .. } in &self.made {
            let (row, factor) = (&mut model.constraints[row], model.dag.push(Node::Constant(-dual)));
            terms.push(model.dag.push(Node::Binary(Binary::Multiply, factor, row.body.expression)));
            terms.push(model.dag.push(Node::Constant(dual * row.bounds.lower)));
            (row.body, row.bounds, row.dual_start) = (Body { expression: zero, linear: 0..0 }, Bounds::FREE, 0.0);
            model.variables[variable].bounds = Bounds { lower: 0.0, upper: 0.0 };
        }
        let (first, terms) = (model.linear_terms.len() as u32, model.dag.span(&terms));
        model.linear_terms.extend((0..).zip(self.costs.iter().copied()).filter(|&(_, cost)| cost != 0.0));
        let (expression, linear) = (model.dag.push(Node::Sum(terms)), first..model.linear_terms.len() as u32);
        model.objectives[objno - 1].body = Body { expression, linear };
    }

    /// Gives the variables, and their equations' duals, their values. `walk` is over the original model.
    pub fn restore(&self, walk: &Walk, solution: &mut Solution) {
        for &Substitution { variable, row, coefficient, dual } in self.made.iter().rev() {
            let (Constraint { body, bounds, .. }, primals) = (&walk.model.constraints[row], &mut solution.primals);
            let terms = walk.model.linear(body).iter().map(|&(other, factor)| factor * primals[other as usize]);
            let value = (bounds.lower - walk.value(body.expression) - terms.sum::<f64>()) / coefficient;
            primals[variable] = if value.is_finite() { value } else { walk.model.variables[variable].start };
            solution.duals[row] = dual;
        }
    }
}

/// Leaves in `costs` the objective's linear part after the substitutions, each of which may allow others.
fn substitute(model: &Model, costs: &mut [f64]) -> Vec<Substitution> {
    let is_free = |variable: usize| model.variables[variable].bounds == Bounds::FREE;
    let mut pending: Vec<usize> = (0..costs.len()).filter(|&index| costs[index] != 0.0 && is_free(index)).collect();
    if pending.is_empty() {
        return Vec::new();
    }
    // How many terms have each variable, and the sum of their rows: the row itself, once there is only one.
    let mut uses = vec![(0usize, 0usize); costs.len()];
    let terms = |row: usize| {
        let terms = model.linear(&model.constraints[row].body).iter().filter(|&&(_, factor)| factor != 0.0);
        terms.map(|&(variable, factor)| (variable as usize, factor))
    };
    for row in 0..model.constraints.len() {
        terms(row).for_each(|(variable, _)| uses[variable] = (uses[variable].0 + 1, uses[variable].1 + row));
    }
    let mut rule_out = |id: NodeId| {
        if let Node::Variable(variable) = model.dag.node(id) {
            uses[variable as usize].0 += 2;
        }
    };
    let bodies = model.constraints.iter().map(|row| &row.body).chain(model.objectives.iter().map(|own| &own.body));
    bodies.map(|body| body.expression).chain(model.definitions.iter().copied()).for_each(&mut rule_out);
    model.dag.nodes().iter().for_each(|&node| model.dag.for_each_operand(node, &mut rule_out));
    let mut found = Vec::new();
    while let Some(variable) = pending.pop() {
        let (1, row) = uses[variable] else { continue };
        let Some((_, coefficient)) = terms(row).find(|&(other, _)| other == variable) else { continue };
        let (bounds, dual) = (model.constraints[row].bounds, costs[variable] / coefficient);
        if bounds.lower != bounds.upper || !dual.is_normal() {
            continue;
        }
        for (other, factor) in terms(row) {
            costs[other] = if other == variable { 0.0 } else { costs[other] - dual * factor };
            uses[other] = (uses[other].0 - 1, uses[other].1 - row);
            pending.extend(is_free(other).then_some(other));
        }
        found.push(Substitution { variable, row, coefficient, dual });
    }
    found
}
