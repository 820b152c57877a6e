//! Leaves a stationary point of the violation, which may be a maximum or a saddle, or only a local minimum.

use crate::engine::iterate::{State, StepReport};

/// Moves to a seeded random point within `radius` of `centre`, relative to each entry's size, if it finds one at which
/// the model is defined.
pub fn jump(state: &mut State, centre: &[f64], radius: f64, seed: u64) -> Option<()> {
    let mut random = fastrand::Rng::with_seed(seed);
    [1.0, 0.1, 0.01].into_iter().find_map(|shrinkage| {
        let draw = |(index, &value): (usize, &f64)| {
            let (bounds, reach) = (state.nlp.bounds(index), radius * shrinkage * value.abs().max(1.0));
            let (low, high) = (bounds.project(value - reach), bounds.project(value + reach));
            low + (high - low) * (0.05 + 0.9 * random.f64())
        };
        let w = centre.iter().enumerate().map(draw).collect();
        state.trial_at(w).and_then(|trial| state.accept(trial, StepReport::escape())).ok()
    })
}
