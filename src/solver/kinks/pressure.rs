//! Which way the model pushes each node.
//!
//! A node that is only ever wanted lower can be replaced by a variable that is at least as large: nothing is gained
//! by a larger one. That makes the epigraph of a convex kink exact.

use std::ops::{BitOr, BitOrAssign};

use super::forms::{Kink, Kinks};
use super::ranges;
use crate::model::{Binary, Body, Bounds, Model, Node, NodeId, Unary};
use crate::options::Options;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pressure {
    pub down: bool,
    pub up: bool,
    /// The node is in a branch, and may be undefined where that is not taken.
    pub is_guarded: bool,
}

/// An equation that only gives a value to one of its linear variables, and so passes on that variable's pressure.
#[derive(Clone, Copy)]
pub struct Definition {
    pub row: usize,
    pub variable: usize,
    pub coefficient: f64,
}

pub struct Pressures {
    pub of_nodes: Vec<Pressure>,
    pub ranges: Vec<Bounds>,
    /// A variable of one round is used only by the equations of earlier rounds.
    pub rounds: Vec<Vec<Definition>>,
}

impl Pressure {
    const DOWN: Self = Self { down: true, up: false, is_guarded: false };
    const BOTH: Self = Self { down: true, up: true, is_guarded: false };

    /// Whether nothing pushes in the direction of `sign`, and something pushes against it.
    pub fn is_only_against(self, sign: f64) -> bool {
        self.times(Some(sign)) == Self::DOWN
    }

    /// The pressure on an operand in which the node has a slope of this sign, or of none that is known.
    fn times(self, sign: Option<f64>) -> Self {
        match sign {
            Some(sign) if sign > 0.0 => self,
            Some(sign) if sign < 0.0 => Self { down: self.up, up: self.down, ..self },
            Some(0.0) => Self { down: false, up: false, ..self },
            _ => Self { down: self.down || self.up, up: self.down || self.up, ..self },
        }
    }

    /// What keeps a value of this range within its bounds.
    fn of_bounds(bounds: Bounds, range: Bounds) -> Self {
        Self { down: range.upper > bounds.upper, up: range.lower < bounds.lower, is_guarded: false }
    }
}

impl BitOr for Pressure {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self { down: self.down | other.down, up: self.up | other.up, is_guarded: self.is_guarded | other.is_guarded }
    }
}

