//! Keeps a step inside the bounds without shortening all of it.

use crate::engine::iterate::State;

/// A variable that would pass a bound keeps at most this part of its distance, as under a barrier.
pub const MOST_KEPT: f64 = 1e-2;

/// `from + part · d`, but a variable that would pass a bound stops short of it, and the others go on. The less it
/// would overshoot, the nearer it gets, so a root on a bound is reached as fast as any other.
pub fn projected(state: &State, from: &[f64], d: &[f64], part: f64) -> Vec<f64> {
    // Functions are often undefined on a bound.
    const LEAST_KEPT: f64 = 1e-8;
    let project = |(index, (&w, d)): (usize, (&f64, &f64))| {
        let (bounds, wanted) = (state.nlp.bounds(index), w + part * d);
        if bounds.lower < wanted && wanted < bounds.upper {
            return wanted;
        }
        let bound = bounds.project(wanted);
        let (gap, overshoot) = ((w - bound).abs(), (bound - wanted).abs());
        let short = bound + overshoot.max(LEAST_KEPT * gap).min(MOST_KEPT * gap).copysign(w - bound);
        if short == bound { w } else { short }
    };
    from.iter().zip(d).enumerate().map(project).collect()
}
