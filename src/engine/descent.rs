//! One iteration of the paper's Algorithm 1, with β found by its Algorithm 2.

use anyhow::Result;

use super::state::{Point, State};
use super::step::{Curvature, LARGEST_BETA};
use crate::kkt::{Accuracy, Convexity};
use crate::solution::StepKind;
use crate::vector::{assign, dot, norm_max};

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
    let (before, rounding) = penalty_function(state, &state.current);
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
        if state.factor()? == Convexity::Convex && state.solve(aim) == Convexity::Convex {
            let length = state.step.longest_primal;
            let required = 0.5 * state.beta * length * length * dot(&state.step.d, &state.step.d);
            let decrease = state.try_step(length).map(|()| before - penalty_function(state, &state.trial).0);
            if let Ok(decrease) = decrease
                && (rule.constant || decrease >= required - rounding)
                && state.accept_trial(StepKind::Descent, length).is_ok()
            {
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

/// P at a point, and its rounding error.
fn penalty_function(state: &State, point: &Point) -> (f64, f64) {
    let terms =
        [state.penalty.objective_weight * point.objective, state.mu * point.barrier, state.penalty.of(&point.residual)];
    (terms.iter().sum(), ROUNDING * terms.iter().map(|term| term.abs()).sum::<f64>())
}
