//! Monotonicity analysis: whether the objective and the constraints increase or decrease with each node.
//!
//! Write the model as min f subject to g <= 0. If f and every g are nondecreasing in a node, the node can be replaced
//! by a variable t >= node, since a larger t gains nothing. The epigraph reformulation of a convex kink is then exact.

use std::ops::{BitOr, BitOrAssign};

use super::forms::{Kink, Kinks};
use super::ranges;
use crate::model::{Binary, Body, Bounds, Model, Node, NodeId, Unary};
use crate::options::Options;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Monotonicity {
    /// The objective or some g may increase with the node.
    pub increasing: bool,
    /// The objective or some g may decrease with it.
    pub decreasing: bool,
    /// The node is in a branch, and may be undefined where that is not taken.
    pub is_guarded: bool,
}

/// An equation that only defines one of its linear variables, and so inherits the model's monotonicity in that
/// variable.
#[derive(Clone, Copy)]
pub struct Definition {
    pub row: usize,
    pub variable: usize,
    pub coefficient: f64,
}

pub struct MonotonicityAnalysis {
    pub of_nodes: Vec<Monotonicity>,
    pub ranges: Vec<Bounds>,
    /// A variable of one round is used only by the equations of earlier rounds.
    pub rounds: Vec<Vec<Definition>>,
}

impl Monotonicity {
    const INCREASING: Self = Self { increasing: true, decreasing: false, is_guarded: false };
    const NONMONOTONE: Self = Self { increasing: true, decreasing: true, is_guarded: false };

    /// Whether the model depends on `sign` · node, and is nondecreasing in it.
    pub fn is_increasing_in(self, sign: f64) -> bool {
        self.times(Some(sign)) == Self::INCREASING
    }

    /// The chain rule: the monotonicity in an operand, given the sign of the node's derivative by it, if that is known.
    fn times(self, sign: Option<f64>) -> Self {
        match sign {
            Some(sign) if sign > 0.0 => self,
            Some(sign) if sign < 0.0 => Self { increasing: self.decreasing, decreasing: self.increasing, ..self },
            Some(0.0) => Self { increasing: false, decreasing: false, ..self },
            _ => Self {
                increasing: self.increasing || self.decreasing,
                decreasing: self.increasing || self.decreasing,
                ..self
            },
        }
    }

    /// The monotonicity due to those of the `bounds` that a value in `range` could violate.
    fn of_bounds(bounds: Bounds, range: Bounds) -> Self {
        Self { increasing: range.upper > bounds.upper, decreasing: range.lower < bounds.lower, is_guarded: false }
    }
}

impl BitOr for Monotonicity {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self {
            increasing: self.increasing | other.increasing,
            decreasing: self.decreasing | other.decreasing,
            is_guarded: self.is_guarded | other.is_guarded,
        }
    }
}

