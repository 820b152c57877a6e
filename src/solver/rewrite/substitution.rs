//! Removes column singletons: variables that one row has, linearly, and nothing else but the objective's linear part
//! (Andersen and Andersen 1995).
//!
//! - One with a cost and no bounds stands for that cost, as in `min z` subject to `z = cost(x)` or `z >= cost(x)`, and
//!   the cost takes its place. Otherwise a step could violate the row, and z would fall freely.
//! - One with no cost that can always satisfy its row, such as a total that is only reported, goes with the row.

use super::uses::{Uses, linear_terms};
use crate::functions::walk::Walk;
use crate::model::{Binary, Body, Bounds, Model, Node};
use crate::nlp::Data;

#[derive(Default)]
pub struct Substitutions {
    /// In the order in which they were made.
    made: Vec<Substitution>,
    /// The objective's linear part after them.
    costs: Vec<f64>,
}

struct Substitution {
    variable: usize,
    bounds: Bounds,
    row: usize,
    range: Bounds,
    coefficient: f64,
    /// The variable's cost over that coefficient.
    dual: f64,
    /// Where the row ends: at the bound that the cost presses it against, or anywhere in its range.
    target: Bounds,
}

impl Substitution {
    /// `sense` is 1 for a minimum, and -1 for a maximum.
    fn new(model: &Model, variable: usize, row: usize, cost: f64, sense: f64) -> Option<Self> {
        let (bounds, range) = (model.variables[variable].bounds, model.constraints[row].bounds);
        let coefficient = linear_terms(model, row).find(|term| term.0 == variable)?.1;
        let dual = cost / coefficient;
        let pressed = if sense * dual > 0.0 { range.lower } else { range.upper };
        let target = if cost == 0.0 { range } else { Bounds::point(pressed) };
        let applies = match cost == 0.0 {
            true => range.plus(bounds.scaled(-coefficient)) == Bounds::FREE,
            false => bounds == Bounds::FREE && dual.is_normal() && pressed.is_finite(),
        };
        let is_sound = coefficient.is_normal() && !bounds.is_crossed() && !range.is_crossed() && range != Bounds::FREE;
        (applies && is_sound).then_some(Self { variable, bounds, row, range, coefficient, dual, target })
    }
}

impl Substitutions {
    /// Each substitution may allow others. `uses` become those of the model after them.
    pub fn find(model: &Model, uses: &mut [Uses], sense: f64) -> Self {
        let (mut pending, mut made) = ((0..uses.len()).collect::<Vec<_>>(), Vec::new());
        while let Some(variable) = pending.pop() {
            let Uses { cost, operands: 0, rows: 1, sum_of_rows: row } = uses[variable] else { continue };
            let Some(substitution) = Substitution::new(model, variable, row, cost, sense) else { continue };
            for (other, factor) in linear_terms(model, row) {
                let uses = &mut uses[other];
                uses.cost = if other == variable { 0.0 } else { uses.cost - substitution.dual * factor };
                (uses.rows, uses.sum_of_rows) = (uses.rows - 1, uses.sum_of_rows - row);
                pending.push(other);
            }
            made.push(substitution);
        }
        Self { made, costs: uses.iter().map(|uses| uses.cost).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.made.is_empty()
    }

    pub fn changes_expressions(&self) -> bool {
        self.with_cost().next().is_some()
    }

    /// `(row, dual)`
    pub fn duals(&self) -> impl Iterator<Item = (usize, f64)> {
        self.made.iter().map(|substitution| (substitution.row, substitution.dual))
    }

    /// What they add to the objective's constant.
    pub fn constant(&self, model: &Model) -> f64 {
        let of = |made: &Substitution| {
            made.dual * (made.target.lower - model.constant_part(&model.constraints[made.row].body))
        };
        self.with_cost().map(of).sum()
    }

    fn with_cost(&self) -> impl Iterator<Item = &Substitution> {
        self.made.iter().filter(|substitution| substitution.dual != 0.0)
    }

    /// Whether they are right for a model with the same expressions.
    pub fn hold_for(&self, model: &Model) -> bool {
        self.made.iter().all(|&Substitution { variable, bounds, row, range, .. }| {
            model.variables[variable].bounds == bounds && model.constraints[row].bounds == range
        })
    }

    /// Fixes each variable at 0, and frees its row.
    pub fn adjust(&self, data: &mut Data) {
        for &Substitution { variable, row, .. } in &self.made {
            data.variables.to_mut()[variable].bounds = Bounds::point(0.0);
            data.ranges[row] = Bounds::FREE;
        }
    }

    /// Moves the expression of each row that defines a cost to the objective.
    pub fn apply(&self, model: &mut Model, objno: usize) {
        let Some(objective) = model.objective(objno).filter(|_| self.changes_expressions()) else { return };
        let mut terms = vec![objective.body.expression];
        let zero = model.dag.push(Node::Constant(0.0));
        for &Substitution { row, target, dual, .. } in self.with_cost() {
            let (row, factor) = (&mut model.constraints[row], model.dag.push(Node::Constant(-dual)));
            terms.push(model.dag.push(Node::Binary(Binary::Multiply, factor, row.body.expression)));
            terms.push(model.dag.push(Node::Constant(dual * target.lower)));
            row.body = Body { expression: zero, linear: 0..0 };
        }
        let (first, terms) = (model.linear_terms.len() as u32, model.dag.span(&terms));
        model.linear_terms.extend((0..).zip(self.costs.iter().copied()).filter(|&(_, cost)| cost != 0.0));
        let (expression, linear) = (model.dag.push(Node::Sum(terms)), first..model.linear_terms.len() as u32);
        model.objectives[objno - 1].body = Body { expression, linear };
    }

    /// Gives each variable the value nearest to its start at which its row ends as it should. `walk` is
    /// over the original model.
    pub fn restore(&self, walk: &Walk, primals: &mut [f64]) {
        for &Substitution { variable, bounds, row, coefficient, target, .. } in self.made.iter().rev() {
            let body = &walk.model.constraints[row].body;
            let terms = walk.model.linear(body).iter().map(|&(other, factor)| factor * primals[other as usize]);
            let rest = walk.value(body.expression) + terms.sum::<f64>();
            let allowed = Bounds::hull([target.lower, target.upper].map(|end| (end - rest) / coefficient));
            let start = walk.model.variables[variable].start;
            primals[variable] = bounds.project(if rest.is_finite() { allowed.project(start) } else { start });
        }
    }
}