impl BitOrAssign for Pressure {
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl Pressures {
    pub fn of(model: &Model, options: &Options, kinks: &Kinks) -> Self {
        // How many equations deep a pressure is followed, as in `total = cost + tax` and `cost = abs(x)`.
        const MOST_ROUNDS: usize = 8;
        let mut this = Self { of_nodes: Vec::new(), ranges: ranges::of_nodes(model, kinks), rounds: Vec::new() };
        let mut of_rows: Vec<Pressure> =
            model.constraints.iter().map(|row| Pressure::of_bounds(row.bounds, Bounds::FREE)).collect();
        model.complementarities.iter().for_each(|pair| of_rows[pair.constraint as usize] = Pressure::BOTH);
        let mut is_open: Vec<bool> = model.constraints.iter().map(|row| row.bounds.lower == row.bounds.upper).collect();
        loop {
            let (mut of_variables, mut open_uses) =
                (vec![Pressure::default(); model.variables.len()], vec![0u32; model.variables.len()]);
            this.of_nodes = vec![Pressure::default(); model.dag.nodes().len()];
            let objective = model.objective(options.objno).map(|objective| {
                let sense = if objective.maximise { -options.obj_scaling_factor } else { options.obj_scaling_factor };
                (&objective.body, Pressure::DOWN.times(Some(sense)), false)
            });
            let rows =
                model.constraints.iter().enumerate().map(|(index, row)| (&row.body, of_rows[index], is_open[index]));
            for (body, pressure, is_open) in rows.chain(objective) {
                this.of_nodes[body.expression as usize] |= pressure;
                for &(variable, coefficient) in model.linear(body).iter().filter(|term| term.1 != 0.0) {
                    match is_open {
                        true => open_uses[variable as usize] += 1,
                        false => of_variables[variable as usize] |= pressure.times(Some(coefficient)),
                    }
                }
            }
            model.complementarities.iter().for_each(|pair| of_variables[pair.variable as usize] = Pressure::BOTH);
            this.pass_down(model, kinks, &mut of_variables);

            let is_torn = |&id: &NodeId| this.of_nodes[id as usize].down && this.of_nodes[id as usize].up;
            if this.rounds.len() == MOST_ROUNDS || !kinks.keys().any(is_torn) {
                return this;
            }
            let mut round = Vec::new();
            for (row, constraint) in model.constraints.iter().enumerate() {
                let terms = model.linear(&constraint.body).iter().filter(|_| is_open[row]);
                let own =
                    terms.filter(|&&(variable, coefficient)| coefficient != 0.0 && open_uses[variable as usize] == 1);
                // A long row has many such variables, and each costs a pass over it.
                let found = own.filter(|term| of_variables[term.0 as usize] != Pressure::BOTH).take(4).find_map(
                    |&(variable, coefficient)| {
                        let rest = this.range_without(model, &constraint.body, variable);
                        let range = constraint.bounds.plus(rest.scaled(-1.0)).scaled(1.0 / coefficient);
                        let pressure = of_variables[variable as usize]
                            | Pressure::of_bounds(model.variables[variable as usize].bounds, range);
                        (!(pressure.down && pressure.up || pressure.is_guarded)).then_some((
                            variable as usize,
                            coefficient,
                            pressure,
                        ))
                    },
                );
                if let Some((variable, coefficient, pressure)) = found {
                    (of_rows[row], is_open[row]) = (pressure.times(Some(-coefficient)), false);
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
    fn pass_down(&mut self, model: &Model, kinks: &Kinks, of_variables: &mut [Pressure]) {
        for (id, &node) in model.dag.nodes().iter().enumerate().rev() {
            let own = self.of_nodes[id];
            let range = |operand: NodeId| self.ranges[operand as usize];
            let mut push = |operand: NodeId, pressure: Pressure| self.of_nodes[operand as usize] |= pressure;
            let (torn, guarded) = (own.times(None), Pressure { is_guarded: true, ..own.times(None) });
            // Pushed towards the edge of a domain, a stand-in would stop there while the kink itself went past.
            let within = |operand: NodeId, edge: f64, pressure: Pressure| {
                if pressure.down && range(operand).lower < edge { torn } else { pressure }
            };
            match (kinks.get(&(id as NodeId)), node) {
                (_, _) if own == Pressure::default() => {}
                (Some(&Kink::Extreme { arguments, .. }), _) => {
                    arguments.into_iter().for_each(|argument| push(argument, own))
                }
                (Some(&Kink::Abs { argument, .. }), _) => push(argument, own.times(range(argument).sign())),
                (Some(&(Kink::Norm { square } | Kink::NormPower { square, .. })), _) => push(square, own),
                (Some(&Kink::Wall { below, above }), _) => [below, above].into_iter().for_each(|side| push(side, torn)),
                (_, Node::Variable(variable)) => of_variables[variable as usize] |= own,
                (_, Node::Defined(definition)) => push(model.definitions[definition as usize], own),
                (_, Node::Sum(_) | Node::Binary(Binary::Add, ..)) => {
                    model.dag.for_each_operand(node, |term| push(term, own))
                }
                (_, Node::Unary(Unary::Negate, a)) => push(a, own.times(Some(-1.0))),
                (_, Node::Unary(operator, a)) => {
                    push(a, operator.rising_domain().map_or(torn, |domain| within(a, domain.lower, own)))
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
                _ => model.dag.for_each_operand(node, |operand| push(operand, torn)),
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
