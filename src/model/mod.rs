//! An optimisation model as plain data, in the user's own terms.

mod affine;
mod dag;
mod interval;
mod operator;
mod part;
mod shared;
mod terms;
#[cfg(test)]
pub mod testing;

use std::ops::Range;

pub use affine::Affine;
use anyhow::{Result, bail, ensure};
pub use dag::{Dag, Node, NodeId};
pub use operator::{Binary, Unary, choose};
pub use shared::Shared;

/// A model: minimise or maximise an objective, with bounds on variables and on constraint bodies.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    pub(crate) dag: Dag,
    /// The `(variable, coefficient)` pairs that every [`Body::linear`] indexes.
    pub(crate) linear_terms: Vec<(u32, f64)>,
    /// Roots of the shared subexpressions. Each precedes, in the arena, every node that uses it.
    pub(crate) definitions: Vec<NodeId>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) objectives: Vec<Objective>,
    pub(crate) complementarities: Vec<Complementarity>,
    /// Runs of constraints, in ascending order, whose bodies (t, u) must have t >= ‖u‖. Their own bounds are infinite.
    /// Only reformulations have any.
    pub(crate) cones: Vec<Range<u32>>,
    /// Names of the imported functions.
    pub(crate) functions: Vec<String>,
    pub(crate) strings: Vec<Vec<u8>>,
    pub(crate) suffixes: Vec<Suffix>,
    pub(crate) names: Names,
    pub(crate) integers: Integers,
    pub(crate) echo: Echo,
}

/// The variables that were declared integer or binary.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Integers {
    pub count: usize,
    /// In ascending order. Fewer than `count` if the header's counts do not tell which they are.
    pub variables: Vec<u32>,
}

/// An interval. A missing side is infinite, and neither side is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub bounds: Bounds,
    /// Zero unless the model gives one.
    pub start: f64,
}

/// A function of the variables: an expression plus linear terms.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    pub expression: NodeId,
    pub linear: Range<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    pub body: Body,
    pub bounds: Bounds,
    /// The rate of change of the optimal objective with the bound; zero unless the model gives one.
    pub dual_start: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    pub body: Body,
    pub maximise: bool,
}

/// The constraint's body is >= 0 where the variable is at its lower bound, <= 0 at its upper
/// bound, and 0 between them. The constraint's own bounds are infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Complementarity {
    pub constraint: u32,
    pub variable: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SuffixTarget {
    Variable,
    Constraint,
    Objective,
    Problem,
}

/// Named values attached to some variables, constraints or objectives. Unlisted ones are 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Suffix {
    pub name: String,
    pub target: SuffixTarget,
    pub values: Vec<(u32, f64)>,
}

/// The user's names. A list is empty when none were given.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Names {
    pub variables: Vec<String>,
    pub constraints: Vec<String>,
    pub objectives: Vec<String>,
    /// The user's defined variables, in the order of `Model::definitions`, which may hold others between them.
    pub definitions: Vec<DefinitionName>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DefinitionName {
    /// The index in `Model::definitions`.
    pub definition: u32,
    /// The number of its `V` segment.
    pub number: u32,
    /// Empty if the file gives none.
    pub name: String,
}

/// What the model's writer expects to find repeated in the answer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Echo {
    pub options: Vec<i64>,
    pub bound_tolerance: Option<f64>,
    /// The header does not ask for a result code and suffixes.
    pub values_only: bool,
}

impl Variable {
    pub fn start_all(variables: &mut [Self], primals: &[f64]) -> Result<()> {
        let count = variables.len();
        ensure!(primals.len() == count, "the start has {} values, and the model {count} variables", primals.len());
        if let Some(variable) = primals.iter().position(|value| !value.is_finite()) {
            bail!("the start of variable {variable} is {}", primals[variable]);
        }
        variables.iter_mut().zip(primals).for_each(|(variable, &value)| variable.start = value);
        Ok(())
    }
}

impl Bounds {
    pub const FREE: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    /// As in Ipopt, a bound of 1e19 or more in size is none.
    pub fn given(lower: f64, upper: f64) -> Self {
        let or_none = |bound: f64, sign: f64| if sign * bound >= 1e19 { sign * f64::INFINITY } else { bound };
        Self { lower: or_none(lower, -1.0), upper: or_none(upper, 1.0) }
    }

    /// The same, from a caller. Bounds that cross are no mistake: they make the model infeasible.
    pub fn checked(lower: f64, upper: f64) -> Result<Self> {
        ensure!(lower < f64::INFINITY && upper > f64::NEG_INFINITY, "no number lies between {lower} and {upper}");
        Ok(Self::given(lower, upper))
    }

    pub fn is_crossed(self) -> bool {
        self.lower > self.upper
    }

    /// How far `value` lies outside; infinite if it is undefined.
    pub fn violation(self, value: f64) -> f64 {
        if value.is_finite() { (self.lower - value).max(value - self.upper).max(0.0) } else { f64::INFINITY }
    }

    pub fn largest_magnitude(self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }

    /// The nearest point of the interval. Unlike `f64::clamp`, it tolerates crossed bounds.
    pub fn project(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// Whether they leave at most one value.
    pub fn is_fixed(self) -> bool {
        self.lower >= self.upper
    }

    /// Whether a value lies strictly between them.
    pub fn has_inside(self, value: f64) -> bool {
        self.lower < value && value < self.upper
    }
}

impl Model {
    pub(crate) fn linear(&self, body: &Body) -> &[(u32, f64)] {
        &self.linear_terms[body.linear.start as usize..body.linear.end as usize]
    }

    /// The objective that `objno` chooses, counted from 1.
    pub(crate) fn objective(&self, objno: usize) -> Option<&Objective> {
        self.objectives.get(objno.checked_sub(1)?)
    }

