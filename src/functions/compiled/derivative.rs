//! Differentiates a formula: the gradient in reverse mode, then the Hessian forward over it.

use super::formula::{Formula, ONE, Step, StepId, ZERO};
use crate::model::{Binary, Unary};

/// The derivative of `value` with respect to each input.
pub fn gradient(formula: &mut Formula, value: StepId, inputs: usize) -> Vec<StepId> {
    // A branch not taken has adjoint zero, and must not pass on its undefined partials.
    let branches = formula.steps().iter().any(|step| matches!(step, Step::If(..)));
    let mut adjoints = vec![ZERO; value as usize + 1];
    adjoints[value as usize] = ONE;
    let mut gradient = vec![ZERO; inputs];
    for id in (0..=value).rev() {
        let adjoint = adjoints[id as usize];
        if adjoint == ZERO || !formula.varies(id) {
            continue;
        }
        let shares = match formula.steps()[id as usize] {
            Step::Input(input) => {
                gradient[input as usize] = adjoint;
                continue;
            }
            Step::If(condition, yes, no) => [
                (yes, formula.push(Step::If(condition, adjoint, ZERO))),
                (no, formula.push(Step::If(condition, ZERO, adjoint))),
            ],
            _ => partials(formula, id).map(|(operand, partial)| {
                (operand, if branches { formula.gated(adjoint, partial) } else { formula.times(adjoint, partial) })
            }),
        };
        for (operand, share) in shares {
            adjoints[operand as usize] = formula.add(adjoints[operand as usize], share);
        }
    }
    gradient
}

/// The entries `((i, j), step)` of the Hessian with j <= i that are not identically zero.
pub fn hessian(formula: &mut Formula, gradient: &[StepId]) -> Vec<((u32, u32), StepId)> {
    let needed = formula.needed_by(gradient);
    // For each step, its non-zero derivatives by ascending input.
    let mut tangents: Vec<Vec<(u32, StepId)>> = vec![Vec::new(); needed.len()];
    for id in (0..needed.len()).filter(|&id| needed[id]) {
        if !formula.varies(id as StepId) {
            continue;
        }
        let of = |operand: StepId| tangents[operand as usize].as_slice();
        tangents[id] = match formula.steps()[id] {
            Step::Input(input) => vec![(input, ONE)],
            Step::If(condition, yes, no) => {
                merge(of(yes), of(no), |yes, no| formula.push(Step::If(condition, yes, no)))
            }
            Step::Gated(gate, b) => merge(of(gate), of(b), |gate_tangent, b_tangent| {
                let shares = (formula.gated(gate_tangent, b), formula.gated(gate, b_tangent));
                formula.add(shares.0, shares.1)
            }),
            _ => {
                let [(a, by_a), (b, by_b)] = partials(formula, id as StepId);
                merge(of(a), of(b), |a_tangent, b_tangent| {
                    let shares = (formula.times(by_a, a_tangent), formula.times(by_b, b_tangent));
                    formula.add(shares.0, shares.1)
                })
            }
        };
    }
    let rows = gradient.iter().zip(0u32..).map(|(&entry, i)| (i, &tangents[entry as usize]));
    rows.flat_map(|(i, row)| row.iter().take_while(move |&&(j, _)| j <= i).map(move |&(j, step)| ((i, j), step)))
        .collect()
}

/// Combines two sparse tangents input by input.
fn merge(
    mut a: &[(u32, StepId)],
    mut b: &[(u32, StepId)],
    mut combine: impl FnMut(StepId, StepId) -> StepId,
) -> Vec<(u32, StepId)> {
    let mut merged = Vec::with_capacity(a.len().max(b.len()));
    while let Some(input) = a.first().into_iter().chain(b.first()).map(|&(input, _)| input).min() {
        let take = |tangent: &mut &[(u32, StepId)]| match **tangent {
            [(first, step), ..] if first == input => {
                *tangent = &tangent[1..];
                step
            }
            _ => ZERO,
        };
        let step = combine(take(&mut a), take(&mut b));
        if step != ZERO {
            merged.push((input, step));
        }
    }
    merged
}

