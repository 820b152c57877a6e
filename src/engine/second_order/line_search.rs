//! Finds a length of the step that the filter accepts (Wächter and Biegler 2006, algorithm A-5).

use crate::base::vector::{add_scaled, max_of, scale};
use crate::engine::position::{Acceptance, Point, Position, Step};
use crate::engine::step::{Aim, Entry, Filter, Stepper, rounding};
use crate::kkt::Convexity;
use crate::solution::StepKind;

pub struct LineSearch {
    filter: Filter,
    /// The μ that the filter's entries belong to.
    mu: f64,
    /// No point may have a larger θ.
    largest_violation: f64,
    /// Below this θ, a step that promises to lower φ has to.
    small_violation: f64,
    blocked_steps: usize,
    filter_resets: usize,
    was_blocked: bool,
}

#[derive(Clone, Copy)]
pub struct Accepted {
    pub length: f64,
    /// The length that the bounds allowed.
    pub longest: f64,
    /// The step's effect on φ and θ is lost in rounding, so it was taken untested.
    pub is_unjudged: bool,
}

impl LineSearch {
    pub fn new(start: &Point) -> Self {
        // θ stays within this factor of its first value, or within 1 for each row. The way back from farther out is long.
        const MOST_VIOLATION_GROWTH: f64 = 10.0;
        let size = start.violation.max(1.0);
        Self {
            filter: Filter::default(),
            mu: 0.0,
            largest_violation: (MOST_VIOLATION_GROWTH * size).max(start.residual.len() as f64),
            small_violation: 1e-4 * size,
            blocked_steps: 0,
            filter_resets: 0,
            was_blocked: false,
        }
    }

    pub fn filter(&mut self) -> &mut Filter {
        &mut self.filter
    }

    /// Moves to an accepted point along the step, trying at most `trials` lengths.
    pub fn advance(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        mu: f64,
        trials: usize,
    ) -> Option<Accepted> {
        self.refresh_filter(mu);
        let slope = stepper.slope(position, mu);
        let mut length = stepper.step().longest_primal;
        let shortest = self.shortest_length(position.point().violation, slope);
        for trial in 1..=trials {
            if position.try_step(stepper.step(), length).is_ok() {
                let is_unjudged = is_lost_in_rounding(position, mu, slope);
                let verdict = if is_unjudged { Some(StepKind::Objective) } else { self.judge(position, length, slope) };
                let is_bent =
                    position.trial().violation >= position.point().violation && position.trial().violation > 0.0;
                let taken = match verdict {
                    Some(kind) => {
                        let by = Acceptance { kind, length, beta: stepper.beta(), trials: trial };
                        self.accept(position, stepper.step(), kind, by).then_some(length)
                    }
                    None if trial == 1 && is_bent => self.correct(position, stepper, length, slope),
                    None => None,
                };
                if let Some(length) = taken {
                    return Some(Accepted { length, longest: stepper.step().longest_primal, is_unjudged });
                }
            }
            length *= 0.5;
            if length < shortest {
                break;
            }
        }
        None
    }

    /// Whether the step raises φ by more than the violation could cost. Newton's own step never does.
    pub fn climbs_for_nothing(&self, position: &Position, stepper: &Stepper, mu: f64) -> bool {
        // Far from feasible a corrector earns its climb by centring, unless that is this many times the cost.
        const LEEWAY: f64 = 10.0;
        let violation = position.point().violation;
        let leeway = if violation <= self.small_violation { 1.0 } else { LEEWAY };
        let price = max_of(position.lambda(), &stepper.step().lambda, |lambda, change| (lambda + change).abs());
        stepper.slope(position, mu) > leeway * price * violation
    }

    fn refresh_filter(&mut self, mu: f64) {
        // After this many steps in a row that only old entries cut short, the filter is emptied.
        const BLOCKED_STEPS: usize = 5;
        // Without a limit the iterates could cycle.
        const MOST_FILTER_RESETS: usize = 5;
        self.blocked_steps = if std::mem::take(&mut self.was_blocked) { self.blocked_steps + 1 } else { 0 };
        let is_in_the_way = self.blocked_steps >= BLOCKED_STEPS && self.filter_resets < MOST_FILTER_RESETS;
        if mu != self.mu || is_in_the_way {
            self.filter.clear();
            self.filter_resets += usize::from(is_in_the_way);
            (self.mu, self.blocked_steps) = (mu, 0);
        }
    }

