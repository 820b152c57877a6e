//! The activity bounds of a sum, and the bounds that they imply for each term.

use crate::model::Bounds;

/// The least and the greatest value of a sum.
#[derive(Default)]
pub struct Activity {
    least: End,
    /// Of the negated terms.
    greatest: End,
}

/// A sum of lower bounds, with the infinite ones kept apart so that one of them can be taken out again.
#[derive(Clone, Copy, Default)]
struct End {
    finite: f64,
    infinite: usize,
    /// The sum of the finite bounds' magnitudes, which tells how much rounding there is.
    magnitude: f64,
}

impl Activity {
    pub fn of(terms: impl Iterator<Item = Bounds>) -> Self {
        terms.fold(Self::default(), |sum, term| Self {
            least: sum.least.plus(term.lower),
            greatest: sum.greatest.plus(-term.upper),
        })
    }

    pub fn range(&self) -> Bounds {
        Bounds { lower: self.least.value(), upper: -self.greatest.value() }
    }

    /// Whether the sum stays farther outside `target` than rounded data or a solver's tolerance could explain.
    pub fn misses(&self, target: Bounds) -> bool {
        self.least.exceeds(target.upper) || self.greatest.exceeds(-target.lower)
    }

    /// Whether the sum cannot leave `target`, but for rounding. The target was rounded beside all the terms of the
    /// `whole` row, and stays so when the large ones are switched off.
    pub fn keeps_to(&self, target: Bounds, whole: &Self) -> bool {
        // Vast bounds say nothing about the data.
        const MOST_INHERITED: f64 = 1e-12;
        let inherited = whole.least.rounding().max(whole.greatest.rounding()).min(MOST_INHERITED);
        let Bounds { lower, upper } = self.range();
        lower + self.least.rounding().max(inherited) >= target.lower
            && upper - self.greatest.rounding().max(inherited) <= target.upper
    }

    /// Where one of the terms must lie for the sum to lie in `target`.
    pub fn leaves(&self, term: Bounds, target: Bounds) -> Bounds {
        Bounds {
            lower: -self.greatest.leaves(-term.upper, -term.lower, -target.lower),
            upper: self.least.leaves(term.lower, term.upper, target.upper),
        }
    }
}

impl End {
    fn plus(self, bound: f64) -> Self {
        match bound.is_finite() {
            true => Self { finite: self.finite + bound, magnitude: self.magnitude + bound.abs(), ..self },
            false => Self { infinite: self.infinite + 1, ..self },
        }
    }

    fn value(self) -> f64 {
        if self.infinite > 0 { f64::NEG_INFINITY } else { self.finite }
    }

    fn rounding(self) -> f64 {
        16.0 * f64::EPSILON * self.magnitude
    }

    /// How far rounded data or a solver's tolerance could move the sum.
    fn tolerance(self) -> f64 {
        const RELATIVE: f64 = 1e-6;
        // Terms that should be zero may be all rounding.
        const ABSOLUTE: f64 = 1e-9;
        RELATIVE * self.magnitude + ABSOLUTE
    }

    fn exceeds(self, limit: f64) -> bool {
        self.value() - limit > self.tolerance()
    }

    /// The most that a term between `lower` and `upper` can be.
    fn leaves(self, lower: f64, upper: f64, limit: f64) -> f64 {
        let (slack, rounding) = (limit - self.finite, self.rounding());
        match (self.infinite, lower.is_finite()) {
            // A term that is lost in the row's tolerance, as with a tiny coefficient, could be anywhere.
            _ if upper - lower <= self.tolerance() => f64::INFINITY,
            // A slack below zero shows how far the data are off.
            (0, _) => lower + slack.abs() + rounding,
            (1, false) => slack + rounding,
            _ => f64::INFINITY,
        }
    }
}
