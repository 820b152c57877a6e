//! exp, log, sin and cos without branches or tables, so that a loop over them becomes vector instructions.
//!
//! Each reduces its argument and sums a Taylor series, to within an ulp or two. Outside its range the result is
//! garbage.

use std::f64::consts::{FRAC_2_PI, LOG2_E, SQRT_2};

/// Adding this rounds to a whole number, which is then the sum's last bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// ln 2 in two parts. The first has so few bits that its multiples are exact (Cody and Waite 1980).
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// 1 / n! for `n = first, first + stride, …`
const fn inverse_factorials<const N: usize>(first: usize, stride: usize) -> [f64; N] {
    let (mut terms, mut factorial, mut n) = ([0.0; N], 1.0, 1);
    while n <= first + stride * (N - 1) {
        factorial *= n as f64;
        if n >= first && (n - first).is_multiple_of(stride) {
            terms[(n - first) / stride] = 1.0 / factorial;
        }
        n += 1;
    }
    terms
}

/// The even and the odd powers are summed apart, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: [f64; N], x: f64) -> f64 {
    let (square, mut even, mut odd) = (x * x, coefficients[N - 2], coefficients[N - 1]);
    for pair in (0..N / 2 - 1).rev() {
        (even, odd) = (even * square + coefficients[2 * pair], odd * square + coefficients[2 * pair + 1]);
    }
    even + x * odd
}

#[inline(always)]
pub fn is_in_range_of_exp(x: f64) -> bool {
    x.abs() < 700.0
}

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let shifted = x * LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let rest = x - doublings * LN_2[0] - doublings * LN_2[1];
    let series = 1.0 + (rest + rest * rest * polynomial(const { inverse_factorials::<12>(2, 1) }, rest));
    f64::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 52))
}

#[inline(always)]
pub fn is_in_range_of_log(x: f64) -> bool {
    (f64::MIN_POSITIVE..f64::INFINITY).contains(&x)
}

/// With x = 2ᵏ (1 + f) and s = f / (2 + f), ln(1 + f) is 2 atanh s.
#[inline(always)]
pub fn log(x: f64) -> f64 {
    const SERIES: [f64; 10] = [
        2.0 / 3.0,
        2.0 / 5.0,
        2.0 / 7.0,
        2.0 / 9.0,
        2.0 / 11.0,
        2.0 / 13.0,
        2.0 / 15.0,
        2.0 / 17.0,
        2.0 / 19.0,
        2.0 / 21.0,
    ];
    const ONE: u64 = 1f64.to_bits();
    // The exponent steps up at √2 times a power of two.
    let biased = x.to_bits().wrapping_add(ONE - (SQRT_2 / 2.0).to_bits()) >> 52;
    let f = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(ONE)) - 1.0;
    let doublings = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + 1023.0);
    let s = f / (2.0 + f);
    let small = s * (f - s * s * polynomial(SERIES, s * s));
    doublings * LN_2[0] + (f - (small - doublings * LN_2[1]))
}

#[inline(always)]
pub fn is_in_range_of_sine(x: f64) -> bool {
    x.abs() < 1e5
}

/// sin(x + `quarters` · π/2)
#[inline(always)]
pub fn sine(x: f64, quarters: u64) -> f64 {
    // In three parts, as for ln 2.
    const HALF_PI: [f64; 3] = [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];
    let shifted = x * FRAC_2_PI + ROUNDER;
    let (turns, quarter) = (shifted - ROUNDER, shifted.to_bits().wrapping_add(quarters));
    let rest = x - turns * HALF_PI[0] - turns * HALF_PI[1] - turns * HALF_PI[2];
    let minus_square = -rest * rest;
    let sine = rest + rest * minus_square * polynomial(const { inverse_factorials::<8>(3, 2) }, minus_square);
    let cosine = 1.0 + minus_square * polynomial(const { inverse_factorials::<8>(2, 2) }, minus_square);
    f64::from_bits(if quarter & 1 == 0 { sine } else { cosine }.to_bits() ^ (quarter >> 1 << 63))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_the_c_library_to_two_last_digits() {
        let mut random = fastrand::Rng::with_seed(1);
        let check = |name: &str, x: f64, own: f64, true_value: f64| {
            assert!(own.to_bits().abs_diff(true_value.to_bits()) <= 2, "{name}({x:e}) is {own:e}, not {true_value:e}");
        };
        for _ in 0..200_000 {
            let x = (2.0 * random.f64() - 1.0) * 10f64.powf(25.0 * random.f64() - 20.0);
            // Near its zeros a sine has few digits to spare.
            for x in [x, (x.round() / 2.0).trunc() * std::f64::consts::FRAC_PI_2 + 0.0] {
                check("sin", x, sine(x, 0), x.sin());
                check("cos", x, sine(x, 1), x.cos());
            }
            check("exp", x % 700.0, exp(x % 700.0), (x % 700.0).exp());
            for x in [x.abs(), (1.0 + x).abs(), 2f64.powf(2040.0 * random.f64() - 1020.0)] {
                check("log", x, log(x), x.ln());
            }
        }
        assert_eq!([exp(0.0), log(1.0), sine(0.0, 0), sine(0.0, 1)], [1.0, 0.0, 0.0, 1.0]);
    }

    #[test]
    fn what_is_undefined_or_extreme_is_out_of_range() {
        for x in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1e300] {
            assert!(!(is_in_range_of_exp(x) || is_in_range_of_log(x) || is_in_range_of_sine(x)));
        }
        assert!(!is_in_range_of_log(0.0) && !is_in_range_of_log(1e-310) && !is_in_range_of_exp(710.0));
    }
}
