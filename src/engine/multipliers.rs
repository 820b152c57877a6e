//! The first multipliers, and larger z where those prove too small.

use anyhow::Result;

use super::direction::NewtonSystem;
use super::iterate::{Phase, State};
use super::line_search::Accepted;
use super::mehrotra_start::mehrotra_start;
use super::penalty::Penalty;
use crate::base::vector::{all_finite, norm_max, sum_of};
use crate::kkt::Convexity;
use crate::nlp::Start;
use crate::options::{MuStrategy, Options};
use crate::solution::StepKind;

/// Sets the first λ and z, and returns the first μ.
pub fn initialise(state: &mut State, system: &mut NewtonSystem, rho: f64, options: &Options) -> Result<f64> {
    // Beyond this gap the first z falls in proportion, or a few bounds that stand for infinity would decide μ.
    const DISTANT_GAP: f64 = 3e4;
    if options.warm_start_init_point {
        let (lambda, net) = Start::multipliers(&state.nlp);
        state.set_lambda(lambda);
        state.set_z(state.barrier().gap_step(&net));
        // A tiny z on a distant bound is pushed no further than to match the near ones in gap · z.
        state.update_z(|z, gap| z.max(options.warm_start_mult_bound_push / gap.max(1.0)));
        if options.mu_strategy == MuStrategy::Adaptive {
            recentre(state, options);
        }
        return Ok(options.mu_init.min(state.mean_complementarity().max(options.tol / 10.0)));
    }
    if state.phase == Phase::Conic && mehrotra_start(state, system, rho)? {
        return Ok(state.mean_complementarity());
    }
    // An objective that is a mean over many variables has small slopes, and z should match them.
    let reach = sum_of(state.nlp.gradient(), &state.point().w, |slope, w| slope.abs() * w.abs().max(1.0));
    let size = if reach > 0.0 { (reach / state.z().len().max(1) as f64).clamp(1e-4, 1.0) } else { 1.0 };
    state.update_z(|_, gap| size * (DISTANT_GAP / gap).min(1.0));
    estimate(state, system, rho)?;
    Ok(options.mu_init * size)
}

/// A warm start that is far from a solution must change its active set, which from right beside the bounds takes many
/// short steps (Yildirim and Wright 2002). So the gaps and z are raised in proportion to its error.
fn recentre(state: &mut State, options: &Options) {
    let errors = state.errors();
    let push = (0.1 * errors.violation.max(errors.stationarity)).min(options.bound_push);
    if push > 100.0 * options.warm_start_bound_push && state.barrier().cones().is_empty() {
        let w = Start::pushed(&state.nlp, &state.point().w, push);
        if w == state.point().w || state.start_at(&w).is_ok() {
            state.update_z(|z, gap| z.max(push * push / gap.max(push)));
        }
    }
}

/// Sets λ to the least-squares solution of the stationarity condition (Wächter and Biegler 2006, section 3.6).
fn estimate(state: &mut State, system: &mut NewtonSystem, rho: f64) -> Result<()> {
    // λ_max: a larger estimate says more about a nearly singular J than about the solution.
    const LARGEST: f64 = 1e3;
    let mut lambda = vec![0.0; state.nlp.rows()];
    let mut force: Vec<f64> = state.nlp.gradient().iter().map(|entry| -entry).collect();
    state.barrier().add_force(state.z(), 0.0, &mut force);
    if !lambda.is_empty() && norm_max(&force) != 0.0 {
        system.form_least_squares(&state.nlp, state.nlp.jacobian());
        let is_solved = system.factor(1.0, &Penalty::new(0.0, rho))? == Convexity::Convex
            && system.kkt.solve(&mut force, &mut lambda, None) == Convexity::Convex;
        if !(is_solved && all_finite(&lambda) && norm_max(&lambda) <= LARGEST) {
            lambda.fill(0.0);
        }
    }
    state.clear_lambda();
    state.advance_lambda(1.0, &lambda);
    Ok(())
}

/// An infeasible interior-point method takes long steps only if its first z is as large as the final one (Wright 1997,
/// chapter 6). Otherwise the objective draws the iterates against their bounds while the constraints are far from met.
/// So z starts again ten times as large when that happens, twice at most.
#[derive(Default)]
pub struct DualRestarts {
    count: i32,
}

impl DualRestarts {
    pub fn review(&mut self, state: &mut State, step: &Accepted) {
        // At this length the constraints are dozens of steps away.
        const BLOCKED: f64 = 0.05;
        let by = state.last_step;
        let is_blocked = step.length < BLOCKED && step.length == step.direction.longest_primal;
        let is_drawn = by.beta == 0.0 && by.kind == StepKind::Objective && state.errors().violation > 1e-2;
        if is_blocked && is_drawn && self.count < 2 {
            self.count += 1;
            // A distant bound blocks no step, and would set μ.
            let largest_product = 10f64.powi(2 + self.count);
            state.update_z(|z, gap| (10.0 * z).min(largest_product / gap).max(z));
        }
    }
}
