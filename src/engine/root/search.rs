//! Finds a length of Newton's step, and corrects a whole step on the same factors.

use super::system::{System, length};
use crate::base::vector::{assign, norm_max};
use crate::engine::barrier::longest_step;
use crate::engine::state::State;
use crate::solution::StepKind;

/// A step must gain this part of what its linear model promises.
const LEAST_GAIN: f64 = 0.1;
const SHORTEST: f64 = 0.02;
/// A shortened step may multiply the misfit by this. More comes of a long move where J is nearly singular.
const MOST_GROWTH: f64 = 2.0;
/// Below this violation rounding error may be all that is left. Then θ decides, among many more lengths: each is
/// this part of the one before, down to that.
const NEARLY_MET: f64 = 1e-4;
const FINE_SEARCH: (f64, f64) = (0.8, 1e-4);
/// Corrections go on while each is below this part of the one before, and above rounding.
const FAST: f64 = 0.1;
const MOST_CORRECTIONS: usize = 8;
const ROUNDING: f64 = 1e-14;
/// A point is exact if the next correction would be shorter than this.
const EXACT: f64 = 1e-11;
/// A variable that would pass a bound keeps at most, and at least, these parts of its distance.
const MOST_KEPT: f64 = 1e-2;
const LEAST_KEPT: f64 = 1e-8;
/// A point has lost digits if its rounding errors exceed this, and have grown by that factor in the step.
const NOISY: f64 = 1e-10;
const NOISE_GROWTH: f64 = 100.0;
/// Such a point is missed on purpose, by this part of the step.
const MISS: f64 = 1e-2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Landing {
    Exact,
    Near,
    /// No step was taken.
    Nowhere,
}

/// What a trial point is held against.
struct Test<'a> {
    system: &'a System,
    /// The units of a step's length, and that of Newton's step.
    units: Vec<f64>,
    whole: f64,
    misfit: f64,
    /// The part of the step that no bound bends.
    straight: f64,
    is_nearly_met: bool,
    /// The limit on θ, if the equations are nearly met or the step is bent.
    most_violation: f64,
}

/// From a point that `is_solved` already, only the whole step is tried.
pub fn advance(state: &mut State, system: &System, is_solved: bool) -> Landing {
    let Some(d) = system.step(state, false) else { return Landing::Nowhere };
    let (test, from) = (Test::new(state, system, &d), state.current.w.clone());

    let end = guarded(state, &from, &d, 1.0);
    state.record.trials += 1;
    let is_defined = state.try_point(&end).is_ok();
    let next = is_defined.then(|| system.step(state, true)).flatten();
    let left = (is_defined && test.passes(state, 1.0, |_| next.clone())).then(|| correct(state, &test, next));
    if !is_defined || has_lost_digits(state, system) {
        let end = if is_defined { state.trial.w.clone() } else { end };
        if test.moves_to(state, &beside(state, &end, &test), 1.0) {
            return Landing::Near;
        }
    } else if let Some(left) = left
        && accept(state, StepKind::Violation, 1.0)
    {
        return if left <= EXACT { Landing::Exact } else { Landing::Near };
    }

    let has_moved =
        !is_solved && test.shorter_parts().any(|part| test.moves_to(state, &guarded(state, &from, &d, part), part));
    if has_moved { Landing::Near } else { Landing::Nowhere }
}

impl<'a> Test<'a> {
    fn new(state: &mut State, system: &'a System, d: &[f64]) -> Self {
        let ends = state.current.w.iter().zip(d).map(|(w, d)| (w + d).abs());
        let units: Vec<f64> = system.units().iter().zip(ends).map(|(unit, end)| unit.max(end)).collect();
        let (is_nearly_met, most_violation) =
            (state.errors.violation <= NEARLY_MET, state.current.violation.max(state.options.tol));
        state.barrier.gap_step(d, &mut state.step.gaps);
        let straight = longest_step(&state.current.gaps, &state.step.gaps, 1.0 - MOST_KEPT);
        Self {
            straight,
            is_nearly_met,
            system,
            whole: length(d, &units),
            units,
            misfit: system.misfit(&state.current.residual),
            most_violation,
        }
    }

