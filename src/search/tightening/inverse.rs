//! Where an operand must lie for its operation's value to lie in a target.

use crate::model::{Binary, Bounds, Unary};

pub fn of_unary(operator: Unary, target: Bounds, operand: Bounds) -> Bounds {
    let through = |inverse: fn(f64) -> f64| Bounds { lower: inverse(target.lower), upper: inverse(target.upper) };
    match operator {
        Unary::Exp => through(|value| value.max(0.0).ln()),
        Unary::Log => through(f64::exp),
        Unary::Log10 => through(|value| 10f64.powf(value)),
        Unary::Sqrt => through(|value| value.max(0.0).powi(2)),
        Unary::Floor => Bounds { upper: target.upper + 1.0, ..target },
        Unary::Ceil => Bounds { lower: target.lower - 1.0, ..target },
        Unary::Abs => with_magnitudes(target, operand),
        _ => Bounds::FREE,
    }
}

pub fn of_binary(operator: Binary, target: Bounds, a: Bounds, b: Bounds) -> [Bounds; 2] {
    match operator {
        Binary::Multiply => [factor(target, b), factor(target, a)],
        Binary::Divide => [target.times(b), factor(a, target)],
        Binary::Power if b.is_point() && b.lower != 0.0 => [base(target, a, b.lower), Bounds::FREE],
        Binary::Max => [Bounds { lower: f64::NEG_INFINITY, ..target }; 2],
        Binary::Min => [Bounds { upper: f64::INFINITY, ..target }; 2],
        Binary::Less | Binary::LessOrEqual if target.lower > 0.5 => ordered(a, b),
        Binary::Less | Binary::LessOrEqual if target.upper < 0.5 => {
            let [b, a] = ordered(b, a);
            [a, b]
        }
        _ => [Bounds::FREE; 2],
    }
}

/// The comparison that is the condition of an `if`, where the target rules out one branch.
pub fn of_condition(target: Bounds, yes: Bounds, no: Bounds) -> Bounds {
    let is_out = |branch: Bounds| {
        let Bounds { lower, upper } = branch.intersection(target);
        lower - upper > 1e-6 * (1.0 + lower.abs())
    };
    if is_out(yes) {
        Bounds::point(0.0)
    } else if is_out(no) {
        Bounds::point(1.0)
    } else {
        Bounds::FREE
    }
}

/// For a <= b.
fn ordered(a: Bounds, b: Bounds) -> [Bounds; 2] {
    [Bounds { upper: b.upper, ..Bounds::FREE }, Bounds { lower: a.lower, ..Bounds::FREE }]
}

fn factor(product: Bounds, other: Bounds) -> Bounds {
    let may_be_zero = |range: Bounds| range.violation(0.0) == 0.0;
    if may_be_zero(product) && may_be_zero(other) { Bounds::FREE } else { product.over(other) }
}

fn base(target: Bounds, operand: Bounds, exponent: f64) -> Bounds {
    let roots =
        |range: Bounds| Bounds::hull([range.lower, range.upper].map(|end| end.max(0.0).abs().powf(1.0 / exponent)));
    if exponent.fract() != 0.0 || operand.lower >= 0.0 {
        roots(target)
    } else if exponent % 2.0 == 0.0 {
        with_magnitudes(roots(target), operand)
    } else if exponent > 0.0 {
        Bounds::hull([target.lower, target.upper].map(|end| end.abs().powf(1.0 / exponent).copysign(end)))
    } else {
        Bounds::FREE
    }
}

/// The numbers of `operand` that have such magnitudes.
fn with_magnitudes(magnitudes: Bounds, operand: Bounds) -> Bounds {
    // Rounding must not rule out a side that the operand just reaches.
    let least = (1.0 - 1e-9) * magnitudes.lower;
    Bounds {
        lower: if operand.lower > -least { magnitudes.lower } else { -magnitudes.upper },
        upper: if operand.upper < least { -magnitudes.lower } else { magnitudes.upper },
    }
}
