//! Jumps off a stationary point of the violation.

use super::state::State;
use crate::base::vector::assign;
use crate::solution::StepKind;

/// Moves to a seeded random point within `radius` of `centre`, relative to each entry's size.
/// Returns whether it found one at which the model is defined.
pub fn jump(state: &mut State, centre: &[f64], radius: f64, seed: u64) -> bool {
    let mut random = fastrand::Rng::with_seed(seed);
    for shrinkage in [1.0, 0.1, 0.01] {
        let draw = |(index, &value): (usize, &f64)| {
            let (bounds, reach) = (state.problem.bounds(index), radius * shrinkage * value.abs().max(1.0));
            let (low, high) = (bounds.project(value - reach), bounds.project(value + reach));
            low + (high - low) * (0.05 + 0.9 * random.f64())
        };
        let w: Vec<f64> = centre.iter().enumerate().map(draw).collect();
        assign(&mut state.step.d, w.iter().zip(&state.current.w).map(|(new, old)| new - old));
        if state.try_point(&w).is_ok() && state.accept_trial(StepKind::Escape, 1.0).is_ok() {
            return true;
        }
    }
    state.relinearize();
    false
}
