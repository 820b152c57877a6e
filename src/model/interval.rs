//! Interval arithmetic: where an operation's value can lie, given where its operands do. Ends are rounded to
//! nearest, so whoever draws a conclusion from them widens them first.

use super::{Binary, Bounds, Unary};

impl Bounds {
    pub const NONNEGATIVE: Self = Self { lower: 0.0, upper: f64::INFINITY };

    pub const fn point(value: f64) -> Self {
        Self { lower: value, upper: value }
    }

    /// Undefined values are left out.
    pub fn hull<const N: usize>(values: [f64; N]) -> Self {
        let [lower, upper] = [f64::min, f64::max].map(|pick| values.into_iter().fold(f64::NAN, pick));
        Self { lower, upper }
    }

    pub fn is_point(self) -> bool {
        self.lower == self.upper
    }

    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// 1 or -1 if all of the interval has that sign or is zero.
    pub fn sign(self) -> Option<f64> {
        if self.lower >= 0.0 { Some(1.0) } else { (self.upper <= 0.0).then_some(-1.0) }
    }

    /// The result may be crossed.
    pub fn intersection(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.min(other.upper) }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { lower: self.lower + other.lower, upper: self.upper + other.upper }
    }

    pub fn scaled(self, factor: f64) -> Self {
        let [a, b] = [times(self.lower, factor), times(self.upper, factor)];
        if factor < 0.0 { Self { lower: b, upper: a } } else { Self { lower: a, upper: b } }
    }

    pub fn times(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Self::hull([times(a.lower, b.lower), times(a.lower, b.upper), times(a.upper, b.lower), times(a.upper, b.upper)])
    }

    pub fn over(self, divisor: Self) -> Self {
        let reciprocal = |sign: f64| Self::hull([divisor.lower, divisor.upper].map(|end| sign / end.abs()));
        if divisor.is_point() && divisor.lower != 0.0 {
            return Self::hull([self.lower / divisor.lower, self.upper / divisor.lower]);
        }
        divisor.sign().map_or(Self::FREE, |sign| self.times(reciprocal(sign)))
    }

    pub fn magnitudes(self) -> Self {
        Self { lower: self.project(0.0).abs(), upper: self.largest_magnitude() }
    }

    /// All numbers, in place of an interval that is undefined or holds no number.
    pub fn or_free(self) -> Self {
        let holds_numbers = self.lower <= self.upper && self.lower < f64::INFINITY && self.upper > f64::NEG_INFINITY;
        if holds_numbers { self } else { Self::FREE }
    }

    /// Rounded outwards, by more than the error of a few operations.
    pub fn widened(self) -> Self {
        const ERROR: f64 = 16.0 * f64::EPSILON;
        Self { lower: self.lower - ERROR * self.lower.abs(), upper: self.upper + ERROR * self.upper.abs() }
    }

    /// Of `if condition then yes else no`.
    pub fn choice(condition: Self, yes: Self, no: Self) -> Self {
        match condition.truth() {
            Some(true) => yes,
            Some(false) => no,
            None => Self::hull([yes.lower, yes.upper, no.lower, no.upper]),
        }
    }

    fn truth(self) -> Option<bool> {
        if self.violation(0.0) > 0.0 { Some(true) } else { self.is_point().then_some(false) }
    }

    fn of_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::hull([0.0, 1.0]), |truth| Self::point(f64::from(truth)))
    }

    /// As the argument of a jump, where the last digit can decide. Whole ends are taken to be exact.
    fn before_jump(self) -> Self {
        let wide = self.widened().widened();
        let unless_whole = |end: f64, wide: f64| if end.fract() == 0.0 { end } else { wide };
        Self { lower: unless_whole(self.lower, wide.lower), upper: unless_whole(self.upper, wide.upper) }
    }

    fn power(self, exponent: f64) -> Self {
        let of_positive = |base: Self| Self::hull([base.lower, base.upper].map(|end| end.abs().powf(exponent)));
        // A negative base has only whole powers.
        if exponent.fract() != 0.0 {
            of_positive(Self { lower: self.lower.max(0.0), upper: self.upper.max(0.0) })
        } else if exponent % 2.0 == 0.0 {
            of_positive(self.magnitudes())
        } else if exponent > 0.0 {
            Self::hull([self.lower, self.upper].map(|end| end.powf(exponent)))
        } else {
            self.sign().map_or(Self::FREE, |sign| of_positive(self).scaled(sign))
        }
    }
}

