//! Puts a cost in the place of the variable that only stands for it, as in `min z` subject to `z = cost(x)`.
//!
//! A step may violate that equation, so z would fall freely, and every curvature would rest on one multiplier.

use super::uses::{Uses, linear_terms};
use crate::functions::walk::Walk;
use crate::model::{Binary, Body, Bounds, Model, Node};
use crate::problem::Data;
use crate::solution::Solution;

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
    right_side: f64,
    /// The variable's cost over that coefficient.
    dual: f64,
}

impl Substitutions {
    /// Each substitution may allow others. `uses` become those of the model after them.
    pub fn find(model: &Model, uses: &mut [Uses]) -> Self {
        let (mut pending, mut made) =
            ((0..uses.len()).filter(|&index| uses[index].cost != 0.0).collect::<Vec<_>>(), Vec::new());
        while let Some(variable) = pending.pop() {
            let Uses { cost, operands: 0, rows: 1, sum_of_rows: row } = uses[variable] else { continue };
            let bounds = model.constraints[row].bounds;
            if model.variables[variable].bounds != Bounds::FREE || bounds.lower != bounds.upper {
                continue;
            }
            let coefficient = linear_terms(model, row).find(|term| term.0 == variable).map_or(0.0, |term| term.1);
            let dual = cost / coefficient;
            if dual.is_normal() {
                for (other, factor) in linear_terms(model, row) {
                    let uses = &mut uses[other];
                    uses.cost = if other == variable { 0.0 } else { uses.cost - dual * factor };
                    (uses.rows, uses.sum_of_rows) = (uses.rows - 1, uses.sum_of_rows - row);
                    pending.push(other);
                }
                made.push(Substitution { variable, row, coefficient, right_side: bounds.lower, dual });
            }
        }
        Self { made, costs: uses.iter().map(|uses| uses.cost).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.made.is_empty()
    }

    /// Whether they are right for a model with the same expressions.
    pub fn hold_for(&self, model: &Model) -> bool {
        self.made.iter().all(|&Substitution { variable, row, right_side, .. }| {
            model.variables[variable].bounds == Bounds::FREE
                && model.constraints[row].bounds == Bounds { lower: right_side, upper: right_side }
        })
    }

    /// Fixes each variable at 0, and frees its equation.
    pub fn adjust(&self, data: &mut Data) {
        for &Substitution { variable, row, .. } in &self.made {
            data.variables.to_mut()[variable].bounds = Bounds { lower: 0.0, upper: 0.0 };
            data.ranges[row] = Bounds::FREE;
        }
    }

    /// Moves each equation's expression to the objective.
    pub fn apply(&self, model: &mut Model, objno: usize) {
        let Some(objective) = model.objective(objno).filter(|_| !self.is_empty()) else { return };
        let mut terms = vec![objective.body.expression];
        let zero = model.dag.push(Node::Constant(0.0));
        for &Substitution { row, right_side, dual, .. } in &self.made {
            let (row, factor) = (&mut model.constraints[row], model.dag.push(Node::Constant(-dual)));
            terms.push(model.dag.push(Node::Binary(Binary::Multiply, factor, row.body.expression)));
            terms.push(model.dag.push(Node::Constant(dual * right_side)));
            row.body = Body { expression: zero, linear: 0..0 };
        }
        let (first, terms) = (model.linear_terms.len() as u32, model.dag.span(&terms));
        model.linear_terms.extend((0..).zip(self.costs.iter().copied()).filter(|&(_, cost)| cost != 0.0));
        let (expression, linear) = (model.dag.push(Node::Sum(terms)), first..model.linear_terms.len() as u32);
        model.objectives[objno - 1].body = Body { expression, linear };
    }

    /// Gives the variables, and their equations' duals, their values. `walk` is over the original model.
    pub fn restore(&self, walk: &Walk, solution: &mut Solution) {
        for &Substitution { variable, row, coefficient, right_side, dual } in self.made.iter().rev() {
            let (body, primals) = (&walk.model.constraints[row].body, &mut solution.primals);
            let terms = walk.model.linear(body).iter().map(|&(other, factor)| factor * primals[other as usize]);
            let value = (right_side - walk.value(body.expression) - terms.sum::<f64>()) / coefficient;
            primals[variable] = if value.is_finite() { value } else { walk.model.variables[variable].start };
            solution.duals[row] = dual;
        }
    }
}