    /// Whether the step promises more in φ than there is to gain in θ.
    fn favours_objective(violation: f64, length: f64, slope: f64) -> bool {
        slope < 0.0 && length * (-slope).powf(2.3) > violation.powf(1.1)
    }

    /// Below this length the linear models promise too little for either test.
    fn shortest_length(&self, violation: f64, slope: f64) -> f64 {
        let mut shortest: f64 = 1e-5;
        if slope < 0.0 {
            shortest = shortest.min(1e-8 * violation / -slope);
            if violation <= self.small_violation {
                shortest = shortest.min(violation.powf(1.1) / (-slope).powf(2.3));
            }
        }
        (0.05 * shortest).max(1e-14)
    }

    /// The rule, if any, that accepts the trial point.
    fn judge(&mut self, position: &Position, length: f64, slope: f64) -> Option<StepKind> {
        // Any true decrease will do.
        const ARMIJO: f64 = 1e-8;
        let (current, trial) = (position.point(), position.trial());
        let (before, after) = (current.barrier_objective(self.mu), trial.barrier_objective(self.mu));
        if trial.violation > self.largest_violation || after - before > 1e5 * before.abs().max(10.0) {
            return None;
        }
        let favours_objective = Self::favours_objective(current.violation, length, slope);
        let meets_armijo = after <= before + ARMIJO * length * slope + rounding(before);
        let is_progress = match favours_objective && current.violation <= self.small_violation {
            true => meets_armijo,
            false => Entry::beside(current, self.mu).admits(trial, self.mu),
        };
        self.was_blocked = is_progress && (self.was_blocked || !self.filter.admits(trial, self.mu));
        let kind = if favours_objective && meets_armijo { StepKind::Objective } else { StepKind::Violation };
        (is_progress && self.filter.admits(trial, self.mu)).then_some(kind)
    }

    fn accept(&mut self, position: &mut Position, step: &Step, rule: StepKind, by: Acceptance) -> bool {
        let entry = Entry::beside(position.point(), self.mu);
        let is_accepted = position.accept_trial(&step.d, by).is_ok();
        if is_accepted && rule == StepKind::Violation {
            self.filter.add(entry);
        }
        is_accepted
    }

    /// Second-order corrections: steps on the same factors that allow for the curvature of F seen
    /// at the rejected trial point.
    fn correct(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        first_length: f64,
        slope: f64,
    ) -> Option<f64> {
        // As in Wächter and Biegler 2006.
        const MOST_CORRECTIONS: usize = 4;
        let original = stepper.step().clone();
        let (mut residual, mut length) = (position.point().residual.clone(), first_length);
        for _ in 0..MOST_CORRECTIONS {
            let violation = position.trial().violation;
            scale(&mut residual, length);
            add_scaled(&mut residual, 1.0, &position.trial().residual);
            let convexity = stepper.solve(position, Aim { residual: Some(&residual), ..Aim::at(position, self.mu) });
            length = stepper.step().longest_primal;
            if convexity == Convexity::NotConvex || position.try_step(stepper.step(), length).is_err() {
                break;
            }
            let by = Acceptance { kind: StepKind::Corrected, length, beta: stepper.beta(), trials: 1 };
            if let Some(rule) = self.judge(position, first_length, slope)
                && self.accept(position, stepper.step(), rule, by)
            {
                return Some(length);
            }
            if position.trial().violation > 0.99 * violation {
                break;
            }
        }
        stepper.restore(original);
        None
    }
}

/// Such a step changes only the multipliers, which neither θ nor φ sees.
fn is_lost_in_rounding(position: &Position, mu: f64, slope: f64) -> bool {
    // The part of φ that a long sum may lose to rounding.
    const NOISE: f64 = 1e-11;
    let (current, trial) = (position.point(), position.trial());
    let before = current.barrier_objective(mu);
    let noise = NOISE * before.abs();
    let is_flat = slope.abs() <= noise
        && trial.barrier_objective(mu) <= before + 100.0 * noise
        && trial.violation.max(current.violation) <= 10.0 * NOISE;
    // A sum such as log(1 + x²) rounds at the size of terms that its value does not show.
    let is_hidden = trial.objective == current.objective
        && slope.abs() <= 1e-14
        && trial.violation.max(current.violation) <= 10.0 * NOISE;
    is_flat || is_hidden
}
