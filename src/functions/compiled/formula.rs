//! A shape and its derivatives as one graph of scalar steps, in which equal steps are shared.

use hashbrown::HashMap;

use super::shape::Token;
use crate::model::{Binary, Unary};

pub type StepId = u32;

pub const ZERO: StepId = 0;
pub const ONE: StepId = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Input(u32),
    /// A constant that differs from term to term.
    Constant(u32),
    /// The bits of a constant that all terms share.
    Literal(u64),
    Unary(Unary, StepId),
    Binary(Binary, StepId, StepId),
    If(StepId, StepId, StepId),
    /// A product that is zero where its first factor is, even if the second is undefined.
    Gated(StepId, StepId),
}

impl Step {
    /// The same step with each operand replaced.
    pub fn map(self, mut replace: impl FnMut(StepId) -> StepId) -> Self {
        match self {
            Self::Input(_) | Self::Constant(_) | Self::Literal(_) => self,
            Self::Unary(operator, a) => Self::Unary(operator, replace(a)),
            Self::Binary(operator, a, b) => Self::Binary(operator, replace(a), replace(b)),
            Self::If(condition, yes, no) => Self::If(replace(condition), replace(yes), replace(no)),
            Self::Gated(a, b) => Self::Gated(replace(a), replace(b)),
        }
    }

    pub fn for_each_operand(self, mut visit: impl FnMut(StepId)) {
        self.map(|operand| {
            visit(operand);
            operand
        });
    }
}

pub struct Formula {
    steps: Vec<Step>,
    varies: Vec<bool>,
    ids: HashMap<Step, StepId>,
}

impl Formula {
    /// The formula of a shape and the step that is its value. `constants` has a step for each
    /// constant of the shape.
    pub fn new(shape: &[Token], constants: &[Step]) -> (Self, StepId) {
        let mut formula = Self { steps: Vec::new(), varies: Vec::new(), ids: HashMap::new() };
        formula.literal(0.0);
        formula.literal(1.0);
        let mut constants = constants.iter().rev();
        let mut operands: Vec<StepId> = Vec::new();
        for &token in shape.iter().rev() {
            let mut next = || operands.pop().expect("a shape lists every operand");
            let value = match token {
                Token::Input(input) => formula.push(Step::Input(input)),
                Token::Constant => formula.push(*constants.next().expect("each constant has a step")),
                Token::Unary(operator) => formula.unary(operator, next()),
                Token::Binary(operator) => formula.binary(operator, next(), next()),
                Token::WholePower(power) => formula.whole_power(next(), power),
                Token::Sum(count) => (0..count).fold(ZERO, |sum, _| formula.add(sum, next())),
                Token::If => formula.push(Step::If(next(), next(), next())),
                Token::Call(_) | Token::Text(_) => unreachable!("imported functions have no formula"),
            };
            operands.push(value);
        }
        (formula, operands[0])
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Whether a step depends on any input.
    pub fn varies(&self, id: StepId) -> bool {
        self.varies[id as usize]
    }

    /// Marks the steps that the outputs depend on.
    pub fn needed_by(&self, outputs: &[StepId]) -> Vec<bool> {
        let mut needed = vec![false; self.steps.len()];
        outputs.iter().for_each(|&output| needed[output as usize] = true);
        for (id, step) in self.steps.iter().enumerate().rev() {
            if needed[id] {
                step.for_each_operand(|operand| needed[operand as usize] = true);
            }
        }
        needed
    }

    pub fn push(&mut self, step: Step) -> StepId {
        *self.ids.entry(step).or_insert_with(|| {
            let mut varies = matches!(step, Step::Input(_));
            step.for_each_operand(|operand| varies |= self.varies[operand as usize]);
            self.varies.push(varies);
            self.steps.push(step);
            self.steps.len() as StepId - 1
        })
    }

    pub fn literal(&mut self, value: f64) -> StepId {
        self.push(Step::Literal(value.to_bits()))
    }

    fn as_literal(&self, id: StepId) -> Option<f64> {
        if let Step::Literal(bits) = self.steps[id as usize] { Some(f64::from_bits(bits)) } else { None }
    }

    fn as_negation(&self, id: StepId) -> Option<StepId> {
        if let Step::Unary(Unary::Negate, a) = self.steps[id as usize] { Some(a) } else { None }
    }

    pub fn unary(&mut self, operator: Unary, a: StepId) -> StepId {
        match (self.as_literal(a), self.as_negation(a)) {
            (Some(value), _) => self.literal(operator.apply(value)),
            (_, Some(negated)) if operator == Unary::Negate => negated,
            _ => self.push(Step::Unary(operator, a)),
        }
    }

    /// Simplifies only in ways that keep both the value and the domain.
    pub fn binary(&mut self, operator: Binary, a: StepId, b: StepId) -> StepId {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match (operator, self.as_literal(a), self.as_literal(b)) {
            (_, Some(a), Some(b)) => self.literal(operator.apply(a, b)),
            (Add | Multiply, Some(_), None) => self.binary(operator, b, a),
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => a,
            (Multiply, _, Some(-1.0)) => self.negate(a),
            _ => match (operator, self.as_negation(a), self.as_negation(b)) {
                (Add, _, Some(b)) => self.binary(Subtract, a, b),
                (Add, Some(a), _) => self.binary(Subtract, b, a),
                (Subtract, _, Some(b)) => self.binary(Add, a, b),
                // With the sign outside, products that differ only in sign become one step.
                (Multiply | Divide, Some(a), _) => self.negated(operator, a, b),
                (Multiply | Divide, _, Some(b)) => self.negated(operator, a, b),
                (Add | Multiply, ..) => self.push(Step::Binary(operator, a.min(b), a.max(b))),
                _ => self.push(Step::Binary(operator, a, b)),
            },
        }
    }

    fn negated(&mut self, operator: Binary, a: StepId, b: StepId) -> StepId {
        let value = self.binary(operator, a, b);
        self.negate(value)
    }

    pub fn negate(&mut self, a: StepId) -> StepId {
        self.unary(Unary::Negate, a)
    }

    pub fn add(&mut self, a: StepId, b: StepId) -> StepId {
        self.binary(Binary::Add, a, b)
    }

    /// A product within a derivative, where a zero factor means no dependence at all.
    pub fn times(&mut self, a: StepId, b: StepId) -> StepId {
        if a == ZERO || b == ZERO { ZERO } else { self.binary(Binary::Multiply, a, b) }
    }

    pub fn gated(&mut self, gate: StepId, b: StepId) -> StepId {
        if self.as_literal(gate).is_some() || self.as_literal(b).is_some_and(f64::is_finite) {
            self.times(gate, b)
        } else {
            self.push(Step::Gated(gate, b))
        }
    }

    pub fn reciprocal(&mut self, a: StepId) -> StepId {
        self.binary(Binary::Divide, ONE, a)
    }

    fn whole_power(&mut self, a: StepId, power: i8) -> StepId {
        match power {
            1 => a,
            ..=-1 => {
                let positive = self.whole_power(a, -power);
                self.reciprocal(positive)
            }
            _ => {
                let (low, high) = (self.whole_power(a, power / 2), self.whole_power(a, power - power / 2));
                self.binary(Binary::Multiply, low, high)
            }
        }
    }
}
