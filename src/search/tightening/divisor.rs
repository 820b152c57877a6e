//! A linear row of integers takes only multiples of its coefficients' greatest common divisor.

use crate::model::Bounds;

/// Euclid's algorithm, on numbers with rounding errors. `None` if they share no divisor that is worth having.
pub fn common_divisor(coefficients: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let largest = coefficients.clone().map(f64::abs).fold(0.0, f64::max);
    let euclid = |mut a: f64, mut b: f64| {
        while b > 1e-9 * largest {
            (a, b) = (b, (a - b * (a / b).round()).abs());
        }
        a
    };
    let rough = coefficients.clone().map(f64::abs).fold(0.0, euclid);
    // The remainders have lost digits, which the largest coefficient still has.
    let divisor = largest / (largest / rough).round();
    let is_multiple = |coefficient: f64| {
        let multiple = coefficient / divisor;
        (multiple - multiple.round()).abs() <= 1e-14 * multiple.abs()
    };
    (divisor >= 1e-6 * largest && coefficients.into_iter().all(is_multiple)).then_some(divisor)
}

/// `range`, rounded inwards to the values `offset + k · divisor`. The result may be crossed.
pub fn round_inwards(range: Bounds, offset: f64, divisor: f64) -> Bounds {
    // A bound this near a multiple is that multiple, but for rounding in the model's data. It then stays as it is.
    let round = |bound: f64, inwards: fn(f64) -> f64| {
        let multiple = (bound - offset) / divisor;
        let allowance = 1e-6 + 1e-12 * (bound.abs() + offset.abs()) / divisor;
        if (multiple - multiple.round()).abs() > allowance { offset + inwards(multiple) * divisor } else { bound }
    };
    let rounded = Bounds { lower: round(range.lower, f64::ceil), upper: round(range.upper, f64::floor) };
    if rounded.width().abs() < 0.5 * divisor { Bounds::point(rounded.lower) } else { rounded }
}
