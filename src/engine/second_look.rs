//! A point that meets the first-order conditions may still be a saddle, or lie on a plateau or in a level valley.
//! The direction of least curvature shows which, and often a way down.

use anyhow::Result;

use super::barrier::longest_step;
use super::state::{Point, State};
use super::step::Curvature;
use crate::base::sparse::Rows;
use crate::base::vector::{assign, dot, max_of, norm_2, norm_max, scale, sum_of};
use crate::kkt::Convexity;
use crate::solution::StepKind;

/// A change in the objective of this part of its size is none.
const NO_CHANGE: f64 = 1e-6;
/// Off the constraints the Lagrangian only estimates a gain, and a slight one leads to a long crawl for little.
const LEAST_CONSTRAINED_GAIN: f64 = 1e-5;
/// The factors of the last step, which is a little way off, call for a closer look below this many times that.
const SUSPECT: f64 = 1e3;
/// They show no curvature below this, as they raise tiny pivots.
const PIVOT_FLOOR: f64 = 1e-9;
/// Curvature below this part of the Hessian's largest entry is rounding error.
const ROUNDING: f64 = 1e-14;
/// The first β, as a part of that entry. Smaller curvatures count alike.
const FIRST_BETA: f64 = 1e-11;
const INVERSE_ITERATIONS: usize = 20;
/// A variable takes part in a direction if it moves this part as far, for its size, as the one that moves most.
const TAKING_PART: f64 = 1e-2;
/// A plateau mostly comes from a rate or a width of the wrong magnitude, so each variable is tried at multiples.
const MULTIPLES: [f64; 10] = [0.5, 2.0, 0.1, 10.0, 1e-2, 1e2, 1e-3, 1e3, 1e-5, -1.0];
const MOST_PROBED_VARIABLES: usize = 8;

pub enum Finding {
    /// The entries of w in which the objective is flat. Empty at a strict minimum.
    Minimum { flat: Vec<usize> },
    /// The iterate has moved to a lower point.
    WayDown,
}

pub fn take(state: &mut State) -> Result<Finding> {
    let strict = Finding::Minimum { flat: Vec::new() };
    if state.quasi_newton.is_some() || !state.problem.has_objective() || is_plainly_strict(state) {
        return Ok(strict);
    }
    state.form_model(Curvature::Lagrangian);
    let Some(is_convex) = factor_barely_convex(state)? else { return Ok(strict) };
    let is_flat = match inverse_iteration(state, if is_convex { 3 } else { INVERSE_ITERATIONS }) {
        Some(_) => curvature(state).abs() <= flat_curvature(state) && concerns_objective(state),
        None => return Ok(strict),
    };
    let flat = if is_flat { taking_part(state) } else { Vec::new() };
    if is_convex && !is_flat {
        return Ok(strict);
    }
    let before = lagrangian(state, &state.current);
    let least_gain = if state.problem.is_unconstrained() { NO_CHANGE } else { LEAST_CONSTRAINED_GAIN };
    let goal = before - least_gain * state.problem.objective_size().max(NO_CHANGE);
    if !(follow_direction(state, goal) || try_multiples(state, &flat, goal)) {
        state.relinearize();
        return Ok(Finding::Minimum { flat });
    }
    let gain = before - lagrangian(state, &state.current);
    state.mu = state.mu.max(1e-3 * gain.min(1.0) / state.z.len().max(1) as f64);
    state.z.iter_mut().zip(&state.current.gaps).for_each(|(z, gap)| *z = z.max(state.mu / gap));
    Ok(Finding::WayDown)
}

/// Whether the factors of the last step are enough to tell, which saves a factorisation.
fn is_plainly_strict(state: &mut State) -> bool {
    let record = state.record;
    let is_near = record.primal_step * record.step_norm <= norm_max(&state.current.w).max(1.0);
    if !(state.beta == 0.0 && record.kind != StepKind::Start && is_near) {
        return false;
    }
    state.problem.has_linear_objective()
        || inverse_iteration(state, 2).is_some_and(|least| {
            least > (SUSPECT * flat_curvature(state)).max(PIVOT_FLOOR) || !concerns_objective(state)
        })
}

/// Factors with about the least β that makes the model convex. Returns whether that was the first β, if there is one.
fn factor_barely_convex(state: &mut State) -> Result<Option<bool>> {
    let first = FIRST_BETA * norm_max(state.problem.hessian().data()).max(FIRST_BETA);
    state.beta = first;
    if state.factor()? == Convexity::Convex {
        return Ok(Some(true));
    }
    // With β just large enough, the most negative direction dominates the inverse.
    for growth in [100.0, 3.0] {
        let mut failed = state.beta;
        while state.beta == failed || state.factor()? == Convexity::NotConvex {
            (failed, state.beta) = (state.beta, growth * state.beta);
            if state.beta > 1e5 / FIRST_BETA * first {
                return Ok(None);
            }
        }
        if growth > 3.0 {
            state.beta = failed;
        }
    }
    Ok(Some(false))
}

