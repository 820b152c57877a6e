//! What the second-order method falls back on when the filter accepts no step: the paper's monotone
//! descent of the penalty function, until the filter is satisfied or the violation is stationary.

use anyhow::Result;

use super::descent::descend;
use super::escape;
use super::filter::{Entry, Filter};
use super::monitor::Monitor;
use super::penalty::Penalty;
use super::restoration::{self, Course, Outcome, RULE};
use super::state::{Iterate, State};
use super::step::Curvature;
use crate::base::vector::{norm_2, norm_max};
use crate::problem::Rescaling;
use crate::solution::Status;

/// The k-th visit must lower the violation by the k-th power of this factor.
const REQUIRED_DECREASE: f64 = 0.9;
const MOST_REQUIRED_DECREASE: f64 = 1e-3;
/// Jumps off a stationary point of the violation: whether from the start instead, and how far.
const ESCAPES: [(bool, f64); 4] = [(false, 1e-2), (true, 1e-2), (false, 1.0), (true, 1.0)];
const MOST_FEASIBLE_VISITS: usize = 20;
const MOST_NEARLY_FEASIBLE_VISITS: usize = 5;
/// The fast steps resume with μ at least this part of the violation, which keeps them off the bounds.
const RETURNING_MU: f64 = 0.1;
const LARGEST_RETURNING_Z: f64 = 1e3;

pub struct Safeguard {
    start: Vec<f64>,
    first_rho: f64,
    /// The least violation at which the descent has been stuck.
    least_stuck: f64,
    escapes: usize,
    visits: i32,
    feasible_visits: usize,
}

impl Safeguard {
    pub fn new(state: &State) -> Self {
        Self {
            start: state.current.w.clone(),
            first_rho: state.penalty.rho,
            least_stuck: f64::INFINITY,
            escapes: 0,
            visits: 0,
            feasible_visits: 0,
        }
    }

    pub fn rescale(&mut self, change: &Rescaling) {
        self.start.iter_mut().zip(&change.w).for_each(|(w, factor)| *w *= factor);
        if change.rows.iter().any(|&factor| factor != 1.0) {
            self.least_stuck = f64::INFINITY;
        }
    }

    /// Returns the status if the run ends here. Otherwise the fast steps may go on.
    pub fn run(&mut self, state: &mut State, monitor: &mut Monitor, filter: &mut Filter) -> Result<Option<Status>> {
        if state.errors.violation <= monitor.target().max(state.options.tol) {
            filter.clear();
            return self.lower_objective(state, monitor);
        }
        let mu = state.mu;
        filter.add(Entry::beside(&state.current, mu));
        // The penalty function is divided by ρ here, so that its terms keep their size as ρ grows.
        state.penalty = Penalty { objective_weight: 1.0 / self.first_rho, rho: 1.0, row_weights: Vec::new() };
        state.record.safeguarded = true;
        let ending = self.lower_violation(state, monitor, filter)?;
        state.record.safeguarded = false;
        state.penalty = Penalty::new(self.first_rho);
        if ending.is_none() {
            state.mu = mu.max(RETURNING_MU * norm_max(&state.current.residual).min(1.0));
            state.lambda.fill(0.0);
            state.centre_bound_multipliers();
            state.z.iter_mut().for_each(|z| *z = z.min(LARGEST_RETURNING_Z));
            state.measure();
        }
        Ok(ending)
    }

    /// At a feasible point only the objective is left to lower: one step of the descent.
    fn lower_objective(&mut self, state: &mut State, monitor: &mut Monitor) -> Result<Option<Status>> {
        self.feasible_visits += 1;
        state.beta = state.beta.max(1e-4);
        if self.feasible_visits > MOST_FEASIBLE_VISITS || descend(state, RULE, Curvature::Lagrangian)?.is_none() {
            return Ok(Some(monitor.verdict_when_stuck(state)));
        }
        Ok(monitor.review(state))
    }

    fn lower_violation(
        &mut self,
        state: &mut State,
        monitor: &mut Monitor,
        filter: &mut Filter,
    ) -> Result<Option<Status>> {
        let (mu, violation) = (state.mu, |state: &State| norm_2(&state.current.residual));
        self.visits += 1;
        let decrease = REQUIRED_DECREASE.powi(self.visits).max(MOST_REQUIRED_DECREASE);
        let mut goal = decrease * violation(state).min(self.least_stuck);
        // The least violated point at which the descent was stuck, and whether that is stationary.
        let mut best: Option<(f64, Iterate, bool)> = None;
        let mut may_give_up = true;
        loop {
            let is_restored = |state: &State| violation(state) <= goal && filter.admits(&state.current, mu);
            match restoration::run(state, monitor, Course { escapes: self.escapes, may_give_up }, is_restored)? {
                Outcome::Restored => return Ok(None),
                Outcome::Ended(status) => return Ok(Some(status)),
                Outcome::Stuck => self.least_stuck = self.least_stuck.min(violation(state)),
            }
            let is_stationary = restoration::is_stationary(state);
            let score = violation(state) * if is_stationary { REQUIRED_DECREASE } else { 1.0 };
            if best.as_ref().is_none_or(|(least, ..)| score < *least) {
                best = Some((score, state.iterate(), is_stationary));
            }
            goal = goal.min(REQUIRED_DECREASE * self.least_stuck);
            if state.problem.relative_violation() <= state.options.acceptable_tol {
                self.feasible_visits += 1;
                filter.clear();
                state.lambda.fill(0.0);
                let is_hopeless = self.feasible_visits > MOST_NEARLY_FEASIBLE_VISITS;
                return Ok(is_hopeless.then(|| monitor.verdict_when_stuck(state)));
            }
            if self.escapes == ESCAPES.len() {
                match best.take() {
                    // It may yet lead somewhere, however slowly.
                    Some((_, iterate, false)) if std::mem::take(&mut may_give_up) => state.return_to(iterate),
                    Some((.., true)) if !monitor.has_seen_feasible() => return Ok(Some(Status::Infeasible)),
                    _ => return Ok(Some(monitor.verdict_when_stuck(state))),
                }
                state.penalty.row_weights.clear();
                continue;
            }
            if self.escape(state)
                && let Some(status) = monitor.review(state)
            {
                return Ok(Some(status));
            }
        }
    }

    /// Jumps, and weighs the rows in turn in the user's units and in the scaled ones. Returns whether it moved.
    fn escape(&mut self, state: &mut State) -> bool {
        let (from_start, radius) = ESCAPES[self.escapes];
        self.escapes += 1;
        state.penalty.row_weights.clear();
        if !from_start {
            let scales = state.problem.row_scales();
            let least = scales.iter().copied().fold(f64::INFINITY, f64::min);
            state.penalty.row_weights.extend(scales.iter().map(|scale| (least / scale).powi(2)));
        }
        let centre = if from_start { &self.start } else { &state.current.w }.clone();
        escape::jump(state, &centre, radius, self.escapes as u64)
    }
}