/// The operands of an arithmetic step, each with the step's derivative with respect to it.
fn partials(formula: &mut Formula, id: StepId) -> [(StepId, StepId); 2] {
    match formula.steps()[id as usize] {
        Step::Unary(operator, a) => [(a, unary_partial(formula, operator, a, id)), (ZERO, ZERO)],
        Step::Binary(operator, a, b) => {
            let (by_a, by_b) = binary_partials(formula, operator, a, b, id);
            [(a, by_a), (b, by_b)]
                .map(|(operand, by)| if formula.varies(operand) { (operand, by) } else { (ZERO, ZERO) })
        }
        _ => [(ZERO, ZERO); 2],
    }
}

fn unary_partial(f: &mut Formula, operator: Unary, a: StepId, value: StepId) -> StepId {
    let minus_one = f.literal(-1.0);
    // offset + sign·x²
    let quadratic = |f: &mut Formula, offset: StepId, sign: StepId, x: StepId| {
        let square = f.times(x, x);
        let signed = f.times(sign, square);
        f.add(offset, signed)
    };
    let over_root = |f: &mut Formula, numerator: StepId, offset: StepId, sign: StepId| {
        let radicand = quadratic(f, offset, sign, a);
        let root = f.unary(Unary::Sqrt, radicand);
        f.binary(Binary::Divide, numerator, root)
    };
    match operator {
        Unary::Floor | Unary::Ceil | Unary::Not => ZERO,
        Unary::Negate => minus_one,
        Unary::Abs => {
            let negative = f.binary(Binary::Less, a, ZERO);
            f.push(Step::If(negative, minus_one, ONE))
        }
        Unary::Sqrt => {
            let half = f.literal(0.5);
            f.binary(Binary::Divide, half, value)
        }
        Unary::Exp => value,
        Unary::Log => f.reciprocal(a),
        Unary::Log10 => {
            let factor = f.literal(std::f64::consts::LOG10_E);
            f.binary(Binary::Divide, factor, a)
        }
        Unary::Logistic => quadratic(f, value, minus_one, value),
        Unary::Sin => f.unary(Unary::Cos, a),
        Unary::Cos => {
            let sine = f.unary(Unary::Sin, a);
            f.negate(sine)
        }
        Unary::Tan => quadratic(f, ONE, ONE, value),
        Unary::Asin => over_root(f, ONE, ONE, minus_one),
        Unary::Acos => over_root(f, minus_one, ONE, minus_one),
        Unary::Sinh => f.unary(Unary::Cosh, a),
        Unary::Cosh => f.unary(Unary::Sinh, a),
        Unary::Tanh => quadratic(f, ONE, minus_one, value),
        Unary::Asinh => over_root(f, ONE, ONE, ONE),
        Unary::Acosh => over_root(f, ONE, minus_one, ONE),
        Unary::Atan | Unary::Atanh => {
            let denominator = quadratic(f, ONE, if operator == Unary::Atan { ONE } else { minus_one }, a);
            f.reciprocal(denominator)
        }
    }
}

fn binary_partials(f: &mut Formula, operator: Binary, a: StepId, b: StepId, value: StepId) -> (StepId, StepId) {
    use Binary::*;
    match operator {
        Add => (ONE, ONE),
        Subtract => (ONE, f.literal(-1.0)),
        Multiply => (b, a),
        Divide => {
            let reciprocal = f.reciprocal(b);
            let ratio = f.times(value, reciprocal);
            (reciprocal, f.negate(ratio))
        }
        Power | SignedPower => {
            let base = if operator == Power { a } else { f.unary(Unary::Abs, a) };
            let lowered = f.binary(Subtract, b, ONE);
            let (power, logarithm) = (f.binary(Power, base, lowered), f.unary(Unary::Log, base));
            // The gated products give the correct limits at a zero base.
            (f.gated(b, power), f.gated(value, logarithm))
        }
        Remainder => {
            let quotient = f.binary(Quotient, a, b);
            (ONE, f.negate(quotient))
        }
        Atan2 => {
            let squares = (f.times(a, a), f.times(b, b));
            let (radius_squared, minus_a) = (f.add(squares.0, squares.1), f.negate(a));
            (f.binary(Divide, b, radius_squared), f.binary(Divide, minus_a, radius_squared))
        }
        Min => (f.binary(LessOrEqual, a, b), f.binary(Less, b, a)),
        Max => (f.binary(LessOrEqual, b, a), f.binary(Less, a, b)),
        Quotient | Precision | Round | Truncate | Less | LessOrEqual | Equal | NotEqual | And | Or => (ZERO, ZERO),
    }
}
