//! One iteration of the paper's Algorithm 1, with β found by its Algorithm 2.

use anyhow::Result;

use super::state::{Point, State};
use super::step::{Aim, Curvature, LARGEST_BETA};
use crate::base::vector::{assign, dot, norm_max, scale};
use crate::kkt::{Accuracy, Convexity};
use crate::solution::StepKind;

/// The part of the penalty function's terms that may be rounding error.
const ROUNDING: f64 = 1e-14;
/// The linear system's residual, as a part of the step's own terms.
const RELATIVE_ACCURACY: f64 = 1e-6;

/// How β is chosen.
#[derive(Clone, Copy)]
pub struct Backtracking {
    pub floor: f64,
    /// The paper's μ > 1.
    pub growth: f64,
    /// β stays as it is, and the descent inequality is not asked for.
    pub constant: bool,
    /// Before β rises, the step is tried again with the curvature of F that the trial point showed.
    pub corrects: bool,
    /// Where rounding hides the change in P, the descent inequality is judged by the slopes at both ends.
    pub asks_slopes: bool,
}

/// What an accepted step achieved.
pub struct Descent {
    pub decrease: f64,
    pub backtracked: bool,
}

/// Steps to a point that meets the descent inequality `P(x⁺) <= P(x) - β/2 ‖x⁺ - x‖²`, if there is
/// one. λ becomes the estimate ρ(F + Jd).
pub fn descend(state: &mut State, rule: Backtracking, curvature: Curvature) -> Result<Option<Descent>> {
    state.form_model(curvature);
    assign(&mut state.gradient, state.problem.gradient().iter().map(|entry| state.penalty.objective_weight * entry));
    let (value, rounding) = penalty_function(state, &state.current);
    let gradient = rule.asks_slopes.then(|| penalty_gradient(state, &state.current));
    let before = &Before { value, rounding, gradient };
    let mut aim = state.aim();
    aim.accuracy = Some(Accuracy {
        stationarity: RELATIVE_ACCURACY * (state.beta * norm_max(&state.step.d)).min(1.0),
        feasibility: RELATIVE_ACCURACY * norm_max(&state.current.residual).min(1.0),
    });

    if !rule.constant {
        state.beta = (state.beta / rule.growth).max(rule.floor);
    }
    let mut growth = rule.growth;
    state.record.trials = 0;
    while state.beta < LARGEST_BETA {
        state.record.trials += 1;
        if state.factor()? == Convexity::Convex {
            let mut verdict = try_step(state, aim, rule, before);
            if rule.corrects && verdict == Verdict::Rejected && state.step.longest_primal == 1.0 {
                let residual = corrected_residual(state);
                verdict = try_step(state, Aim { residual: Some(&residual), ..aim }, rule, before);
            }
            if let Verdict::Accepted { decrease } = verdict {
                state.lambda.copy_from_slice(&state.step.lambda);
                state.advance_bound_multipliers();
                return Ok(Some(Descent { decrease, backtracked: state.record.trials > 1 }));
            }
        }
        if rule.constant {
            break;
        }
        state.beta *= growth;
        // Keeps the search short when the growth factor is near 1 and β far too small.
        if state.record.trials.is_multiple_of(20) {
            growth *= growth;
        }
    }
    state.relinearize();
    Ok(None)
}

/// P at the current point.
struct Before {
    value: f64,
    rounding: f64,
    gradient: Option<Vec<f64>>,
}

#[derive(PartialEq)]
enum Verdict {
    Accepted { decrease: f64 },
    Rejected,
    Undefined,
}

/// Solves for the step, and takes it if it meets the descent inequality.
fn try_step(state: &mut State, aim: Aim, rule: Backtracking, before: &Before) -> Verdict {
    if state.solve(aim) == Convexity::NotConvex || state.try_step(state.step.longest_primal).is_err() {
        return Verdict::Undefined;
    }
    let length = state.step.longest_primal;
    let required = 0.5 * state.beta * length * length * dot(&state.step.d, &state.step.d);
    let (mut decrease, mut rounding) = (before.value - penalty_function(state, &state.trial).0, before.rounding);
    if let Some(gradient) = before.gradient.as_ref().filter(|_| (decrease - required).abs() <= 10.0 * rounding) {
        if state.problem.linearize().is_err() {
            return Verdict::Undefined;
        }
        // The trapezoidal rule keeps the digits that the difference of two values loses.
        let slopes = dot(gradient, &state.step.d) + dot(&penalty_gradient(state, &state.trial), &state.step.d);
        (decrease, rounding) = (-0.5 * length * slopes, 0.0);
    }
    if !(rule.constant || decrease >= required - rounding) {
        return Verdict::Rejected;
    }
    state.accept_trial(StepKind::Descent, length).map_or(Verdict::Undefined, |()| Verdict::Accepted { decrease })
}

/// F(x + d) - Jd: the F for which the linear model would have been right at the trial point.
fn corrected_residual(state: &State) -> Vec<f64> {
    let linear_change =
        |row: usize| state.step.lambda[row] / state.penalty.row_weight(row) - state.current.residual[row];
    state.trial.residual.iter().enumerate().map(|(row, value)| value - linear_change(row)).collect()
}

/// P at a point, and its rounding error.
fn penalty_function(state: &State, point: &Point) -> (f64, f64) {
    let terms =
        [state.penalty.objective_weight * point.objective, state.mu * point.barrier, state.penalty.of(&point.residual)];
    (terms.iter().sum(), ROUNDING * terms.iter().map(|term| term.abs()).sum::<f64>())
}

/// ∇P at the point where the problem is linearized.
fn penalty_gradient(state: &State, point: &Point) -> Vec<f64> {
    let mut descent: Vec<f64> =
        state.problem.gradient().iter().map(|slope| -state.penalty.objective_weight * slope).collect();
    let pulls: Vec<f64> = state.penalty.multipliers(&point.residual).map(|lambda| -lambda).collect();
    state.problem.add_transposed_product(&pulls, &mut descent);
    state.barrier.add_force(&point.gaps.iter().map(|gap| state.mu / gap).collect::<Vec<_>>(), state.mu, &mut descent);
    scale(&mut descent, -1.0);
    descent
}
