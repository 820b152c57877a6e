//! Finds a length of Newton's step, and corrects a whole step on the same factors.

use super::system::{System, length};
use crate::base::vector::norm_max;
use crate::engine::position::{Acceptance, Position, longest_step};
use crate::solution::StepKind;

/// A variable that would pass a bound keeps at most this part of its distance, as under a barrier.
const MOST_KEPT: f64 = 1e-2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Landing {
    Exact,
    Near,
    /// No step was taken.
    Nowhere,
}

/// What a trial point is held against.
struct Test {
    /// The units of a step's length, and that of Newton's step.
    units: Vec<f64>,
    whole: f64,
    misfit: f64,
    /// The part of the step that no bound bends.
    straight: f64,
    is_nearly_met: bool,
    /// The limit on θ, if the equations are nearly met or the step is bent.
    most_violation: f64,
    trials: usize,
}

/// From a point that `is_solved` already, only the whole step is tried. Also returns how many points were tried.
pub fn advance(position: &mut Position, system: &mut System, tol: f64, is_solved: bool) -> (Landing, usize) {
    // A point is exact if the next correction would be shorter than this.
    const EXACT: f64 = 1e-11;
    let Some(d) = system.step(&position.point().residual) else { return (Landing::Nowhere, 0) };
    let (mut test, from) = (Test::new(position, system, &d, tol), position.point().w.clone());

    let end = guarded(position, &from, &d, 1.0);
    let is_defined = position.try_point(&end).is_ok();
    let next = is_defined.then(|| system.step(&position.trial().residual)).flatten();
    let passes = is_defined && test.passes(position, system, 1.0, |_| next.clone());
    let left = passes.then(|| correct(position, system, &test, next));
    if !is_defined || has_lost_digits(position, system, tol) {
        let near_miss = beside(position, if is_defined { &position.trial().w } else { &end }, &test);
        if test.moves_to(position, system, &near_miss, 1.0) {
            return (Landing::Near, test.trials);
        }
    } else if let Some(left) = left
        && test.accept(position, 1.0)
    {
        return (if left <= EXACT { Landing::Exact } else { Landing::Near }, test.trials);
    }

    let has_moved = !is_solved
        && test.shorter_parts().any(|part| test.moves_to(position, system, &guarded(position, &from, &d, part), part));
    (if has_moved { Landing::Near } else { Landing::Nowhere }, test.trials)
}

impl Test {
    fn new(position: &Position, system: &System, d: &[f64], tol: f64) -> Self {
        // Below this violation rounding error may be all that is left. Then θ decides, among many more lengths.
        const NEARLY_MET: f64 = 1e-4;
        let (point, mut gap_step) = (position.point(), Vec::new());
        let ends = point.w.iter().zip(d).map(|(w, d)| (w + d).abs());
        let units: Vec<f64> = system.units().iter().zip(ends).map(|(unit, end)| unit.max(end)).collect();
        position.barrier().gap_step(d, &mut gap_step);
        Self {
            straight: longest_step(&point.gaps, &gap_step, 1.0 - MOST_KEPT),
            is_nearly_met: position.errors().violation <= NEARLY_MET,
            whole: length(d, &units),
            units,
            misfit: system.misfit(&point.residual),
            most_violation: point.violation.max(tol),
            trials: 1,
        }
    }

    /// A step that the bounds have bent is tried next as far as it stays straight.
    fn shorter_parts(&self) -> impl Iterator<Item = f64> + use<> {
        // Below this length a damped step does better.
        const SHORTEST: f64 = 0.02;
        // Each of those lengths is this part of the one before, down to that.
        const FINE_SEARCH: (f64, f64) = (0.8, 1e-4);
        let straight = self.straight;
        let (factor, shortest) = if self.is_nearly_met { FINE_SEARCH } else { (0.5, SHORTEST) };
        let shorter =
            move |&part: &f64| Some(if (SHORTEST..0.9 * part).contains(&straight) { straight } else { factor * part });
        std::iter::successors(Some(1.0), shorter).skip(1).take_while(move |&part| part > shortest)
    }

    /// The trial point, `part` along the step, passes if it lowers the misfit, or if the `next` step from it is
    /// shorter. That is Deuflhard's natural monotonicity test, which lets a step upset a sensitive row on its way.
    fn passes(
        &self,
        position: &Position,
        system: &mut System,
        part: f64,
        next: impl FnOnce(&mut System) -> Option<Vec<f64>>,
    ) -> bool {
        // A step must gain this part of what its linear model promises.
        const LEAST_GAIN: f64 = 0.1;
        // A shortened step may multiply the misfit by this. More comes of a long move where J is nearly singular.
        const MOST_GROWTH: f64 = 2.0;
        let (growth, goal) = (system.misfit(&position.trial().residual) / self.misfit, 1.0 - LEAST_GAIN * part);
        // Steps that the bounds bend can shrink whole rows, and so the misfit, on their way to a root that means nothing.
        let is_bent = 0.9 * part > self.straight;
        position.trial().violation <= if is_bent || self.is_nearly_met { self.most_violation } else { f64::INFINITY }
            && (growth < goal
                || self.is_nearly_met && position.trial().violation < goal * position.point().violation
                || (part == 1.0 || growth < MOST_GROWTH)
                    && next(system).is_some_and(|next| length(&next, &self.units) < goal * self.whole))
    }

