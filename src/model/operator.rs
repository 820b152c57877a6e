//! The scalar operators of an expression and their values.
//!
//! A value outside an operator's domain is NaN or infinite. Truth is 1, falsehood 0.

/// A function of one argument. Angles are in radians, `Log` is natural, and `Not` is 1 at 0 and otherwise 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unary {
    Negate,
    Abs,
    Floor,
    Ceil,
    Not,
    Sqrt,
    Exp,
    Log,
    Log10,
    Logistic,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

/// A function of two arguments, a and b. A comparison is 1 where it holds, and otherwise 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// sign(a)·|a|^b
    SignedPower,
    Remainder,
    /// a / b, rounded towards zero
    Quotient,
    Atan2,
    Min,
    Max,
    /// a to b significant digits
    Precision,
    /// a rounded to b decimals
    Round,
    /// a truncated to b decimals
    Truncate,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Unary {
    #[inline(always)]
    pub(crate) fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Not => truth(a == 0.0, a, a),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Logistic => 1.0 / (1.0 + (-a).exp()),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
        }
    }
}

impl Binary {
    /// Whether its value is constant but for jumps.
    pub(crate) fn jumps(self) -> bool {
        use Binary::*;
        matches!(self, Quotient | Precision | Round | Truncate | Less | LessOrEqual | Equal | NotEqual | And | Or)
    }

    #[inline(always)]
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => defined(a.powf(b), a, b),
            Self::SignedPower => defined(a.abs().powf(b).copysign(a), a, b),
            Self::Remainder => a % b,
            Self::Quotient => (a / b).trunc(),
            Self::Atan2 => a.atan2(b),
            Self::Min => defined(a.min(b), a, b),
            Self::Max => defined(a.max(b), a, b),
            Self::Precision => defined(to_precision(a, b as i32), a, b),
            Self::Round => defined(round(a, b as i32), a, b),
            Self::Truncate => defined(truncate(a, b as i32), a, b),
            Self::Less => truth(a < b, a, b),
            Self::LessOrEqual => truth(a <= b, a, b),
            Self::Equal => truth(a == b, a, b),
            Self::NotEqual => truth(a != b, a, b),
            // The second operand may be undefined where the first settles the answer.
            Self::And if a == 0.0 => 0.0,
            Self::And => truth(b != 0.0, a, b),
            Self::Or if a != 0.0 => truth(true, a, a),
            Self::Or => truth(b != 0.0, a, b),
        }
    }
}

/// The value of `if condition then yes else no`. The other branch may be undefined.
#[inline(always)]
pub fn choose(condition: f64, yes: f64, no: f64) -> f64 {
    defined(if condition != 0.0 { yes } else { no }, condition, condition)
}

/// Keeps an undefined operand from vanishing in operators that would swallow it.
#[inline(always)]
fn defined(value: f64, a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value }
}

#[inline(always)]
fn truth(holds: bool, a: f64, b: f64) -> f64 {
    defined(f64::from(holds), a, b)
}

/// This many significant digits tell any two numbers apart.
const ALL_DIGITS: i32 = 17;

// As in AMPL, the three roundings work on decimal digits. Scaling by a power of ten would itself round:
// 100 times 0.29 is less than 29.

fn to_precision(a: f64, digits: i32) -> f64 {
    if digits == 0 || digits >= ALL_DIGITS || !a.is_finite() {
        return a;
    }
    format!("{a:.*e}", digits.max(1) as usize - 1).parse().unwrap_or(a)
}

fn round(a: f64, decimals: i32) -> f64 {
    if decimals == 0 || !a.is_finite() {
        return a.round_ties_even();
    }
    // Enough digits that no number is rounded onto a power of ten, or onto half of one.
    let (mantissa, exponent) = split_exponent(format!("{:.30e}", a.abs()));
    match decimals.saturating_add(exponent + 1) {
        digits @ 1.. => to_precision(a, digits),
        0 if mantissa.trim_end_matches('0') > "5." => from_decimal("1", exponent + 1).copysign(a),
        _ => 0.0,
    }
}

/// Cuts the shortest digits that read back as `a`, so 0.29 counts as written and not as 0.28999….
fn truncate(a: f64, decimals: i32) -> f64 {
    if decimals == 0 || !a.is_finite() {
        return a.trunc();
    }
    let (mantissa, exponent) = split_exponent(format!("{:e}", a.abs()));
    match decimals.saturating_add(exponent + 1) {
        // The point takes one place.
        digits @ 1.. => from_decimal(mantissa.get(..=digits as usize).unwrap_or(&mantissa), exponent).copysign(a),
        _ => 0.0,
    }
}

fn split_exponent(scientific: String) -> (String, i32) {
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
    (mantissa.into(), exponent.parse().unwrap_or(0))
}

fn from_decimal(mantissa: &str, exponent: i32) -> f64 {
    format!("{mantissa}e{exponent}").parse().unwrap_or(f64::NAN)
}
