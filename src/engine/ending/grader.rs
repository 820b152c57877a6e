//! Gives each iterate its standing, and notices when further ones would be no better.

use super::incumbent::{Incumbent, Standing};
use super::limits::Limits;
use super::quality::{Excess, SETTLED_STEP};
use crate::engine::position::Position;
use crate::options::{Method, Options};
use crate::problem::Rescaling;
use crate::solution::Status;

/// Keeps μ, and the squares of the errors, far from underflow.
const SMALLEST_TARGET: f64 = 1e-60;

pub struct Grader<'a> {
    options: &'a Options,
    target: f64,
    /// The latest iterate needs no more polishing.
    is_polished: bool,
    /// Once there is a solution: its error, and how many iterates have not halved that.
    polishing: Option<(f64, usize)>,
    acceptable_streak: usize,
    /// How many steps in a row have hardly moved the variables.
    settled_steps: usize,
    refused_violation: f64,
    previous_error: f64,
    previous_excess: f64,
}

/// What is known of an iterate before it is judged.
#[derive(Clone, Copy)]
struct Signs {
    /// In the user's units.
    violation: f64,
    objective_change: f64,
    /// The steps are rounding error.
    is_frozen: bool,
}

impl<'a> Grader<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            options,
            target: options.tol,
            is_polished: false,
            polishing: None,
            acceptable_streak: 0,
            settled_steps: 0,
            refused_violation: f64::INFINITY,
            previous_error: f64::INFINITY,
            previous_excess: f64::INFINITY,
        }
    }

    pub fn restart(&mut self) {
        *self = Self { previous_error: self.previous_error, ..Self::new(self.options) };
    }

    pub fn rescale(&mut self, change: &Rescaling) {
        self.target = (self.target * change.objective).clamp(SMALLEST_TARGET, self.options.tol);
        self.refused_violation = f64::INFINITY;
    }

    pub fn target(&self) -> f64 {
        self.target
    }

    pub fn is_polished(&self) -> bool {
        self.is_polished
    }

    /// Offers a new iterate to the incumbent. Returns the status if the run has found its answer.
    pub fn grade_step(
        &mut self,
        position: &mut Position,
        incumbent: &mut Incumbent,
        limits: &Limits,
        violation: f64,
        objective_change: f64,
    ) -> Option<Status> {
        let moved = position.arrival().newton_move.unwrap_or(f64::INFINITY);
        self.settled_steps = if moved <= SETTLED_STEP { self.settled_steps + 1 } else { 0 };
        // A few last digits.
        let is_frozen = moved <= 2e-15;
        // Judging costs a good part of an iteration, which is wasted on an iterate that is only passing through.
        let error = position.errors().overall;
        let is_passing = error < 0.1 * self.previous_error
            && error > self.options.tol
            && self.options.acceptable_iter > 5
            && !is_frozen
            && limits.reached().is_none();
        let excess = if is_passing { None } else { self.excess(position, is_frozen) };
        self.grade(position, incumbent, excess, Signs { violation, objective_change, is_frozen })
    }

    /// The same for an iterate from which no step leads on.
    pub fn grade_rest(
        &mut self,
        position: &mut Position,
        incumbent: &mut Incumbent,
        objective_change: f64,
    ) -> Option<Status> {
        let signs = Signs { violation: position.user_violation().0, objective_change, is_frozen: true };
        let excess = self.excess(position, true);
        self.grade(position, incumbent, excess, signs)
    }

    fn excess(&self, position: &mut Position, is_frozen: bool) -> Option<Excess> {
        Excess::of(position, self.options, self.settled_steps >= 2, is_frozen)
    }

    fn grade(
        &mut self,
        position: &mut Position,
        incumbent: &mut Incumbent,
        excess: Option<Excess>,
        signs: Signs,
    ) -> Option<Status> {
        let error = position.errors().overall;
        (self.previous_error, self.is_polished) = (error, excess.is_some_and(|excess| excess.polished <= 1.0));
        if self.is_polished {
            return Some(Status::Solved);
        }
        let is_scaled_solved = error <= self.options.tol;
        if let Some(excess) = excess.filter(|_| is_scaled_solved) {
            self.target = self.target.min(error / excess.polished.clamp(10.0, 1e4)).max(SMALLEST_TARGET);
        }
        let standing = match excess {
            Some(excess) if excess.solved <= 1.0 => Standing::Solved(excess.polished),
            Some(excess) if excess.acceptable <= 1.0 => Standing::Acceptable(excess.polished),
            _ if signs.violation <= self.options.constr_viol_tol && self.is_feasible(position, incumbent) => {
                Standing::Feasible
            }
            _ => Standing::Infeasible,
        };
        incumbent.consider(position, standing);
        let has_polished_enough = self.has_polished_enough(standing, signs.is_frozen);
        let has_settled = self.has_settled(position, standing, excess, signs.objective_change.abs());
        incumbent.status().filter(|_| has_polished_enough || has_settled)
    }

    /// A solution is polished until as many iterates as Ipopt's `acceptable_iter` have failed to halve its errors.
    /// A frozen one counts as a third of them.
    fn has_polished_enough(&mut self, standing: Standing, is_frozen: bool) -> bool {
        const MOST_IDLE: usize = 15;
        let error = if let Standing::Solved(error) = standing { Some(error) } else { None };
        self.polishing = match self.polishing {
            Some((least, idle)) if !error.is_some_and(|error| error < 0.5 * least) => {
                Some((least, idle + if is_frozen { MOST_IDLE / 3 } else { 1 }))
            }
            _ => error.map(|error| (error, 0)),
        };
        self.polishing.is_some_and(|(_, idle)| idle >= MOST_IDLE)
    }

    /// Whether `acceptable_iter` iterates in a row have been acceptable, with the objective at rest.
    fn has_settled(&mut self, position: &Position, standing: Standing, excess: Option<Excess>, change: f64) -> bool {
        let is_scaled_solved = position.errors().overall <= self.options.tol;
        let is_at_rest = matches!(standing, Standing::Acceptable(_))
            && change <= self.options.acceptable_obj_change_tol * position.user_objective().abs().max(1.0)
            && excess.is_some_and(|excess| excess.looks_acceptable && change <= excess.idle_change);
        // Where only the user's model is still unsatisfied, steady progress towards it is no reason to stop.
        let now = excess.map_or(f64::INFINITY, |excess| excess.solved);
        let is_gaining = now < 0.9 * std::mem::replace(&mut self.previous_excess, now) && is_scaled_solved;
        self.acceptable_streak = if is_at_rest && !is_gaining { self.acceptable_streak + 1 } else { 0 };
        self.options.method == Method::SecondOrder
            && (1..=self.acceptable_streak).contains(&self.options.acceptable_iter)
    }

    /// The first feasible point is judged by its own sizes. For later ones the scaled problem will do.
    fn is_feasible(&mut self, position: &mut Position, incumbent: &Incumbent) -> bool {
        let (tolerance, violation) = (self.options.acceptable_tol, position.errors().violation);
        if incumbent.has_seen_feasible() || violation > tolerance {
            return violation <= tolerance;
        }
        // That costs several evaluations, so it waits for a violation that is plainly less than the last one refused.
        let is_worth_judging = violation <= 1e-3 * self.refused_violation;
        self.refused_violation = if is_worth_judging { violation } else { self.refused_violation };
        is_worth_judging && position.relative_violation() <= tolerance
    }
}
