//! What is known of a function's curvature, and the rule for a composition.

use crate::model::{Bounds, Unary};

/// An affine function is both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Curvature {
    pub convex: bool,
    pub concave: bool,
}

/// A function of one argument, over the range of that argument.
#[derive(Clone, Copy)]
pub struct Outer {
    pub curvature: Curvature,
    /// 1 if it is nondecreasing, and -1 if nonincreasing.
    pub slope: Option<f64>,
}

impl Curvature {
    pub const AFFINE: Self = Self { convex: true, concave: true };
    pub const CONVEX: Self = Self { convex: true, concave: false };
    pub const CONCAVE: Self = Self { convex: false, concave: true };
    pub const UNKNOWN: Self = Self { convex: false, concave: false };

    pub fn covers(self, needed: Self) -> bool {
        (self.convex || !needed.convex) && (self.concave || !needed.concave)
    }

    pub fn plus(self, other: Self) -> Self {
        Self { convex: self.convex && other.convex, concave: self.concave && other.concave }
    }

    pub fn times(self, factor: f64) -> Self {
        match factor {
            0.0 => Self::AFFINE,
            ..0.0 => Self { convex: self.concave, concave: self.convex },
            _ => self,
        }
    }

    /// After a product with a constant of this sign, if that is known.
    pub fn signed(self, sign: Option<f64>) -> Self {
        sign.map_or(self.plus(self.times(-1.0)), |sign| self.times(sign))
    }
}

impl Outer {
    /// h(g) is convex if h is convex and g is affine, or convex where h rises, or concave where h falls.
    pub fn of(self, inner: Curvature) -> Curvature {
        self.curvature.plus(inner.signed(self.slope))
    }

    pub fn unary(operator: Unary, argument: Bounds) -> Self {
        let (rising, sign) = (Some(1.0), argument.sign());
        let by_sign = |where_positive: Curvature| sign.map_or(Curvature::UNKNOWN, |sign| where_positive.times(sign));
        let (curvature, slope) = match operator {
            Unary::Negate => (Curvature::AFFINE, Some(-1.0)),
            Unary::Abs => (if sign.is_some() { Curvature::AFFINE } else { Curvature::CONVEX }, sign),
            Unary::Cosh => (Curvature::CONVEX, sign),
            Unary::Exp => (Curvature::CONVEX, rising),
            Unary::Sqrt | Unary::Log | Unary::Log10 | Unary::Acosh => (Curvature::CONCAVE, rising),
            Unary::Logistic | Unary::Atan | Unary::Tanh | Unary::Asinh => (by_sign(Curvature::CONCAVE), rising),
            Unary::Sinh => (by_sign(Curvature::CONVEX), rising),
            _ => (Curvature::UNKNOWN, None),
        };
        Self { curvature, slope }
    }

    /// xᵖ
    pub fn power(base: Bounds, p: f64) -> Self {
        let for_positive = match p {
            0.0 | 1.0 => Curvature::AFFINE,
            0.0..1.0 => Curvature::CONCAVE,
            _ => Curvature::CONVEX,
        };
        let (is_whole, is_even) = (p.fract() == 0.0, p % 2.0 == 0.0);
        let (curvature, slope) = match base.sign() {
            Some(1.0) => (for_positive, Some(p.signum())),
            // A fractional power has no value below 0, so a convex base would have to show that it stays above.
            _ if !is_whole => (for_positive, (p < 1.0).then_some(p.signum())),
            Some(_) if is_even => (for_positive, Some(-p.signum())),
            Some(_) => (for_positive.times(-1.0), Some(p.signum())),
            None if is_even && p > 0.0 || p == 1.0 => (for_positive, (p == 1.0).then_some(1.0)),
            None => (Curvature::UNKNOWN, None),
        };
        Self { curvature, slope }
    }
}
