//! Roots at 0/0, as in the logarithmic mean of two equal values. The slopes there are worthless, so the root of a
//! neighbouring system has to do.

use super::equilibrated::Equilibrated;
use super::projection::projected;
use crate::engine::iterate::{Point, State};

/// A point beside the `end` of a step, if F is undefined there or is all rounding error. The step has this `length`, and
/// F this `norm` before it.
pub fn avoid(
    state: &State,
    equations: &mut Equilibrated,
    [norm, length]: [f64; 2],
    trial: Option<&Point>,
    end: &[f64],
) -> Option<Vec<f64>> {
    // The part of the step by which it misses, and what the stopping test easily allows.
    const MISS: f64 = 1e-2;
    const LEAST_MISS: f64 = 1e-8;
    // Less leaves the slopes usable.
    const LEAST_NOISE: f64 = 1e-10;
    let noise_at = |equations: &Equilibrated, w: &[f64]| {
        state.nlp.rounding_errors(w).map_or(0.0, |errors| equations.norm(&errors))
    };
    let (end, noise) = match trial {
        None => (end, f64::INFINITY),
        Some(trial) if equations.norm(&trial.residual) <= LEAST_NOISE => return None,
        Some(trial) => (&trial.w[..], noise_at(equations, &trial.w)),
    };
    if trial.is_some_and(|trial| noise <= (MISS * equations.norm(&trial.residual)).max(LEAST_NOISE)) {
        return None;
    }
    let mut random = fastrand::Rng::with_seed(1);
    let mut scatter = |sizes: &[f64], norm: f64| -> Vec<f64> {
        sizes.iter().map(|size| (MISS * norm.min(1.0)).max(LEAST_MISS) * size * (2.0 * random.f64() - 1.0)).collect()
    };
    // Random residuals keep the other rows met. If the slopes are lost already, the variables themselves must move.
    let (residual, moves) = (scatter(equations.row_sizes(), norm), scatter(end, length));
    let candidates = equations.step(&residual).into_iter().chain([moves]).map(|d| projected(state, end, &d, 1.0));
    candidates.into_iter().find(|w| noise_at(equations, w) < MISS * noise)
}
