//! Keeps the point to return if the run ends without a solution.

use crate::engine::position::{Barrier, Iterate, Position};
use crate::problem::Rescaling;
use crate::solution::Status;

#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// These two come with an error.
    Solved(f64),
    Acceptable(f64),
    Feasible,
    Infeasible,
}

#[derive(Default)]
pub struct Incumbent {
    best: Option<(Standing, Iterate)>,
    /// Among the iterates of the penalty's descent, with its sum of squares in the user's units.
    least_violated: Option<(f64, Iterate)>,
    first_objective: f64,
    has_seen_feasible: bool,
}

impl Incumbent {
    pub fn consider(&mut self, position: &Position, standing: Standing) {
        self.has_seen_feasible |= standing != Standing::Infeasible;
        if self.best.is_none() {
            self.first_objective = position.point().objective;
        }
        if self.is_outdone(position, standing) {
            keep(&mut self.best, standing, position);
        }
    }

    pub fn consider_violation(&mut self, position: &Position, squares: f64) {
        if self.least_violated.as_ref().is_none_or(|(least, _)| squares <= *least) {
            keep(&mut self.least_violated, squares, position);
        }
    }

    /// The latest iterate has the most progress in it, so it wins unless the kept one is plainly better.
    fn is_outdone(&self, position: &Position, standing: Standing) -> bool {
        // A point was no minimum if a feasible one has an objective that is lower by this part.
        const REFUTING_GAIN: f64 = 1e-4;
        let Some((kept, best)) = &self.best else { return true };
        let (old, new) = (&best.point, position.point());
        let is_refuted =
            standing != Standing::Infeasible && old.objective - new.objective > REFUTING_GAIN * old.objective.abs();
        match (*kept, standing) {
            (Standing::Acceptable(_), _) if is_refuted => true,
            (Standing::Solved(old), Standing::Solved(new)) | (Standing::Acceptable(old), Standing::Acceptable(new)) => {
                new <= old
            }
            (Standing::Solved(_), _) => false,
            (_, Standing::Solved(_)) => true,
            (Standing::Acceptable(_), _) => false,
            (_, Standing::Acceptable(_)) | (Standing::Infeasible, Standing::Feasible) => true,
            (Standing::Feasible, Standing::Feasible) => new.objective <= old.objective,
            // A feasible point is given up only if it holds less than half of the progress.
            (Standing::Feasible, Standing::Infeasible) => {
                !position.is_safeguarded()
                    && old.objective - new.objective > (self.first_objective - old.objective).abs()
            }
            (Standing::Infeasible, Standing::Infeasible) => {
                new.violation <= old.violation || !position.is_safeguarded() && new.objective < old.objective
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
            Standing::Solved(_) => Some(Status::Solved),
            Standing::Acceptable(_) => Some(Status::Acceptable),
            Standing::Feasible | Standing::Infeasible => None,
        }
    }

    pub fn take_best(&mut self) -> Option<Iterate> {
        self.best.take().map(|(_, best)| best)
    }

    pub fn take_least_violated(&mut self) -> Option<Iterate> {
        self.least_violated.take().map(|(_, least)| least)
    }
}

fn keep<T>(place: &mut Option<(T, Iterate)>, label: T, position: &Position) {
    match place {
        Some((own, iterate)) => {
            *own = label;
            iterate.copy_from(position.iterate());
        }
        None => *place = Some((label, position.iterate().clone())),
    }
}
