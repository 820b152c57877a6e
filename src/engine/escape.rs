//! Moves off points that are stationary without being minima.

use anyhow::Result;

use super::barrier::longest_step;
use super::state::State;
use super::step::Curvature;
use crate::kkt::Convexity;
use crate::solution::StepKind;
use crate::vector::{assign, dot, norm_2, norm_max, scale};

/// Negative curvature of less than this part of the Hessian's largest entry is not worth following.
const SLIGHT_CURVATURE: f64 = 1e-4;
const INVERSE_ITERATIONS: usize = 20;

/// At a point that meets the first-order conditions, follows a direction of negative curvature if
/// that lowers the Lagrangian. Returns whether it moved.
pub fn leave_saddle(state: &mut State) -> Result<bool> {
    let is_near = state.record.primal_step * state.record.step_norm <= norm_max(&state.current.w).max(1.0);
    let was_convex = state.beta == 0.0 && state.record.kind != StepKind::Start && is_near;
    if was_convex || state.quasi_newton.is_some() || !find_negative_curvature(state)? {
        return Ok(false);
    }
    let lagrangian = |state: &State, point: &super::state::Point| point.objective + dot(&state.lambda, &point.residual);
    let before = lagrangian(state, &state.current);
    let least_gain = 1e-6 * before.abs().max(1.0);
    for length in [1.0, -1.0, 0.25, -0.25, 0.05, -0.05] {
        let factor = length / norm_max(&state.step.d) * norm_max(&state.current.w).clamp(1.0, 10.0);
        let unit = state.step.d.clone();
        scale(&mut state.step.d, factor);
        state.barrier.gap_step(&state.step.d, &mut state.step.gaps);
        let length = longest_step(&state.current.gaps, &state.step.gaps, 0.9);
        if state.try_step(length).is_ok()
            && lagrangian(state, &state.trial) < before - least_gain - state.trial.violation.powi(2)
            && state.accept_trial(StepKind::Escape, length).is_ok()
        {
            state.mu = state
                .mu
                .max(1e-3 * (before - lagrangian(state, &state.current)).min(1.0) / state.z.len().max(1) as f64);
            state.z.iter_mut().zip(&state.current.gaps).for_each(|(z, gap)| *z = z.max(state.mu / gap));
            return Ok(true);
        }
        state.step.d = unit;
    }
    state.relinearize();
    Ok(false)
}

/// Leaves in the step the direction of least curvature that keeps the constraints, if that is negative.
fn find_negative_curvature(state: &mut State) -> Result<bool> {
    state.form_model(Curvature::Lagrangian);
    let largest = norm_max(state.problem.hessian().data());
    let slight = SLIGHT_CURVATURE * largest;
    state.beta = slight;
    if !slight.is_normal() || state.factor()? == Convexity::Convex {
        return Ok(false);
    }
    // With β just large enough, the most negative direction dominates the inverse.
    while state.factor()? == Convexity::NotConvex {
        state.beta *= 3.0;
        if state.beta > 1e8 * slight {
            return Ok(false);
        }
    }
    let mut random = fastrand::Rng::with_seed(1);
    let step = &mut state.step;
    assign(&mut step.d, (0..state.problem.size()).map(|_| random.f64() - 0.5));
    for _ in 0..INVERSE_ITERATIONS {
        assign(&mut step.lambda, state.lambda.iter().map(|_| 0.0));
        state.kkt.solve(&mut step.d, &mut step.lambda, None);
        let length = norm_2(&step.d);
        if !length.is_normal() {
            return Ok(false);
        }
        scale(&mut step.d, 1.0 / length);
    }
    Ok(true)
}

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