    fn moves_to(&mut self, position: &mut Position, system: &mut System, w: &[f64], part: f64) -> bool {
        self.trials += 1;
        position.try_point(w).is_ok()
            && self.passes(position, system, part, |system| system.step(&position.trial().residual))
            && self.accept(position, part)
    }

    fn accept(&self, position: &mut Position, length: f64) -> bool {
        position.accept_point(Acceptance { kind: StepKind::Violation, length, beta: 0.0, trials: self.trials }).is_ok()
    }
}

/// `from + part · d`, but a variable that would pass a bound stops short of it, and the others go on. The less it
/// would overshoot, the nearer it gets, so a root on a bound is reached as fast as any other.
pub fn guarded(position: &Position, from: &[f64], d: &[f64], part: f64) -> Vec<f64> {
    // And at least this part, as functions are often undefined on a bound.
    const LEAST_KEPT: f64 = 1e-8;
    let guard = |(index, (&w, d)): (usize, (&f64, &f64))| {
        let (bounds, wanted) = (position.problem().bounds(index), w + part * d);
        if bounds.lower < wanted && wanted < bounds.upper {
            return wanted;
        }
        let bound = bounds.project(wanted);
        let (gap, overshoot) = ((w - bound).abs(), (bound - wanted).abs());
        let short = bound + overshoot.max(LEAST_KEPT * gap).min(MOST_KEPT * gap).copysign(w - bound);
        if short == bound { w } else { short }
    };
    from.iter().zip(d).enumerate().map(guard).collect()
}

/// Moves the trial point on by simplified Newton steps, the first of which is `next`. Returns the length of the
/// first one that is not taken.
fn correct(position: &mut Position, system: &mut System, test: &Test, mut next: Option<Vec<f64>>) -> f64 {
    // A correction above this part of the one before gains less than a new factorisation would.
    const FAST: f64 = 0.1;
    // By then fast corrections have reached rounding error.
    const MOST_CORRECTIONS: usize = 8;
    // A correction this short moves only the last digits.
    const ROUNDING: f64 = 1e-14;
    let (units, mut previous) = (&test.units, test.whole);
    for count in 0.. {
        let Some(correction) = next else { break };
        let (size, from) = (length(&correction, units), position.trial().w.clone());
        if size >= FAST * previous || previous <= ROUNDING || count == MOST_CORRECTIONS {
            return size;
        }
        let misfit = system.misfit(&position.trial().residual);
        let is_defined = position.try_point(&guarded(position, &from, &correction, 1.0)).is_ok();
        if !(is_defined && system.misfit(&position.trial().residual) < misfit) {
            return position.try_point(&from).map_or(f64::INFINITY, |()| size);
        }
        (previous, next) = (size, system.step(&position.trial().residual));
    }
    f64::INFINITY
}

/// Whether what is left of F at the trial point is new rounding error, as in a logarithmic mean of two nearly equal
/// values. The slopes there are worthless, so such a root is better approached by degrees.
fn has_lost_digits(position: &Position, system: &System, tol: f64) -> bool {
    // Rounding errors below this part of the rows do no harm.
    const NOISY: f64 = 1e-10;
    // A step has lost digits if they have grown by this factor.
    const NOISE_GROWTH: f64 = 100.0;
    if norm_max(&position.trial().residual) <= tol {
        return false;
    }
    let noise_at = |w: &[f64]| position.problem().rounding_errors(w).map_or(0.0, |errors| system.misfit(&errors));
    let noise = noise_at(&position.trial().w);
    noise > NOISY.max(system.misfit(&position.trial().residual) / NOISE_GROWTH)
        && noise > NOISE_GROWTH * noise_at(&position.point().w)
}

/// A seeded random point that misses `w` by a small part of the step.
fn beside(position: &Position, w: &[f64], test: &Test) -> Vec<f64> {
    // A point that has lost digits is missed on purpose, by this part of the step.
    const MISS: f64 = 1e-2;
    let (mut random, reach) = (fastrand::Rng::with_seed(1), MISS * test.whole.min(1.0));
    guarded(position, w, &w.iter().map(|w| (random.f64() - 0.5) * w).collect::<Vec<_>>(), reach)
}
