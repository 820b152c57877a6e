//! Inverts the 1×1 and 2×2 pivots, and keeps count of the inertia and of element growth.

/// Pivots of a larger magnitude cause no harmful growth.
const TINY: f64 = 1e-4;

/// What the pivots so far have shown.
///
/// An active inequality has a tiny pivot, which adds huge terms to later ones, and their rounding error can look like
/// negative curvature. Enlarging that pivot weakens the constraint, so if the inertia is correct with the larger
/// pivot, it is correct with the true one.
#[derive(Clone, Copy, Default)]
pub struct Pivots {
    /// The number of negative eigenvalues.
    pub negative: usize,
    pub is_singular: bool,
    /// The largest term that a tiny pivot has added, or would have without the limit.
    pub growth: f64,
    pub growth_limit: f64,
}

impl Pivots {
    pub fn include(&mut self, other: Self) {
        self.negative += other.negative;
        self.is_singular |= other.is_singular;
        self.growth = self.growth.max(other.growth);
    }

    /// `below` is the rest of the pivot's column.
    #[inline(always)]
    pub fn invert_single(&mut self, pivot: f64, below: impl Iterator<Item = f64>) -> f64 {
        let inverse = 1.0 / self.limited(pivot, below);
        self.negative += usize::from(inverse < 0.0);
        self.is_singular |= !(inverse.is_finite() && inverse != 0.0);
        inverse
    }

    /// The inverse `[p q; q r]` of `[h a; a g]`.
    #[inline(always)]
    pub fn invert_pair(&mut self, [h, a, mut g]: [f64; 3], below: impl Iterator<Item = [f64; 2]>) -> [f64; 3] {
        let mut determinant = h * g - a * a;
        if determinant.abs() < TINY * h.abs() && a.abs() < h.abs() {
            // As at an active bound. The row then has a pivot of its own, after the variable's.
            let (ratio, own) = (a / h, determinant / h);
            let second = self.limited(own, below.map(|[u, v]| v - ratio * u));
            (g, determinant) = (g + (second - own), second * h);
        }
        let inverse = 1.0 / determinant;
        let [p, q, r] = [g * inverse, -a * inverse, h * inverse];
        self.negative += if inverse < 0.0 { 1 } else { 2 * usize::from(h < 0.0) };
        self.is_singular |= !((p + q + r).is_finite() && inverse != 0.0);
        [p, q, r]
    }

    #[inline(always)]
    fn limited(&mut self, pivot: f64, below: impl Iterator<Item = f64>) -> f64 {
        if (pivot <= -TINY) | (pivot >= 0.0) | pivot.is_nan() {
            return pivot;
        }
        let square = below.fold(0.0, |largest, entry| if entry * entry > largest { entry * entry } else { largest });
        self.growth = self.growth.max(square / -pivot);
        pivot.min(-(square / self.growth_limit).min(TINY))
    }
}
