//! Keeps the point to return if the run ends without a solution.

use super::convergence::Verdict;
use crate::base::vector::sum_of;
use crate::engine::iterate::{Barrier, Iterate, State};
use crate::nlp::Rescaling;
use crate::solution::Status;

#[derive(Default)]
pub struct Incumbent {
    best: Option<(Verdict, Iterate)>,
    /// Among the iterates of the penalty's descent, with its sum of squares in the user's units.
    least_violated: Option<(f64, Iterate)>,
    first_objective: f64,
    has_seen_feasible: bool,
}

impl Incumbent {
    /// `negligible` is the change in the user's objective that counts as none.
    pub fn consider(&mut self, state: &State, verdict: Verdict, negligible: f64) {
        self.has_seen_feasible |= verdict != Verdict::Infeasible;
        if self.best.is_none() {
            self.first_objective = state.point().objective;
        }
        if self.is_outdone(state, verdict, negligible) {
            self.best = Some((verdict, state.iterate().clone()));
        }
    }

    pub fn consider_violation(&mut self, state: &State, squares: f64) {
        if self.least_violated.as_ref().is_none_or(|(least, _)| squares <= *least) {
            self.least_violated = Some((squares, state.iterate().clone()));
        }
    }

    /// The latest iterate has the most progress in it, so it wins unless the kept one is plainly better.
    fn is_outdone(&self, state: &State, verdict: Verdict, negligible: f64) -> bool {
        let Some((kept, best)) = &self.best else { return true };
        let (old, new) = (&best.point, state.point());
        // A point was no minimum if a feasible one is plainly lower, and not through what is left of its violation.
        let gain =
            || old.objective - new.objective - sum_of(state.lambda(), &new.residual, |lambda, f| (lambda * f).abs());
        let is_refuted =
            verdict != Verdict::Infeasible && gain() > 10.0 * negligible * state.nlp.scaling().objective.abs();
        match (*kept, verdict) {
            (Verdict::Solved(_) | Verdict::Acceptable(_), _) if is_refuted => true,
            (Verdict::Solved(old), Verdict::Solved(new)) | (Verdict::Acceptable(old), Verdict::Acceptable(new)) => {
                new <= old
            }
            (Verdict::Solved(_), _) => false,
            (_, Verdict::Solved(_)) => true,
            (Verdict::Acceptable(_), _) => false,
            (_, Verdict::Acceptable(_)) | (Verdict::Infeasible, Verdict::Feasible) => true,
            (Verdict::Feasible, Verdict::Feasible) => new.objective <= old.objective,
            // A feasible point is given up only if it holds less than half of the progress.
            (Verdict::Feasible, Verdict::Infeasible) => {
                !state.phase.is_fallback()
                    && old.objective - new.objective > (self.first_objective - old.objective).abs()
            }
            (Verdict::Infeasible, Verdict::Infeasible) => {
                new.violation <= old.violation || !state.phase.is_fallback() && new.objective < old.objective
            }
        }
    }

    pub fn rescale(&mut self, change: &Rescaling, barrier: &Barrier) {
        self.first_objective *= change.objective;
        self.best.iter_mut().for_each(|(_, best)| best.rescale(change, barrier));
        self.least_violated.iter_mut().for_each(|(_, least)| least.rescale(change, barrier));
    }

    pub fn has_seen_feasible(&self) -> bool {
        self.has_seen_feasible
    }

    /// `Solved` or `Acceptable`, if the kept point is that.
    pub fn status(&self) -> Option<Status> {
        match self.best.as_ref()?.0 {
            Verdict::Solved(_) => Some(Status::Solved),
            Verdict::Acceptable(_) => Some(Status::Acceptable),
            Verdict::Feasible | Verdict::Infeasible => None,
        }
    }

    pub fn take_best(&mut self) -> Option<Iterate> {
        self.best.take().map(|(_, best)| best)
    }

    pub fn take_least_violated(&mut self) -> Option<Iterate> {
        self.least_violated.take().map(|(_, least)| least)
    }
}
