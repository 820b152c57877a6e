//! What the second-order method falls back on when the filter accepts no step: the paper's monotone
//! descent of the penalty function, until the filter is satisfied or the violation is stationary.
//!
//! The function is divided by ρ here, so that its terms keep their size as ρ grows.

use anyhow::Result;

use super::descent::{Backtracking, descend};
use super::filter::{Entry, Filter};
use super::monitor::Monitor;
use super::state::State;
use super::step::{Curvature, Penalty};
use super::{escape, multipliers};
use crate::knob;
use crate::solution::Status;
use crate::vector::{assign, norm_max};

const RULE: Backtracking = Backtracking { floor: 1e-30, growth: 4.0, constant: false };
/// A decrease of this part of the penalty term is none.
const NEGLIGIBLE: f64 = 1e-8;
const ESCAPE_ATTEMPTS: usize = 4;

pub struct Safeguard {
    start: Vec<f64>,
    /// The least violation at which the descent has come to rest.
    least_stationary: f64,
    escapes: usize,
    entries: usize,
    feasible_entries: usize,
}

enum Outcome {
    Recovered,
    Stationary,
    Ended(Status),
}

impl Safeguard {
    pub fn new(state: &State) -> Self {
        Self {
            start: state.current.w.clone(),
            least_stationary: f64::INFINITY,
            escapes: 0,
            entries: 0,
            feasible_entries: 0,
        }
    }

    /// Returns the status if the run ends here. Otherwise the fast steps may go on.
    pub fn run(&mut self, state: &mut State, monitor: &mut Monitor, filter: &mut Filter) -> Result<Option<Status>> {
        if state.errors.violation <= monitor.target().max(state.options.tol) {
            return self.descend_on_objective(state, monitor, filter);
        }
        let (mu, rho) = (state.mu, state.options.rho.unwrap_or(super::second_order::FIRST_RHO));
        filter.add(Entry::beside(&state.current, mu));
        self.entries += 1;
        let mut goal = state.current.violation.min(self.least_stationary)
            * knob("GOAL", 0.9).powi(self.entries.min(1000).pow(knob("GOALP", 1.0) as u32) as i32).max(1e-3);
        state.penalty = Penalty { objective_weight: knob("OBJW", 1.0) / rho, rho: 1.0, row_weights: Vec::new() };
        state.record.safeguarded = true;
        let ending = loop {
            let is_recovered = |state: &State| state.current.violation <= goal && filter.admits(&state.current, mu);
            match descend_on_violation(state, monitor, is_recovered)? {
                Outcome::Recovered => break None,
                // A limit that cuts an escape short leaves the stationary point as the answer.
                Outcome::Ended(Status::IterationLimit) if self.escapes > 0 && !monitor.has_seen_feasible() => {
                    break Some(Status::Infeasible);
                }
                Outcome::Ended(status) => break Some(status),
                Outcome::Stationary => {}
            }
            self.least_stationary = self.least_stationary.min(state.current.violation);
            goal = goal.min(0.9 * self.least_stationary);
            if state.answer().relative_violation <= state.options.acceptable_tol {
                self.feasible_entries += 1;
                filter.clear();
                state.lambda.fill(0.0);
                break (self.feasible_entries > 5).then(|| monitor.verdict_when_stuck(state));
            }
            if self.escapes >= ESCAPE_ATTEMPTS {
                break Some(if monitor.has_seen_feasible() {
                    monitor.verdict_when_stuck(state)
                } else {
                    Status::Infeasible
                });
            }
            self.escapes += 1;
            // From now on the violation is weighed in the user's units, in which it is reported.
            let scales = state.problem.row_scales();
            let least_scale = scales.iter().copied().fold(1.0, f64::min);
            state.penalty.row_weights = if self.escapes % 2 == 1 {
                scales.iter().map(|scale| (least_scale / scale).powi(2)).collect()
            } else {
                Vec::new()
            };
            let (centre, radius) = match self.escapes {
                1 => (state.current.w.clone(), 1e-2),
                2 => (self.start.clone(), 1e-2),
                3 => (state.current.w.clone(), 1.0),
                _ => (self.start.clone(), 1.0),
            };
            if escape::jump(state, &centre, radius, self.escapes as u64)
                && let Some(status) = monitor.review(state)
            {
                break Some(status);
            }
        };
        state.record.safeguarded = false;
        state.penalty = Penalty::new(rho);
        if ending.is_none() {
            state.mu = mu.max(knob("MUBACK", 0.0) * norm_max(&state.current.residual).min(1.0));
            state.centre_bound_multipliers();
            if knob("ZBACK", 1e3) > 0.0 {
                state.z.iter_mut().for_each(|z| *z = z.min(knob("ZBACK", 1e3)));
            }
            if knob("LSBACK", 0.0) > 0.0 {
                multipliers::estimate(state)?;
            } else {
                state.lambda.fill(0.0);
            }
            state.measure();
        }
        Ok(ending)
    }