    pub(crate) fn has_crossed_bounds(&self) -> bool {
        let bounds = self.variables.iter().map(|variable| variable.bounds);
        bounds.chain(self.constraints.iter().map(|row| row.bounds)).any(Bounds::is_crossed)
    }

    /// The variables' bounds, with those that are written as constraints.
    pub(crate) fn declared_bounds(&self) -> Vec<Bounds> {
        let mut bounds: Vec<Bounds> = self.variables.iter().map(|variable| variable.bounds).collect();
        for row in &self.constraints {
            if let (&[(variable, coefficient)], Some(constant)) =
                (self.linear(&row.body), self.constant(row.body.expression))
                && coefficient != 0.0
            {
                let implied = row.bounds.plus(Bounds::point(-constant)).scaled(1.0 / coefficient);
                let both = bounds[variable as usize].intersection(implied);
                bounds[variable as usize] = if both.is_crossed() { bounds[variable as usize] } else { both };
            }
        }
        bounds
    }

    /// The least change in a pair's body or variable that makes them complementary.
    fn gap(&self, pair: Complementarity, primals: &[f64], bodies: &[f64]) -> f64 {
        let Bounds { lower, upper } = self.variables[pair.variable as usize].bounds;
        let (value, body) = (primals[pair.variable as usize], bodies[pair.constraint as usize]);
        let distance = if body > 0.0 { value - lower } else { upper - value };
        if body.is_finite() { body.abs().min(distance.abs()) } else { f64::INFINITY }
    }

    /// How far each constraint is from holding.
    pub(crate) fn violations(&self, primals: &[f64], bodies: &[f64]) -> Vec<f64> {
        let rows = self.constraints.iter().zip(bodies);
        let mut violations: Vec<f64> = rows.map(|(row, &body)| row.bounds.violation(body)).collect();
        for &pair in &self.complementarities {
            violations[pair.constraint as usize] = self.gap(pair, primals, bodies);
        }
        violations
    }

    pub(crate) fn suffix(&self, name: &str, target: SuffixTarget) -> Option<&Suffix> {
        self.suffixes.iter().find(|suffix| suffix.name == name && suffix.target == target)
    }

    /// A suffix as one value for each of `count` items.
    pub(crate) fn suffix_values(&self, name: &str, target: SuffixTarget, count: usize) -> Option<Vec<f64>> {
        let mut values = vec![0.0; count];
        for &(index, value) in &self.suffix(name, target)?.values {
            values[index as usize] = value;
        }
        Some(values)
    }

    /// A point within the bounds, with each integer at the nearest whole number that they allow.
    pub(crate) fn with_whole_numbers(&self, point: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> = self
            .variables
            .iter()
            .zip(point)
            .map(|(variable, &value)| variable.bounds.project(if value.is_finite() { value } else { 0.0 }))
            .collect();
        for variable in self.integers.variables.iter().map(|&variable| variable as usize) {
            let Bounds { lower, upper } = self.variables[variable].bounds;
            let (whole, nearest) = (Bounds { lower: lower.ceil(), upper: upper.floor() }, point[variable].round());
            point[variable] = if whole.is_crossed() { nearest } else { whole.project(nearest) } + 0.0;
        }
        point
    }

    pub(crate) fn whole_start(&self) -> Vec<f64> {
        self.with_whole_numbers(&self.start())
    }

    /// Returns its index.
    pub(crate) fn push_constraint(&mut self, expression: NodeId, terms: &[(u32, f64)], bounds: Bounds) -> usize {
        let first = self.linear_terms.len() as u32;
        self.linear_terms.extend(terms);
        let body = Body { expression, linear: first..self.linear_terms.len() as u32 };
        self.constraints.push(Constraint { body, bounds, dual_start: 0.0 });
        self.constraints.len() - 1
    }

    pub(crate) fn start(&self) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.start).collect()
    }

    pub(crate) fn set_start(&mut self, point: &[f64]) {
        self.variables.iter_mut().zip(point).for_each(|(variable, &value)| variable.start = value);
    }

    /// Takes these multipliers for a warm start. A reduced cost is the sum of a variable's two bound multipliers.
    pub(crate) fn set_multipliers(&mut self, duals: &[f64], reduced_costs: impl Iterator<Item = f64>) {
        self.constraints.iter_mut().zip(duals).for_each(|(row, &dual)| row.dual_start = dual);
        let values = (0..).zip(reduced_costs).take(self.variables.len()).collect();
        self.suffixes.retain(|suffix| !matches!(suffix.name.as_str(), "ipopt_zL_in" | "ipopt_zU_in"));
        self.suffixes.push(Suffix { name: "ipopt_zL_in".into(), target: SuffixTarget::Variable, values });
    }

    /// The user's name for a variable, or AMPL's generic one.
    pub(crate) fn variable_name(&self, index: usize) -> String {
        name_or(&self.names.variables, index, "_svar")
    }

    pub(crate) fn constraint_name(&self, index: usize) -> String {
        name_or(&self.names.constraints, index, "_scon")
    }

    /// `None` for a definition that is not one of the user's.
    pub(crate) fn definition_name(&self, definition: u32) -> Option<String> {
        let names = &self.names.definitions;
        let entry = &names[names.binary_search_by_key(&definition, |entry| entry.definition).ok()?];
        Some(if entry.name.is_empty() { format!("V{}", entry.number) } else { entry.name.clone() })
    }

    pub(crate) fn objective_name(&self, index: usize) -> String {
        name_or(&self.names.objectives, index, "_sobj")
    }
}

fn name_or(names: &[String], index: usize, generic: &str) -> String {
    names.get(index).cloned().unwrap_or_else(|| format!("{generic}[{}]", index + 1))
}
