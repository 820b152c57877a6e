//! `method=second-order`: the LQP step with the Lagrangian's Hessian and multipliers, accepted by
//! a filter, and the paper's descent as its safeguard.

use anyhow::Result;

use super::barrier_update::BarrierUpdate;
use super::line_search::LineSearch;
use super::monitor::Monitor;
use super::safeguard::Safeguard;
use super::state::State;
use super::step::{Curvature, LARGEST_BETA, Penalty};
use super::watchdog::Watchdog;
use super::{escape, multipliers};
use crate::kkt::Convexity;
use crate::knob;
use crate::solution::Status;
use crate::vector::{add_scaled, norm_2};

pub const FIRST_RHO: f64 = 1e8;
const LARGEST_RHO: f64 = 1e20;
const FIRST_BETA: f64 = 1e-4;
const SMALLEST_BETA: f64 = 1e-30;

pub fn run(state: &mut State, monitor: &mut Monitor) -> Result<Status> {
    state.penalty = Penalty::new(state.options.rho.unwrap_or(knob("RHO", FIRST_RHO)));
    multipliers::initialise(state)?;
    let mut barrier_update = BarrierUpdate::new(state);
    let mut line_search = LineSearch::new(&state.current);
    let mut safeguard = Safeguard::new(state);
    let mut watchdog = Watchdog::new();
    let mut last_beta = 0.0;
    let mut idle = 0;
    let mut least_error = f64::INFINITY;
    let mut short = 0;
    let mut ending = monitor.review(state);
    loop {
        match ending {
            Some(Status::Solved) if monitor.limit_reached().is_none() && escape::leave_saddle(state)? => {
                barrier_update = BarrierUpdate::new(state);
                line_search.filter.clear();
                monitor.restart();
                ending = monitor.review(state);
                continue;
            }
            Some(status) => return Ok(status),
            None => {}
        }
        barrier_update.review(state, monitor.target());
        if let Some(approximation) = &mut state.quasi_newton {
            approximation.update(&state.problem, &state.current.w, &state.lambda);
        }
        state.form_model(Curvature::Lagrangian);
        state.beta = 0.0;
        let mut length = None;
        let is_usable =
            short < knob("SHORT", 10.0) as usize && compute_step(state, &mut barrier_update, &mut last_beta)?;
        if is_usable {
            if barrier_update.is_corrected {
                length = line_search.advance(state, knob("CORRT", 1.0) as usize);
                if length.is_none() {
                    state.solve(state.aim());
                }
            }
            if length.is_none() {
                length = line_search.advance(state, usize::MAX);
            }
        }
        if let Some(length) = length {
            add_scaled(&mut state.lambda, length, &state.step.lambda);
            state.advance_bound_multipliers();
            let is_short = length < knob("SHORTA", 1e-2) * state.step.longest_primal || length < knob("SHORTB", 1e-4);
            short = if is_short && state.errors.violation > 1e-6 {
                short + 1
            } else if watchdog.is_leaping() {
                short
            } else {
                short.saturating_sub(knob("SHORTD", 1.0) as usize)
            };
            watchdog.review(state, length);
            ending = monitor.review(state);
            let error = state.barrier_error(state.mu);
            if line_search.was_blind && error >= 0.9 * least_error {
                idle += 1
            } else {
                idle = 0
            };
            least_error = if line_search.was_blind { least_error.min(error) } else { error };
            if idle >= 20 && ending.is_none() {
                idle = 0;
                barrier_update.hold(state);
                if state.errors.violation > 1e-6 {
                    short = 1000;
                } else if !barrier_update.force_down(state) {
                    return Ok(monitor.verdict_when_stuck(state));
                }
            }
        } else {
            if watchdog.retreat(state) {
                state.measure();
                continue;
            }
            short = 0;
            state.relinearize();
            if barrier_update.hold(state) && is_usable && knob("RETRY", 1.0) > 0.0 {
                continue;
            }
            ending = safeguard.run(state, monitor, &mut line_search.filter)?;
            last_beta = 0.0;
        }
    }
}

/// Raises β until the model is convex, and ρ until the step meets the linearized constraints.
fn compute_step(state: &mut State, barrier_update: &mut BarrierUpdate, last_beta: &mut f64) -> Result<bool> {
    while state.beta < LARGEST_BETA {
        if state.factor()? == Convexity::NotConvex || barrier_update.solve(state) == Convexity::NotConvex {
            state.beta = match (state.beta, *last_beta) {
                (0.0, 0.0) => FIRST_BETA,
                (0.0, last) => (last / knob("BDOWN", 3.0)).max(SMALLEST_BETA),
                (beta, last) if last == 0.0 || beta > 1e5 * last => knob("BFIRST", 100.0) * beta,
                (beta, _) => knob("BUP", 8.0) * beta,
            };
            continue;
        }
        let unmet = unmet_part(state, state.current.violation);
        let can_rise = state.penalty.rho < knob("RHOMAX", LARGEST_RHO) && !state.options.constant_rho;
        if unmet > knob("UNMET", 1e-3) && can_rise {
            state.penalty.rho = (state.penalty.rho * knob("RHOG", 1e4)).min(knob("RHOMAX", LARGEST_RHO));
            if unmet > knob("UNMET2", 1e-2) {
                continue;
            }
        } else if unmet > knob("UNMET3", 1e-2)
            && state.errors.violation > state.options.tol
            && !state.options.constant_rho
        {
            return Ok(false);
        }
        if state.beta > 0.0 {
            *last_beta = state.beta;
        }
        return Ok(true);
    }
    Ok(false)
}

/// ‖F + Jd‖ = ‖Δλ‖ / ρ as a part of the violation, or of the little that does not matter yet.
fn unmet_part(state: &State, violation: f64) -> f64 {
    let harmless = knob("HARM", 1e-2) * state.mu.min(1e-4).max(state.options.tol);
    norm_2(&state.step.lambda) / state.penalty.rho / violation.max(harmless)
}