    /// A step that the bounds have bent is tried next as far as it stays straight.
    fn shorter_parts(&self) -> impl Iterator<Item = f64> {
        let (factor, shortest) = if self.is_nearly_met { FINE_SEARCH } else { (0.5, SHORTEST) };
        let shorter = move |&part: &f64| {
            Some(if (SHORTEST..0.9 * part).contains(&self.straight) { self.straight } else { factor * part })
        };
        std::iter::successors(Some(1.0), shorter).skip(1).take_while(move |&part| part > shortest)
    }

    /// The trial point, `part` along the step, passes if it lowers the misfit, or if the `next` step from it is
    /// shorter. That is Deuflhard's natural monotonicity test, which lets a step upset a sensitive row on its way.
    fn passes(&self, state: &mut State, part: f64, next: impl FnOnce(&mut State) -> Option<Vec<f64>>) -> bool {
        let (growth, goal) = (self.system.misfit(&state.trial.residual) / self.misfit, 1.0 - LEAST_GAIN * part);
        // Steps that the bounds bend can shrink whole rows, and so the misfit, on their way to a root that means nothing.
        let is_bent = 0.9 * part > self.straight;
        state.trial.violation <= if is_bent || self.is_nearly_met { self.most_violation } else { f64::INFINITY }
            && (growth < goal
                || self.is_nearly_met && state.trial.violation < goal * state.current.violation
                || (part == 1.0 || growth < MOST_GROWTH)
                    && next(state).is_some_and(|next| length(&next, &self.units) < goal * self.whole))
    }

    fn moves_to(&self, state: &mut State, w: &[f64], part: f64) -> bool {
        state.record.trials += 1;
        state.try_point(w).is_ok()
            && self.passes(state, part, |state| self.system.step(state, true))
            && accept(state, StepKind::Violation, part)
    }
}

/// `from + part · d`, but a variable that would pass a bound stops short of it, and the others go on. The less it
/// would overshoot, the nearer it gets, so a root on a bound is reached as fast as any other.
pub fn guarded(state: &State, from: &[f64], d: &[f64], part: f64) -> Vec<f64> {
    let guard = |(index, (&w, d)): (usize, (&f64, &f64))| {
        let (bounds, wanted) = (state.problem.bounds(index), w + part * d);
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

/// Moves to the trial point, unless its derivatives are undefined.
pub fn accept(state: &mut State, kind: StepKind, part: f64) -> bool {
    assign(&mut state.step.d, state.trial.w.iter().zip(&state.current.w).map(|(new, old)| (new - old) / part));
    state.accept_trial(kind, part).is_ok()
}

/// Moves the trial point on by simplified Newton steps, the first of which is `next`. Returns the length of the
/// first one that is not taken.
fn correct(state: &mut State, test: &Test, mut next: Option<Vec<f64>>) -> f64 {
    let (system, units, mut previous) = (test.system, &test.units, test.whole);
    for count in 0.. {
        let Some(correction) = next else { break };
        let (size, from) = (length(&correction, units), state.trial.w.clone());
        if size >= FAST * previous || previous <= ROUNDING || count == MOST_CORRECTIONS {
            return size;
        }
        let misfit = system.misfit(&state.trial.residual);
        let is_defined = state.try_point(&guarded(state, &from, &correction, 1.0)).is_ok();
        if !(is_defined && system.misfit(&state.trial.residual) < misfit) {
            return state.try_point(&from).map_or(f64::INFINITY, |()| size);
        }
        (previous, next) = (size, system.step(state, true));
    }
    f64::INFINITY
}

/// Whether what is left of F at the trial point is new rounding error, as in a logarithmic mean of two nearly equal
/// values. The slopes there are worthless, so such a root is better approached by degrees.
fn has_lost_digits(state: &mut State, system: &System) -> bool {
    if norm_max(&state.trial.residual) <= state.options.tol {
        return false;
    }
    let noise_at = |w: &[f64]| system.misfit(&state.problem.rounding_errors(w));
    let noise = noise_at(&state.trial.w);
    noise > NOISY.max(system.misfit(&state.trial.residual) / NOISE_GROWTH)
        && noise > NOISE_GROWTH * noise_at(&state.current.w)
}

/// A seeded random point that misses `w` by a small part of the step.
fn beside(state: &State, w: &[f64], test: &Test) -> Vec<f64> {
    let (mut random, reach) = (fastrand::Rng::with_seed(1), MISS * test.whole.min(1.0));
    guarded(state, w, &w.iter().map(|w| (random.f64() - 0.5) * w).collect::<Vec<_>>(), reach)
}
