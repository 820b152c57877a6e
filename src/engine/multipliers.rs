//! Estimates of λ, z and μ: at the start, and when λ has run wild.

use anyhow::Result;

use super::state::State;
use super::step::Curvature;
use crate::kkt::Convexity;
use crate::vector::{all_finite, assign, norm_max, sum_of};

/// A larger estimate says more about a nearly singular J than about the solution.
const LARGEST_ESTIMATE: f64 = 1e3;
const SMALLEST_FIRST_Z: f64 = 1e-4;
/// β and λ are inflated when both are this many times the objective's slope.
const INFLATED: f64 = 1e3;
const FIRST_SPELL: usize = 5;

pub fn initialise(state: &mut State) -> Result<()> {
    if state.options.warm_start_init_point {
        take_from_model(state);
        return Ok(());
    }
    // An objective that is a mean over many variables has small slopes, and z should match them.
    let reach = sum_of(state.problem.gradient(), &state.current.w, |slope, w| slope.abs() * w.abs().max(1.0));
    let size = if reach > 0.0 { (reach / state.z.len().max(1) as f64).clamp(SMALLEST_FIRST_Z, 1.0) } else { 1.0 };
    state.mu *= size;
    state.z.fill(size);
    estimate(state)
}

/// Notices multipliers that feed on themselves: they enlarge H, H calls for β, and β enlarges them.
pub struct Inflation {
    first_rho: f64,
    inflated_steps: usize,
    resets: u32,
}

impl Inflation {
    pub fn new(state: &State) -> Self {
        Self { first_rho: state.penalty.rho, inflated_steps: 0, resets: 0 }
    }

    /// Estimates λ afresh once it has been inflated for a spell, which doubles each time. Returns whether it did.
    pub fn review(&mut self, state: &mut State) -> Result<bool> {
        let slope = norm_max(state.problem.gradient()).max(1.0);
        let is_inflated = state.beta > INFLATED * slope && norm_max(&state.lambda) > INFLATED * slope;
        self.inflated_steps = if is_inflated { self.inflated_steps + 1 } else { self.inflated_steps.saturating_sub(1) };
        if self.inflated_steps < FIRST_SPELL << self.resets.min(20) {
            return Ok(false);
        }
        (self.inflated_steps, self.resets) = (0, self.resets + 1);
        state.lambda.fill(0.0);
        state.penalty.rho = self.first_rho;
        estimate(state)?;
        state.measure();
        Ok(true)
    }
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