/// Zero times an infinite end is zero.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Unary {
    /// The interval on which the operator rises, if it does so wherever it is defined.
    pub fn rising_domain(self) -> Option<Bounds> {
        match self {
            Self::Exp | Self::Logistic | Self::Atan | Self::Sinh | Self::Tanh | Self::Asinh => Some(Bounds::FREE),
            Self::Sqrt | Self::Log | Self::Log10 => Some(Bounds::NONNEGATIVE),
            _ => None,
        }
    }

    pub fn range(self, a: Bounds) -> Bounds {
        let rising =
            |a: Bounds, domain: Bounds| Bounds::hull([a.lower, a.upper].map(|end| self.apply(domain.project(end))));
        let range = match (self, self.rising_domain()) {
            (Self::Floor | Self::Ceil, _) => rising(a.before_jump(), Bounds::FREE),
            _ if a.is_point() => Bounds::point(self.apply(a.lower)),
            (Self::Not, _) => Bounds::of_truth(a.truth().map(|truth| !truth)),
            (_, Some(domain)) => rising(a, domain),
            (Self::Negate, _) => a.scaled(-1.0),
            (Self::Sin | Self::Cos, _) => Bounds::hull([-1.0, 1.0]),
            (Self::Abs | Self::Cosh, _) => rising(a.magnitudes(), Bounds::FREE),
            _ => Bounds::FREE,
        };
        range.or_free()
    }
}

impl Binary {
    pub fn range(self, a: Bounds, b: Bounds) -> Bounds {
        let range = match self {
            Self::Less | Self::LessOrEqual | Self::Equal | Self::NotEqual => {
                Bounds::of_truth(self.compare(a.before_jump(), b.before_jump()))
            }
            _ if a.is_point() && b.is_point() => Bounds::point(self.apply(a.lower, b.lower)),
            Self::Add => a.plus(b),
            Self::Subtract => a.plus(b.scaled(-1.0)),
            Self::Multiply => a.times(b),
            Self::Divide => a.over(b),
            Self::Min | Self::Max => {
                Bounds { lower: self.apply(a.lower, b.lower), upper: self.apply(a.upper, b.upper) }
            }
            Self::Power if b.is_point() => a.power(b.lower),
            Self::Power if a.lower > 0.0 => Unary::Exp.range(Unary::Log.range(a).times(b)),
            Self::Power if a.lower == 0.0 => Bounds::NONNEGATIVE,
            Self::Quotient => {
                let Bounds { lower, upper } = a.over(b).widened();
                Bounds { lower: lower.trunc(), upper: upper.trunc() }
            }
            Self::Remainder => {
                let (most, quotient) = (b.largest_magnitude(), Self::Quotient.range(a, b));
                let possible = Bounds { lower: a.lower.clamp(-most, 0.0), upper: a.upper.clamp(0.0, most) };
                possible.intersection(a.plus(quotient.times(b).scaled(-1.0)).or_free())
            }
            Self::And | Self::Or => Bounds::of_truth(match (a.truth(), b.truth()) {
                (a, b) if a == b => a,
                (a, b) => Some(self == Self::Or).filter(|&decisive| a == Some(decisive) || b == Some(decisive)),
            }),
            _ => Bounds::FREE,
        };
        range.or_free()
    }

    /// The outcome of a comparison, if it is the same throughout.
    fn compare(self, a: Bounds, b: Bounds) -> Option<bool> {
        let is_equal =
            if a.intersection(b).is_crossed() { Some(false) } else { (a.is_point() && a == b).then_some(true) };
        match self {
            Self::Equal => is_equal,
            Self::NotEqual => is_equal.map(|is_equal| !is_equal),
            _ => Some(self.apply(a.upper, b.lower) == 1.0)
                .filter(|&worst| worst == (self.apply(a.lower, b.upper) == 1.0)),
        }
    }
}
