//! Damped Newton steps with the natural monotonicity test, and simplified Newton corrections (Deuflhard 2004).

use super::cancellation;
use super::equilibrated::{Equilibrated, length};
use super::projection::{MOST_KEPT, projected};
use crate::engine::iterate::{Point, State, StepReport};
use crate::engine::stall::Failure;
use crate::solution::StepKind;

/// A step is not halved below this length: a Levenberg-Marquardt step does better.
const SHORTEST: f64 = 0.02;

/// What a trial point is held against.
struct Test {
    /// The units of a step's length, and that of Newton's step.
    units: Vec<f64>,
    whole: f64,
    norm: f64,
    /// The part of the step that no bound bends.
    straight: f64,
    /// The limit on θ if the step is bent.
    most_violation: f64,
}

pub fn search(state: &mut State, equations: &mut Equilibrated, tol: f64) -> Result<(), Failure> {
    let d = equations.step(&state.point().residual).ok_or(Failure::NoDirection)?;
    let test = Test::new(state, equations, &d, tol);
    // A step that the bounds have bent is tried next as far as it stays straight.
    let shorter =
        |&part: &f64| Some(if (SHORTEST..0.9 * part).contains(&test.straight) { test.straight } else { 0.5 * part });
    let halved = std::iter::successors(Some(1.0), shorter).take_while(|&part| part > SHORTEST);
    // Near a root the linear model is exact, so what stops a whole step stops a part of it too.
    let mut most_trials = if equations.is_near_root() { 2 } else { usize::MAX };
    // Trace amounts can need a few very short steps, each of which multiplies them, before the rest can move.
    let to_boundary = Some(test.straight).filter(|straight| (1e-4..SHORTEST).contains(straight));
    for (part, trials) in halved.chain(to_boundary).zip(1..) {
        if trials > most_trials {
            break;
        }
        let end = projected(state, &state.point().w, &d, part);
        let mut trial = state.trial_at(end.clone());
        let mut passes = trial.as_ref().is_ok_and(|trial| test.passes(equations, trial, part));
        if part == 1.0 {
            if passes {
                // Digits that nobody has asked for are not worth a J that is singular to all of them.
                if state.nlp.user_violation(&state.point().w, &state.point().residual).0 > tol.max(1e-8) {
                    trial = trial.map(|trial| extrapolate(state, equations, &test, &d, trial));
                }
                trial = trial.map(|trial| correct(state, equations, &test, trial));
            }
            if let Some(near_miss) =
                cancellation::avoid(state, equations, [test.norm, test.whole], trial.as_ref().ok(), &end)
            {
                // From so near, shorter steps get closer to such a root than a miss would.
                if equations.is_near_root() {
                    most_trials = usize::MAX;
                    continue;
                }
                trial = state.trial_at(near_miss);
                passes = trial.as_ref().is_ok_and(|trial| test.passes(equations, trial, part));
            }
        }
        let report = StepReport::new(StepKind::Violation, part, 0.0, trials);
        if passes && trial.and_then(|trial| state.accept(trial, report)).is_ok() {
            return Ok(());
        }
    }
    Err(Failure::NoStepLength)
}

impl Test {
    fn new(state: &State, equations: &Equilibrated, d: &[f64], tol: f64) -> Self {
        let point = state.point();
        let ends = point.w.iter().zip(d).map(|(w, d)| (w + d).abs());
        let units: Vec<f64> = equations.units().iter().zip(ends).map(|(unit, end)| unit.max(end)).collect();
        Self {
            straight: state.barrier().longest_step(&point.gaps, &state.barrier().gap_step(d), 1.0 - MOST_KEPT),
            whole: length(d, &units),
            units,
            norm: equations.norm(&point.residual),
            most_violation: point.violation.max(tol),
        }
    }

    /// The trial point, `part` along the step, passes if it lowers the residual, or if the next step from it is
    /// shorter. That lets a step upset a sensitive row on its way.
    fn passes(&self, equations: &mut Equilibrated, trial: &Point, part: f64) -> bool {
        let (growth, goal) = (equations.norm(&trial.residual) / self.norm, 1.0 - 0.1 * part);
        // Steps that the bounds bend can shrink whole rows on their way to a root that means nothing.
        if 0.9 * part > self.straight && (trial.violation > self.most_violation || growth > 1.0) {
            return false;
        }
        // A shortened step that doubles the residual is a long move where J is nearly singular.
        growth < goal
            || (part == 1.0 || growth < 2.0)
                && equations.step(&trial.residual).is_some_and(|next| length(&next, &self.units) < goal * self.whole)
    }
}

/// Near a singular root or on an asymptote, Newton's steps are too short and each next one is parallel to the last
/// (Griewank 1985). The step `d` to `point` is lengthened while that shortens the next.
fn extrapolate(state: &mut State, equations: &mut Equilibrated, test: &Test, d: &[f64], mut point: Point) -> Point {
    let Some(mut next) = equations.step(&point.residual) else { return point };
    let mut part = 1.0;
    let along =
        |next: &[f64]| next.iter().zip(d).zip(&test.units).map(|((next, d), unit)| next * d / unit / unit).sum::<f64>();
    while let size = length(&next, &test.units)
        && size * part > 0.2 * test.whole
        && along(&next) > 0.99 * size * test.whole
        && let longer = part * if size * part > 0.4 * test.whole { 8.0 } else { 2.0 }
        && let Ok(trial) = state.trial_at(projected(state, &state.point().w, d, longer))
        && let Some(after) = equations.step(&trial.residual).filter(|after| length(after, &test.units) < size)
    {
        (part, point, next) = (longer, trial, after);
    }
    point
}

/// Moves a point on by steps on the same factors, while they contract so fast that new factors would gain less.
fn correct(state: &mut State, equations: &mut Equilibrated, test: &Test, mut point: Point) -> Point {
    // The least contraction, and the size that is not worth an evaluation unless it shows in the user's units.
    const CONTRACTION: f64 = 0.03;
    const NEGLIGIBLE: f64 = 1e-12;
    let mut previous = test.whole;
    while let Some(correction) = equations.step(&point.residual)
        && let size = length(&correction, &test.units)
        && size < CONTRACTION * previous
        && (size >= NEGLIGIBLE || size > f64::EPSILON && state.nlp.user_violation(&point.w, &point.residual).0 > 1e-6)
        && let Ok(next) = state.trial_at(projected(state, &point.w, &correction, 1.0))
        && equations.norm(&next.residual) < equations.norm(&point.residual)
    {
        (previous, point) = (size, next);
    }
    point
}