    /// At a feasible point only the objective is left to lower: one step of the descent, undivided.
    fn descend_on_objective(
        &mut self,
        state: &mut State,
        monitor: &mut Monitor,
        filter: &mut Filter,
    ) -> Result<Option<Status>> {
        self.feasible_entries += 1;
        state.beta = state.beta.max(1e-4);
        if self.feasible_entries > 20 || descend(state, RULE, Curvature::Lagrangian)?.is_none() {
            return Ok(Some(monitor.verdict_when_stuck(state)));
        }
        filter.clear();
        Ok(monitor.review(state))
    }
}

fn descend_on_violation(
    state: &mut State,
    monitor: &mut Monitor,
    is_recovered: impl Fn(&State) -> bool,
) -> Result<Outcome> {
    let barrier_weight = |state: &State| {
        let largest =
            state.current.residual.iter().enumerate().map(|(row, value)| state.penalty.row_weight(row) * value * value);
        knob("RMU", 1e-2) * largest.fold(1e-100, f64::max)
    };
    state.mu = barrier_weight(state);
    state.centre_bound_multipliers();
    state.beta = knob("RBETA", 1e-2) * norm_max(&state.current.residual).min(1.0);
    let (mut curvature, mut idle_steps) = (Curvature::None, 0);
    loop {
        let penalty = state.penalty.of(&state.current.residual);
        assign(
            &mut state.lambda,
            state.current.residual.iter().enumerate().map(|(row, value)| state.penalty.row_weight(row) * value),
        );
        let Some(descent) = descend(state, RULE, curvature)? else { return Ok(Outcome::Stationary) };
        if let Some(status) = monitor.review(state) {
            return Ok(Outcome::Ended(status));
        }
        if is_recovered(state) {
            return Ok(Outcome::Recovered);
        }
        // Gauss-Newton steps serve while the violation falls fast (Fletcher and Xu 1987).
        let is_slow = descent.decrease < knob("FX", 0.2) * penalty && state.quasi_newton.is_none();
        curvature = if is_slow { Curvature::Lagrangian } else { Curvature::None };

        let barrier_gap = state.mu * state.barrier.len() as f64;
        let is_idle = descent.decrease <= knob("NEGL", NEGLIGIBLE) * penalty;
        state.mu = state.mu.min(barrier_weight(state));
        if barrier_gap > NEGLIGIBLE * penalty && descent.decrease <= barrier_gap * knob("RCENT", 0.1) {
            state.mu /= 10.0;
        } else if !is_idle {
            idle_steps = 0;
        } else if !descent.backtracked && state.beta > RULE.floor {
            state.beta /= 1e3;
        } else if state.penalty.objective_weight * state.current.objective.abs().max(norm_max(state.problem.gradient()))
            > NEGLIGIBLE * penalty
            && state.penalty.objective_weight > 1e-40
        {
            state.penalty.objective_weight /= 1e3;
        } else {
            idle_steps += 1;
        }
        if idle_steps >= 2 {
            return Ok(Outcome::Stationary);
        }
    }
}
