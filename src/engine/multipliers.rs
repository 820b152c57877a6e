//! First values for λ, z and μ, and fresh ones.

use anyhow::Result;

use super::state::State;
use super::step::Curvature;
use crate::base::vector::{all_finite, assign, norm_max, sum_of};
use crate::kkt::Convexity;

/// A larger estimate says more about a nearly singular J than about the solution.
const LARGEST_ESTIMATE: f64 = 1e3;
const SMALLEST_FIRST_Z: f64 = 1e-4;
/// Beyond this gap the first z falls in proportion. Otherwise a few bounds that stand for infinity
/// would decide the mean of gap · z, and with it μ.
const DISTANT_GAP: f64 = 3e4;

pub fn initialise(state: &mut State) -> Result<()> {
    if state.options.warm_start_init_point {
        take_from_model(state);
        return Ok(());
    }
    // An objective that is a mean over many variables has small slopes, and z should match them.
    let reach = sum_of(state.problem.gradient(), &state.current.w, |slope, w| slope.abs() * w.abs().max(1.0));
    let size = if reach > 0.0 { (reach / state.z.len().max(1) as f64).clamp(SMALLEST_FIRST_Z, 1.0) } else { 1.0 };
    state.mu *= size;
    assign(&mut state.z, state.current.gaps.iter().map(|gap| size * (DISTANT_GAP / gap).min(1.0)));
    estimate(state)?;
    state.problem.match_residual_multipliers(&mut state.lambda);
    Ok(())
}

/// Where the constraints depend on each other, λ can drift far without changing Jᵀλ. It then fills H with curvature
/// that is not there, and β stifles the steps.
pub fn renew(state: &mut State) -> Result<()> {
    state.lambda.fill(0.0);
    state.centre_bound_multipliers();
    estimate(state)?;
    state.problem.match_residual_multipliers(&mut state.lambda);
    state.measure();
    Ok(())
}

fn take_from_model(state: &mut State) {
    let (lambda, net) = state.problem.starting_multipliers();
    state.lambda = lambda;
    // A tiny z on a distant bound is pushed no further than to match the near ones in gap · z.
    let push = state.options.warm_start_mult_bound_push;
    let sides = state.barrier.sides().zip(&state.current.gaps);
    assign(&mut state.z, sides.map(|((index, sign), gap)| (sign * net[index]).max(push / gap.max(1.0))));
    state.mu = state.mu.min(state.mean_complementarity().max(state.options.tol / 10.0));
}

/// Sets λ to the least-squares solution of the stationarity condition for the present z.
fn estimate(state: &mut State) -> Result<()> {
    let mut force: Vec<f64> = state.problem.gradient().iter().map(|entry| -entry).collect();
    state.barrier.add_force(&state.z, 0.0, &mut force);
    if state.lambda.is_empty() || norm_max(&force) == 0.0 {
        return Ok(());
    }
    state.form_model(Curvature::None);
    state.diagonal.fill(0.0);
    state.beta = 1.0;
    let is_solved = state.factor()? == Convexity::Convex
        && state.kkt.solve(&mut force, &mut state.lambda, None) == Convexity::Convex;
    if !(is_solved && all_finite(&state.lambda) && norm_max(&state.lambda) <= LARGEST_ESTIMATE) {
        state.lambda.fill(0.0);
    }
    state.beta = 0.0;
    Ok(())
}
