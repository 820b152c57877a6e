//! Each constraint, the objective and each defined variable as a short list of steps, and one pass up and down it.

mod lower;

use std::ops::Range;

use super::sum::Activity;
use super::{Conflict, Domain, divisor, inverse};
use crate::model::{Binary, Bounds, Model, Unary};
use crate::options::Options;

/// The rows are the constraints, then the objective as a minimum, then an equation for each defined variable in use.
pub struct Rows {
    rows: Vec<Row>,
    steps: Vec<Step>,
    /// For each step, whether it is in a branch. It may then be undefined, so its domain says nothing of the variables.
    is_guarded: Vec<bool>,
    jumps: Vec<Jump>,
    /// The operands of all sums, with their coefficients.
    terms: Vec<(Operand, f64)>,
    first_bounds: Vec<Bounds>,
    is_integer: Vec<bool>,
    is_under_jump: Vec<bool>,
    of_variable: Vec<Vec<u32>>,
    variables: Vec<Vec<u32>>,
    objective_row: u32,
}

struct Row {
    range: Bounds,
    /// The last step is a sum, and gives the row's value.
    steps: Range<usize>,
    size: usize,
    /// It is linear, and all of its variables are integers.
    is_integral: bool,
}

/// A step whose value changes by jumps: a condition, `floor`, `ceil` or a whole quotient.
struct Jump {
    row: usize,
    step: Operand,
    /// The integers that it depends on.
    integers: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Operand {
    Variable(u32),
    /// Counted from the row's first.
    Step(u32),
}

enum Step {
    /// A constant, or all numbers for an operation of which nothing is known.
    Given(Bounds),
    Sum(Range<usize>),
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    If(Operand, Operand, Operand),
}

impl Rows {
    /// The bounds of the `integers` are rounded inwards.
    pub fn new(model: &Model, options: &Options, integers: &[u32]) -> Self {
        let (n, defined) = (model.variables.len(), model.definitions.len());
        let own_bounds = model.variables.iter().map(|variable| variable.bounds);
        let mut this = Self {
            rows: Vec::new(),
            steps: Vec::new(),
            is_guarded: Vec::new(),
            jumps: Vec::new(),
            terms: Vec::new(),
            first_bounds: own_bounds.chain(std::iter::repeat_n(Bounds::FREE, defined)).collect(),
            is_integer: vec![false; n + defined],
            is_under_jump: vec![false; n],
            of_variable: vec![Vec::new(); n + defined],
            variables: Vec::new(),
            objective_row: model.constraints.len() as u32,
        };
        for &variable in integers {
            let bounds = &mut this.first_bounds[variable as usize];
            let tolerance = options.integer_tolerance;
            *bounds =
                Bounds { lower: (bounds.lower - tolerance).ceil() + 0.0, upper: (bounds.upper + tolerance).floor() };
            this.is_integer[variable as usize] = true;
        }
        model.constraints.iter().for_each(|row| this.add_body(model, Some(&row.body), 1.0, row.bounds));
        for row in 0..model.constraints.len() {
            this.rows[row].range = this.attainable(&this.rows[row], &this.first_bounds);
        }
        let objective = model.objective(options.objno).map(|objective| &objective.body);
        this.add_body(model, objective, options.sense(model), Bounds::FREE);
        // One that only a branch of an `if` uses may well be undefined. Each precedes those that use it.
        for variable in (n..n + defined).rev() {
            if !this.of_variable[variable].is_empty() {
                let root = Some((model.definitions[variable - n], 1.0));
                this.add_row(model, root, [(variable as u32, -1.0)].into_iter(), Bounds::point(0.0));
            }
        }
        this
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn objective_row(&self) -> u32 {
        self.objective_row
    }

    pub fn first_bounds(&self) -> &[Bounds] {
        &self.first_bounds
    }

    pub fn is_integer(&self, variable: u32) -> bool {
        self.is_integer[variable as usize]
    }

    pub fn of_variable(&self, variable: usize) -> &[u32] {
        &self.of_variable[variable]
    }

    pub fn variables_of(&self, row: u32) -> &[u32] {
        &self.variables[row as usize]
    }

    /// A constraint's bounds. Those of a row of integers are rounded inwards, and may then cross.
    pub fn range(&self, row: usize) -> Bounds {
        self.rows[row].range
    }

    /// Whether a variable is in the argument of a jump, across which a local solve cannot see.
    pub fn is_under_jump(&self, variable: usize) -> bool {
        self.is_under_jump[variable]
    }

    /// Whether any jump depends on an integer.
    pub fn has_jumps(&self) -> bool {
        !self.jumps.is_empty()
    }

    /// The free integers on which some jump is not yet decided.
    pub fn variables_of_open_jumps(&self, domain: &Domain) -> Vec<usize> {
        let (bounds, mut ranges, mut found) = (domain.all_bounds(), Vec::new(), Vec::new());
        for jumps in self.jumps.chunk_by(|a, b| a.row == b.row) {
            self.evaluate(&self.rows[jumps[0].row], bounds, &mut ranges);
            let open = jumps.iter().filter(|jump| !jump.step.range(bounds, &ranges).is_point());
            found.extend(open.flat_map(|jump| &jump.integers).map(|&variable| variable as usize));
        }
        found.retain(|&variable| !domain.is_fixed(variable));
        found
    }

    /// The part of a row's range that its free integers can reach.
    fn attainable(&self, row: &Row, bounds: &[Bounds]) -> Bounds {
        let (true, Step::Sum(terms)) = (row.is_integral, &self.steps[row.steps.end - 1]) else { return row.range };
        let range_of = |operand: Operand| match operand {
            Operand::Variable(variable) => bounds[variable as usize],
            Operand::Step(step) => match self.steps[row.steps.start + step as usize] {
                Step::Given(constant) => constant,
                _ => Bounds::FREE,
            },
        };
        let terms = self.terms[terms.clone()].iter().map(|&(operand, coefficient)| (range_of(operand), coefficient));
        let offset = terms.clone().filter(|term| term.0.is_point()).map(|(range, factor)| factor * range.lower).sum();
        let divisor = divisor::common_divisor(terms.filter(|term| !term.0.is_point()).map(|term| term.1));
        divisor.map_or(row.range, |divisor| divisor::round_inwards(row.range, offset, divisor))
    }

    /// The work of one pass over all rows.
    pub fn size(&self) -> usize {
        self.steps.len() + self.terms.len()
    }

    pub fn size_of(&self, row: u32) -> usize {
        self.rows[row as usize].size
    }

    /// Whether a constraint holds throughout the bounds. A nonlinear one must be constant, as it may have a domain.
    pub fn is_redundant(&self, row: usize, bounds: &[Bounds], scratch: &mut Vec<Bounds>) -> bool {
        let row = &self.rows[row];
        let activity = self.evaluate(row, bounds, scratch);
        let is_given = |step: &Step| matches!(step, Step::Given(_) | Step::Sum(_));
        let may_go = activity.range().is_point() || self.steps[row.steps.clone()].iter().all(is_given);
        may_go && activity.keeps_to(row.range, &self.evaluate(row, self.first_bounds(), scratch))
    }

    /// Adds to `implied` the bounds that a row puts on its variables.
    pub(super) fn imply(
        &self,
        index: u32,
        cutoff: f64,
        bounds: &[Bounds],
        ranges: &mut Vec<Bounds>,
        implied: &mut Vec<(u32, Bounds)>,
    ) -> Result<(), Conflict> {
        let row = &self.rows[index as usize];
        let target = if index == self.objective_row { Bounds { upper: cutoff, ..row.range } } else { row.range };
        if target == Bounds::FREE {
            return Ok(());
        }
        let whole = self.evaluate(row, bounds, ranges);
        if whole.misses(target) || target.is_crossed() || target.is_point() && self.attainable(row, bounds).is_crossed()
        {
            return Err(Conflict);
        } else if target.intersection(whole.range()) == whole.range() {
            return Ok(());
        }
        // Each step has one parent, which comes later. Once the parent is processed, the step's range is its target.
        for (place, step) in self.steps[row.steps.clone()].iter().enumerate().rev() {
            if self.is_guarded[row.steps.start + place] {
                continue;
            }
            let target = if place + 1 == row.steps.len() { target } else { ranges[place].widened() };
            let mut demand = |operand: Operand, wanted: Bounds, ranges: &mut [Bounds]| {
                let (range, wanted) = (operand.range(bounds, ranges), wanted.or_free().widened());
                match operand {
                    _ if range.is_point() || wanted.intersection(range) == range => {}
                    Operand::Variable(variable) => implied.push((variable, wanted)),
                    Operand::Step(step) => {
                        ranges[step as usize] =
                            Bounds { lower: range.project(wanted.lower), upper: range.project(wanted.upper) }
                    }
                }
            };
            match *step {
                Step::If(condition @ Operand::Step(test), yes, no)
                    if matches!(
                        self.steps[row.steps.start + test as usize],
                        Step::Binary(Binary::Less | Binary::LessOrEqual, ..)
                    ) =>
                {
                    demand(
                        condition,
                        inverse::of_condition(target, yes.range(bounds, ranges), no.range(bounds, ranges)),
                        ranges,
                    )
                }
                Step::Given(_) | Step::If(..) => {}
                Step::Sum(ref terms) => {
                    let own = (place + 1 < row.steps.len()).then(|| self.activity(terms, bounds, ranges));
                    for &(operand, coefficient) in &self.terms[terms.clone()] {
                        let term = operand.range(bounds, ranges).scaled(coefficient);
                        let left = own.as_ref().unwrap_or(&whole).leaves(term, target);
                        demand(operand, Bounds::hull([left.lower / coefficient, left.upper / coefficient]), ranges);
                    }
                }
                Step::Unary(operator, a) => {
                    demand(a, inverse::of_unary(operator, target, a.range(bounds, ranges)), ranges)
                }
                Step::Binary(operator, a, b) => {
                    let wanted = inverse::of_binary(operator, target, a.range(bounds, ranges), b.range(bounds, ranges));
                    demand(a, wanted[0], ranges);
                    demand(b, wanted[1], ranges);
                }
            }
        }
        Ok(())
    }

    /// Leaves the range of each step in `ranges`.
    fn evaluate(&self, row: &Row, bounds: &[Bounds], ranges: &mut Vec<Bounds>) -> Activity {
        ranges.clear();
        let mut last_sum = Activity::default();
        for step in &self.steps[row.steps.clone()] {
            let range = match *step {
                Step::Given(range) => range,
                Step::Sum(ref terms) => {
                    last_sum = self.activity(terms, bounds, ranges);
                    last_sum.range().or_free()
                }
                Step::Unary(operator, a) => operator.range(a.range(bounds, ranges)),
                Step::Binary(operator, a, b) => operator.range(a.range(bounds, ranges), b.range(bounds, ranges)),
                Step::If(condition, yes, no) => {
                    let [condition, yes, no] = [condition, yes, no].map(|operand| operand.range(bounds, ranges));
                    Bounds::choice(condition, yes, no)
                }
            };
            ranges.push(range);
        }
        last_sum
    }

    fn activity(&self, terms: &Range<usize>, bounds: &[Bounds], ranges: &[Bounds]) -> Activity {
        Activity::of(
            self.terms[terms.clone()].iter().map(|&(operand, factor)| operand.range(bounds, ranges).scaled(factor)),
        )
    }
}

impl Operand {
    fn range(self, bounds: &[Bounds], ranges: &[Bounds]) -> Bounds {
        match self {
            Self::Variable(variable) => bounds[variable as usize],
            Self::Step(step) => ranges[step as usize],
        }
    }
}
