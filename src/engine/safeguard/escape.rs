//! Jumps off a stationary point of the violation.

use crate::engine::position::{Acceptance, Position};

/// Moves to a seeded random point within `radius` of `centre`, relative to each entry's size.
/// Returns whether it found one at which the model is defined.
pub fn jump(position: &mut Position, centre: &[f64], radius: f64, seed: u64) -> bool {
    let mut random = fastrand::Rng::with_seed(seed);
    for shrinkage in [1.0, 0.1, 0.01] {
        let draw = |(index, &value): (usize, &f64)| {
            let (bounds, reach) = (position.problem().bounds(index), radius * shrinkage * value.abs().max(1.0));
            let (low, high) = (bounds.project(value - reach), bounds.project(value + reach));
            low + (high - low) * (0.05 + 0.9 * random.f64())
        };
        let w: Vec<f64> = centre.iter().enumerate().map(draw).collect();
        if position.try_point(&w).is_ok() && position.accept_point(Acceptance::escape(1.0)).is_ok() {
            return true;
        }
    }
    position.relinearize();
    false
}