impl BitOrAssign for Monotonicity {
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl MonotonicityAnalysis {
    pub fn of(model: &Model, options: &Options, kinks: &Kinks) -> Self {
        // How many defining equations deep the analysis goes, as in `total = cost + tax` and `cost = abs(x)`.
        const MOST_ROUNDS: usize = 8;
        let mut this = Self { of_nodes: Vec::new(), ranges: ranges::of_nodes(model, kinks), rounds: Vec::new() };
        let mut of_rows: Vec<Monotonicity> =
            model.constraints.iter().map(|row| Monotonicity::of_bounds(row.bounds, Bounds::FREE)).collect();
        model.complementarities.iter().for_each(|pair| of_rows[pair.constraint as usize] = Monotonicity::NONMONOTONE);
        let mut is_open: Vec<bool> = model.constraints.iter().map(|row| row.bounds.lower == row.bounds.upper).collect();
        loop {
            let (mut of_variables, mut open_uses) =
                (vec![Monotonicity::default(); model.variables.len()], vec![0u32; model.variables.len()]);
            this.of_nodes = vec![Monotonicity::default(); model.dag.nodes().len()];
            let objective = model.objective(options.objno).map(|objective| {
                let sense = if objective.maximise { -options.obj_scaling_factor } else { options.obj_scaling_factor };
                (&objective.body, Monotonicity::INCREASING.times(Some(sense)), false)
            });
            let rows =
                model.constraints.iter().enumerate().map(|(index, row)| (&row.body, of_rows[index], is_open[index]));
            for (body, monotonicity, is_open) in rows.chain(objective) {
                this.of_nodes[body.expression as usize] |= monotonicity;
                for &(variable, coefficient) in model.linear(body).iter().filter(|term| term.1 != 0.0) {
                    match is_open {
                        true => open_uses[variable as usize] += 1,
                        false => of_variables[variable as usize] |= monotonicity.times(Some(coefficient)),
                    }
                }
            }
            model
                .complementarities
                .iter()
                .for_each(|pair| of_variables[pair.variable as usize] = Monotonicity::NONMONOTONE);
            this.pass_down(model, kinks, &mut of_variables);

            let is_nonmonotone =
                |&id: &NodeId| this.of_nodes[id as usize].increasing && this.of_nodes[id as usize].decreasing;
            if this.rounds.len() == MOST_ROUNDS || !kinks.keys().any(is_nonmonotone) {
                return this;
            }
            let mut round = Vec::new();
            for (row, constraint) in model.constraints.iter().enumerate() {
                let terms = model.linear(&constraint.body).iter().filter(|_| is_open[row]);
                let own =
                    terms.filter(|&&(variable, coefficient)| coefficient != 0.0 && open_uses[variable as usize] == 1);
                // A long row has many such variables, and each costs a pass over it.
                let found =
                    own.filter(|term| of_variables[term.0 as usize] != Monotonicity::NONMONOTONE).take(4).find_map(
                        |&(variable, coefficient)| {
                            let rest = this.range_without(model, &constraint.body, variable);
                            let range = constraint.bounds.plus(rest.scaled(-1.0)).scaled(1.0 / coefficient);
                            let monotonicity = of_variables[variable as usize]
                                | Monotonicity::of_bounds(model.variables[variable as usize].bounds, range);
                            (!(monotonicity.increasing && monotonicity.decreasing || monotonicity.is_guarded))
                                .then_some((variable as usize, coefficient, monotonicity))
                        },
                    );
                if let Some((variable, coefficient, monotonicity)) = found {
                    (of_rows[row], is_open[row]) = (monotonicity.times(Some(-coefficient)), false);
                    round.push(Definition { row, variable, coefficient });
                }
            }
            if round.is_empty() {
                return this;
            }
            this.rounds.push(round);
        }
    }

    fn range_without(&self, model: &Model, body: &Body, variable: u32) -> Bounds {
        let others = model.linear(body).iter().filter(|term| term.0 != variable);
        let others = others.map(|&(other, coefficient)| model.variables[other as usize].bounds.scaled(coefficient));
        others.fold(self.ranges[body.expression as usize], Bounds::plus)
    }

    /// One sweep from the roots to the leaves.
    fn pass_down(&mut self, model: &Model, kinks: &Kinks, of_variables: &mut [Monotonicity]) {
        for (id, &node) in model.dag.nodes().iter().enumerate().rev() {
            let own = self.of_nodes[id];
            let range = |operand: NodeId| self.ranges[operand as usize];
            let mut push =
                |operand: NodeId, monotonicity: Monotonicity| self.of_nodes[operand as usize] |= monotonicity;
            let (nonmonotone, guarded) = (own.times(None), Monotonicity { is_guarded: true, ..own.times(None) });
            // The edge of the operator's domain acts as a lower bound. An epigraph variable could satisfy it while the
            // kink itself did not.
            let within = |operand: NodeId, edge: f64, monotonicity: Monotonicity| {
                if monotonicity.increasing && range(operand).lower < edge { nonmonotone } else { monotonicity }
            };
            match (kinks.get(&(id as NodeId)), node) {
                (_, _) if own == Monotonicity::default() => {}
                (Some(&Kink::MinMax { arguments, .. }), _) => {
                    arguments.into_iter().for_each(|argument| push(argument, own))
                }
                (Some(&Kink::Abs { argument, .. }), _) => push(argument, own.times(range(argument).sign())),
                (Some(&(Kink::Norm { square } | Kink::NormPower { square, .. })), _) => push(square, own),
                (Some(&Kink::Indicator { below, above }), _) => {
                    [below, above].into_iter().for_each(|side| push(side, nonmonotone))
                }
                (_, Node::Variable(variable)) => of_variables[variable as usize] |= own,
                (_, Node::Defined(definition)) => push(model.definitions[definition as usize], own),
                (_, Node::Sum(_) | Node::Binary(Binary::Add, ..)) => {
                    model.dag.for_each_operand(node, |term| push(term, own))
                }
                (_, Node::Unary(Unary::Negate, a)) => push(a, own.times(Some(-1.0))),
                (_, Node::Unary(operator, a)) => {
                    push(a, operator.rising_domain().map_or(nonmonotone, |domain| within(a, domain.lower, own)))
                }
                (
                    _,
                    Node::Binary(
                        operator @ (Binary::Subtract | Binary::Multiply | Binary::Divide | Binary::Power),
                        a,
                        b,
                    ),
                ) => {
                    let (by_a, by_b) = slope_signs(operator, range(a), range(b));
                    push(a, own.times(by_a));
                    push(b, own.times(by_b));
                }
                (_, Node::If(..) | Node::Binary(Binary::And | Binary::Or, ..)) => {
                    model.dag.for_each_operand(node, |operand| push(operand, guarded))
                }
                _ => model.dag.for_each_operand(node, |operand| push(operand, nonmonotone)),
            }
        }
    }
}

/// The signs of an operator's two slopes, where they are the same over the operands' ranges.
fn slope_signs(operator: Binary, a: Bounds, b: Bounds) -> (Option<f64>, Option<f64>) {
    match operator {
        Binary::Subtract => (Some(1.0), Some(-1.0)),
        Binary::Multiply => (b.sign(), a.sign()),
        Binary::Divide => (b.sign(), b.sign().and(a.sign()).map(|sign| -sign)),
        _ if a.lower >= 0.0 => (b.sign(), a.plus(Bounds::point(-1.0)).sign()),
        _ => (None, None),
    }
}
