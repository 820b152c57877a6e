//! `method=first-order`: the paper's Algorithm 3, with bounds held by a barrier.

#[cfg(test)]
mod tests;

use anyhow::Result;

use super::descent::{Backtracking, Descent};
use super::direction::{Curvature, NewtonSystem};
use super::iterate::State;
use super::monitor::Monitor;
use super::penalty::Penalty;
use crate::base::vector::norm_max;
use crate::options::Options;
use crate::solution::Status;

pub fn run(state: &mut State, system: &mut NewtonSystem, monitor: &mut Monitor, options: &Options) -> Result<Status> {
    // The low end of the range in the paper's experiments.
    const FIRST_RHO: f64 = 1e7;
    let rule = Backtracking {
        floor: options.beta_min,
        growth: options.beta_growth,
        constant: options.constant_beta,
        corrects: false,
        uses_slopes: true,
    };
    let mut descent = Descent::new(rule, options.beta);
    let mut penalty = Penalty::new(options.mu_init, options.rho.unwrap_or(FIRST_RHO));
    state.update_z(|_, gap| penalty.mu / gap);
    let mut has_stopped = false;
    loop {
        if let Some(status) = monitor.review(state, &penalty) {
            return Ok(status);
        }

        // With λ = ρ(F + Jd), the error in stationarity is that of the penalty function.
        let (errors, target, has_stepped) = (state.errors(), monitor.target(), monitor.limits().iterations() > 0);
        let is_within = |tolerance: f64| has_stopped || (has_stepped && errors.stationarity <= tolerance);
        let is_feasible = errors.violation <= target;
        let can_raise_rho = !is_feasible && !options.constant_rho && penalty.rho < Penalty::LARGEST_RHO;
        let smallest_mu = target / 10.0;
        if state.barrier().len() > 0 && penalty.mu > smallest_mu && is_within(10.0 * penalty.mu) {
            penalty.mu = (0.2 * penalty.mu).max(smallest_mu);
        } else if can_raise_rho && is_within(target) {
            penalty.rho *= options.rho_growth;
        } else if has_stopped || (!is_feasible && is_within(target)) {
            return Ok(ending(state, monitor, options));
        }

        has_stopped = descent.step(state, system, &penalty, Curvature::None)?.is_none() || state.last_step.norm == 0.0;
    }
}

/// The status where the penalty function is stationary and ρ can rise no more.
fn ending(state: &mut State, monitor: &mut Monitor, options: &Options) -> Status {
    // λ = ρF grows without limit only where no multiplier exists.
    let is_infeasible =
        !options.constant_rho && norm_max(state.lambda()) > Penalty::LARGEST_RHO * options.acceptable_tol;
    match monitor.give_up(state) {
        Status::Stalled if is_infeasible => Status::Infeasible,
        status => status,
    }
}
