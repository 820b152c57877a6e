//! Dense vector arithmetic. Reductions keep eight partial results, which lets them vectorise.

const WIDTH: usize = 8;

#[inline(always)]
fn reduce(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64, join: impl Fn(f64, f64) -> f64 + Copy) -> f64 {
    let len = a.len().min(b.len());
    vectorised(
        #[inline(always)]
        || {
            let ((a_chunks, a_rest), (b_chunks, b_rest)) =
                (a[..len].as_chunks::<WIDTH>(), b[..len].as_chunks::<WIDTH>());
            let mut partial = [0.0; WIDTH];
            for (a, b) in a_chunks.iter().zip(b_chunks) {
                for lane in 0..WIDTH {
                    partial[lane] = join(partial[lane], term(a[lane], b[lane]));
                }
            }
            a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).chain(partial).fold(0.0, join)
        },
    )
}

/// `Σ term(a_i, b_i)`
#[inline(always)]
pub fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, term, |sum, next| sum + next)
}

/// The largest `term(a_i, b_i)`, and at least 0. NaN terms are passed over.
#[inline(always)]
pub fn max_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, term, |max, next| if next > max { next } else { max })
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

pub fn norm_1(a: &[f64]) -> f64 {
    sum_of(a, a, |a, _| a.abs())
}

pub fn norm_2(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn norm_max(a: &[f64]) -> f64 {
    max_of(a, a, |a, _| a.abs())
}

pub fn all_finite(a: &[f64]) -> bool {
    sum_of(a, a, |a, _| a * 0.0) == 0.0
}

/// `y += factor · x`
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    vectorised(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x),
    );
}

pub fn scale(y: &mut [f64], factor: f64) {
    y.iter_mut().for_each(|y| *y *= factor);
}

/// Overwrites `target` with `values`, reusing its memory.
#[inline(always)]
pub fn assign(target: &mut Vec<f64>, values: impl ExactSizeIterator<Item = f64>) {
    target.resize(values.len(), 0.0);
    vectorised(
        #[inline(always)]
        || target.iter_mut().zip(values).for_each(|(target, value)| *target = value),
    );
}

/// Runs `work` as compiled for the widest vector instructions that this processor has. Only code that is inlined into
/// it gains, so the closure must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// 0 in place of what is not finite.
pub fn finite(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}
