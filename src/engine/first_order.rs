//! `method=first-order`: the paper's Algorithm 3, with bounds held by a barrier.

use anyhow::Result;

use super::descent::{Backtracking, descend};
use super::monitor::Monitor;
use super::penalty::Penalty;
use super::state::State;
use super::step::Curvature;
use crate::base::vector::norm_max;
use crate::solution::Status;

/// The low end of the range in the paper's experiments.
const FIRST_RHO: f64 = 1e7;
/// Past this ρ the objective is lost in the rounding of the penalty term.
const LARGEST_RHO: f64 = 1e20;

pub fn run(state: &mut State, monitor: &mut Monitor) -> Result<Status> {
    let status = converge(state, monitor)?;
    monitor.select_result(state, status);
    Ok(status)
}

fn converge(state: &mut State, monitor: &mut Monitor) -> Result<Status> {
    let options = state.options;
    let rule = Backtracking {
        floor: options.beta_min,
        growth: options.beta_growth,
        constant: options.constant_beta,
        corrects: false,
        asks_slopes: true,
    };
    state.penalty = Penalty::new(options.rho.unwrap_or(FIRST_RHO));
    state.beta = options.beta;
    state.centre_bound_multipliers();
    let mut has_stopped = false;
    loop {
        if let Some(status) = monitor.review(state) {
            return Ok(status);
        }

        // With λ = ρ(F + Jd), the error in stationarity is that of the penalty function.
        let has_stepped = monitor.iterations() > 0;
        let is_within = |tolerance: f64| has_stopped || (has_stepped && state.errors.stationarity <= tolerance);
        let is_feasible = state.errors.violation <= monitor.target();
        let can_raise_rho = !is_feasible && !options.constant_rho && state.penalty.rho < LARGEST_RHO;
        let smallest_mu = monitor.target() / 10.0;
        if state.barrier.len() > 0 && state.mu > smallest_mu && is_within(10.0 * state.mu) {
            state.mu = (0.2 * state.mu).max(smallest_mu);
        } else if can_raise_rho && is_within(monitor.target()) {
            state.penalty.rho *= options.rho_growth;
        } else if has_stopped || (!is_feasible && is_within(monitor.target())) {
            return Ok(ending(state, monitor));
        }

        has_stopped = descend(state, rule, Curvature::None)?.is_none() || state.current.w == state.trial.w;
    }
}

/// The status where the penalty function is stationary and ρ can rise no more.
fn ending(state: &mut State, monitor: &mut Monitor) -> Status {
    // λ = ρF grows without limit only where no multiplier exists.
    let is_infeasible =
        !state.options.constant_rho && norm_max(&state.lambda) > LARGEST_RHO * state.options.acceptable_tol;
    match monitor.verdict_when_stuck(state) {
        Status::Stalled if is_infeasible => Status::Infeasible,
        status => status,
    }
}