/// Leaves in the step the unit direction of least curvature that keeps the constraints, and returns that curvature.
fn inverse_iteration(state: &mut State, count: usize) -> Option<f64> {
    let (mut random, step, mut length) = (fastrand::Rng::with_seed(1), &mut state.step, 0.0);
    assign(&mut step.d, (0..state.problem.size()).map(|_| random.f64() - 0.5));
    for _ in 0..count {
        assign(&mut step.lambda, state.lambda.iter().map(|_| 0.0));
        state.kkt.solve(&mut step.d, &mut step.lambda, None);
        length = Some(norm_2(&step.d)).filter(|length| length.is_normal())?;
        [&mut step.d, &mut step.lambda].into_iter().for_each(|part| scale(part, 1.0 / length));
    }
    Some(1.0 / length)
}

/// dᵀ(H + Σ)d, and the penalty's curvature, which is what holds a variable that the constraints determine.
fn curvature(state: &State) -> f64 {
    let (problem, d) = (&state.problem, &state.step.d);
    let (hessian, links, variables) = (problem.hessian(), problem.links(), problem.jacobian().cols());
    let mut extended = [&d[..variables], &vec![0.0; links.rows()]].concat();
    crate::base::sparse::add_product(links, d, &mut extended[variables..]);
    let of_row = |row: usize| -> f64 {
        let terms = hessian
            .entries(row)
            .map(|(column, entry)| entry * extended[column] * if column == row { 1.0 } else { 2.0 });
        extended[row] * terms.sum::<f64>()
    };
    let of_penalty = dot(&state.step.lambda, &state.step.lambda) / state.penalty.rho;
    (0..hessian.rows()).map(of_row).sum::<f64>() + sum_of(&state.diagonal, d, |sigma, d| sigma * d * d) + of_penalty
}

/// The curvature at which moving the variables by their own sizes does nothing to their share of the objective.
fn flat_curvature(state: &State) -> f64 {
    let relative = sum_of(&state.step.d, &state.current.w, |d, w| (d / w.abs().max(1.0)).powi(2));
    let share = state.problem.objective_size() / state.problem.jacobian().cols() as f64;
    // Just off the floor of a bent valley, the curvature along it is in proportion to the slope.
    (NO_CHANGE * share + 10.0 * state.errors.stationarity) * relative
        + ROUNDING * norm_max(state.problem.hessian().data())
}

fn taking_part(state: &State) -> Vec<usize> {
    let (d, w) = (&state.step.d[..state.problem.jacobian().cols()], &state.current.w);
    let part = |d: f64, w: f64| d.abs() / w.abs().max(1.0);
    let least = TAKING_PART * max_of(d, w, part);
    (0..d.len()).filter(|&index| part(d[index], w[index]) > least).collect()
}

/// Many models have spare freedom that their objective has nothing to do with. In a fit, all of it matters.
fn concerns_objective(state: &State) -> bool {
    let problem = &state.problem;
    let is_in_objective = |index: &usize| problem.objective_variables().binary_search(&(*index as u32)).is_ok();
    !problem.has_linear_objective() && (problem.is_fit() || taking_part(state).iter().any(is_in_objective))
}

fn lagrangian(state: &State, point: &Point) -> f64 {
    point.objective + dot(&state.lambda, &point.residual)
}

/// Moves along the step, either way, if that brings the Lagrangian below `goal`.
fn follow_direction(state: &mut State, goal: f64) -> bool {
    let unit = state.step.d.clone();
    [1.0, -1.0, 0.25, -0.25, 0.05, -0.05, 0.01, -0.01].into_iter().any(|length| {
        let factor = length / norm_max(&unit) * norm_max(&state.current.w).clamp(1.0, 10.0);
        assign(&mut state.step.d, unit.iter().map(|entry| factor * entry));
        state.barrier.gap_step(&state.step.d, &mut state.step.gaps);
        let length = longest_step(&state.current.gaps, &state.step.gaps, 0.9);
        state.try_step(length).is_ok()
            && lagrangian(state, &state.trial) < goal - state.trial.violation.powi(2)
            && state.accept_trial(StepKind::Escape, length).is_ok()
    })
}

/// Moves to the lowest feasible point below `goal` at which one of the variables is a multiple of what it is now.
fn try_multiples(state: &mut State, variables: &[usize], goal: f64) -> bool {
    let try_move = |state: &mut State, index: usize, multiple: f64| {
        let value = state.current.w[index];
        state.step.d.fill(0.0);
        state.step.d[index] = if value == 0.0 { multiple } else { (multiple - 1.0) * value };
        state.barrier.gap_step(&state.step.d, &mut state.step.gaps);
        let length = longest_step(&state.current.gaps, &state.step.gaps, 1.0 - MULTIPLES[8]);
        let is_feasible =
            state.try_step(length).is_ok() && norm_max(&state.trial.residual) <= state.options.acceptable_tol;
        is_feasible.then_some(state.trial.objective)
    };
    // An equation would not survive the move of one variable.
    if state.problem.rows() > state.problem.slacks() + state.problem.residuals().len() {
        return false;
    }
    let (mut lowest, mut best) = (goal, None);
    for &index in variables.iter().take(MOST_PROBED_VARIABLES) {
        for multiple in MULTIPLES {
            if let Some(objective) = try_move(state, index, multiple).filter(|&objective| objective < lowest) {
                (lowest, best) = (objective, Some((index, multiple)));
            }
        }
    }
    best.and_then(|(index, multiple)| try_move(state, index, multiple)).is_some()
        && state.accept_trial(StepKind::Escape, 1.0).is_ok()
}
