//! What the second-order method falls back on when the filter accepts no step: the paper's monotone
//! descent of the penalty function, until the filter is satisfied or the violation is stationary.

mod escape;
mod penalty_path;
mod restoration;

use anyhow::Result;
pub use penalty_path::PenaltyPath;
use restoration::{Course, Outcome, RULE};

use super::ending::Monitor;
use super::position::{Iterate, Position};
use super::step::{Curvature, Descent, Entry, Filter, Penalty, Stepper};
use crate::base::vector::{norm_2, norm_max};
use crate::options::Options;
use crate::problem::Rescaling;
use crate::solution::Status;

/// Jumps off a stationary point of the violation: whether from the start instead, and how far.
const ESCAPES: [(bool, f64); 4] = [(false, 1e-2), (true, 1e-2), (false, 1.0), (true, 1.0)];

pub struct Safeguard {
    start: Vec<f64>,
    first_rho: f64,
    tol: f64,
    acceptable_tol: f64,
    /// The least violation at which the descent has been stuck.
    least_stuck: f64,
    escapes: usize,
    is_hasty: bool,
    visits: i32,
    feasible_visits: usize,
}

impl Safeguard {
    pub fn new(position: &Position, first_rho: f64, options: &Options) -> Self {
        Self {
            start: position.point().w.clone(),
            first_rho,
            tol: options.tol,
            acceptable_tol: options.acceptable_tol,
            least_stuck: f64::INFINITY,
            escapes: 0,
            is_hasty: options.is_hasty(),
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

    /// Returns the status if the run ends here. Otherwise the fast steps may go on, with the μ and ρ in `penalty`.
    pub fn run(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        monitor: &mut Monitor,
        penalty: &mut Penalty,
        filter: &mut Filter,
    ) -> Result<Option<Status>> {
        // The fast steps resume with μ at least this part of the violation, which keeps them off the bounds.
        const RETURNING_MU: f64 = 0.1;
        // The descent may end hard against a bound, where μ / gap would swamp the other multipliers.
        const LARGEST_RETURNING_Z: f64 = 1e3;
        if position.errors().violation <= monitor.target().max(self.tol) {
            filter.clear();
            return self.lower_objective(position, stepper, monitor, penalty);
        }
        let mu = penalty.mu;
        filter.add(Entry::beside(position.point(), mu));
        // The penalty function is divided by ρ here, so that its terms keep their size as ρ grows.
        let mut heavy = Penalty { objective_weight: 1.0 / self.first_rho, ..Penalty::new(mu, 1.0) };
        position.set_safeguarded(true);
        let ending = self.lower_violation(position, stepper, monitor, &mut heavy, filter)?;
        position.set_safeguarded(false);
        *penalty = Penalty::new(heavy.mu, self.first_rho);
        if ending.is_none() {
            penalty.mu = mu.max(RETURNING_MU * norm_max(&position.point().residual).min(1.0));
            position.clear_lambda();
            position.update_z(|_, gap| (penalty.mu / gap).min(LARGEST_RETURNING_Z));
            position.measure();
        }
        Ok(ending)
    }

    /// At a feasible point only the objective is left to lower: one step of the descent.
    fn lower_objective(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        monitor: &mut Monitor,
        penalty: &Penalty,
    ) -> Result<Option<Status>> {
        // A feasible point from which the fast steps fail this often is as good as the run will get.
        const MOST_FEASIBLE_VISITS: usize = 20;
        self.feasible_visits += 1;
        let mut descent = Descent::new(RULE, stepper.beta().max(1e-4), norm_max(&stepper.step().d));
        if self.feasible_visits > MOST_FEASIBLE_VISITS
            || descent.advance(position, stepper, penalty, Curvature::Lagrangian)?.is_none()
        {
            return Ok(Some(monitor.verdict_when_stuck(position)));
        }
        Ok(monitor.review(position, penalty))
    }

    fn lower_violation(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        monitor: &mut Monitor,
        penalty: &mut Penalty,
        filter: &mut Filter,
    ) -> Result<Option<Status>> {
        // The k-th visit must lower the violation by the k-th power of this factor, or visits could go on for ever.
        const REQUIRED_DECREASE: f64 = 0.9;
        // Beyond that the fast steps are the better way down.
        const MOST_REQUIRED_DECREASE: f64 = 1e-3;
        // Rounding is then what keeps the violation up.
        const MOST_NEARLY_FEASIBLE_VISITS: usize = 5;
        let (mu, violation) = (penalty.mu, |position: &Position| norm_2(&position.point().residual));
        self.visits += 1;
        let decrease = REQUIRED_DECREASE.powi(self.visits).max(MOST_REQUIRED_DECREASE);
        let mut goal = decrease * violation(position).min(self.least_stuck);
        // The least violated point at which the descent was stuck, and whether that is stationary.
        let mut best: Option<(f64, Iterate, bool)> = None;
        let (mut may_give_up, mut jump) = (true, None);
        loop {
            let is_restored = |position: &Position| violation(position) <= goal && filter.admits(position.point(), mu);
            let last_norm = jump.take().unwrap_or_else(|| norm_max(&stepper.step().d));
            let course = Course { escapes: self.escapes, may_give_up, is_hasty: self.is_hasty, last_norm };
            match restoration::run(position, stepper, monitor, penalty, course, is_restored)? {
                Outcome::Restored => return Ok(None),
                Outcome::Ended(status) => return Ok(Some(status)),
                Outcome::Stuck => self.least_stuck = self.least_stuck.min(violation(position)),
            }
            let is_stationary = restoration::is_stationary(position, penalty);
            let score = violation(position) * if is_stationary { REQUIRED_DECREASE } else { 1.0 };
            if best.as_ref().is_none_or(|(least, ..)| score < *least) {
                best = Some((score, position.iterate().clone(), is_stationary));
            }
            goal = goal.min(REQUIRED_DECREASE * self.least_stuck);
            if position.relative_violation() <= self.acceptable_tol {
                self.feasible_visits += 1;
                filter.clear();
                position.clear_lambda();
                let is_hopeless = self.feasible_visits > MOST_NEARLY_FEASIBLE_VISITS;
                return Ok(is_hopeless.then(|| monitor.verdict_when_stuck(position)));
            }
            if self.is_hasty {
                return Ok(Some(if is_stationary && !monitor.has_seen_feasible() {
                    Status::Infeasible
                } else {
                    Status::Stalled
                }));
            }
            if self.escapes == ESCAPES.len() {
                match best.take() {
                    // It may yet lead somewhere, however slowly.
                    Some((_, iterate, false)) if std::mem::take(&mut may_give_up) => position.return_to(iterate),
                    Some((.., true)) if !monitor.has_seen_feasible() => return Ok(Some(Status::Infeasible)),
                    _ => return Ok(Some(monitor.verdict_when_stuck(position))),
                }
                penalty.row_weights.clear();
                continue;
            }
            if self.escape(position, penalty) {
                jump = Some(position.arrival().step_norm);
                if let Some(status) = monitor.review(position, penalty) {
                    return Ok(Some(status));
                }
            }
        }
    }

    /// Jumps, and weighs the rows in turn in the user's units and in the scaled ones. Returns whether it moved.
    fn escape(&mut self, position: &mut Position, penalty: &mut Penalty) -> bool {
        let (from_start, radius) = ESCAPES[self.escapes];
        self.escapes += 1;
        penalty.row_weights.clear();
        if !from_start {
            let scales = position.problem().row_scales();
            let least = scales.iter().copied().fold(f64::INFINITY, f64::min);
            penalty.row_weights.extend(scales.iter().map(|scale| (least / scale).powi(2)));
        }
        let centre = if from_start { &self.start } else { &position.point().w }.clone();
        escape::jump(position, &centre, radius, self.escapes as u64)
    }
}
