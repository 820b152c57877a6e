//! The second-order conditions. A point that meets the first-order ones may be a saddle, or lie in a level valley.
//! The eigenvector of least curvature shows which, and often a way down (Moré and Sorensen 1979).

use anyhow::Result;

use super::{Curvature, NewtonSystem, RightSide};
use crate::base::sparse::{Rows, add_product};
use crate::base::vector::{add_scaled, dot, max_of, norm_2, norm_max, scale, sum_of};
use crate::engine::iterate::{Direction, Point, State, StepReport};
use crate::engine::penalty::Penalty;
use crate::kkt::Convexity;
use crate::solution::StepKind;

/// A change in the objective of this part of its size is none.
const NO_CHANGE: f64 = 1e-6;

pub enum Finding {
    /// The entries of w in which the objective is flat. Empty at a strict minimum.
    Minimum { flat: Vec<usize> },
    /// The iterate has moved along the eigenvector, and the Lagrangian has fallen by `gain`.
    Descended { gain: f64 },
}

pub fn examine(state: &mut State, system: &mut NewtonSystem, penalty: &Penalty) -> Result<Finding> {
    let strict = Finding::Minimum { flat: Vec::new() };
    if system.is_approximate() || !state.nlp.has_objective() || is_plainly_strict(state, system) {
        return Ok(strict);
    }
    system.form_model(state, Curvature::Lagrangian, 1.0);
    let Some(convexity) = factor_barely_convex(state, system, penalty)? else { return Ok(strict) };
    let iterations = if convexity == Convexity::Convex { 3 } else { 20 };
    let Some((direction, _)) = inverse_iteration(state, system, iterations) else { return Ok(strict) };
    let is_flat = curvature(state, system, &direction, penalty.rho).abs() <= flat_curvature(state, &direction)
        && concerns_objective(state, &direction);
    if convexity == Convexity::Convex && !is_flat {
        return Ok(strict);
    }
    let flat = if is_flat { taking_part(state, &direction) } else { Vec::new() };
    let gain = descend(state, &direction.d).or_else(|| leave_plateau(state, &flat));
    Ok(gain.map_or(Finding::Minimum { flat }, |gain| Finding::Descended { gain }))
}

/// The hard case of Moré and Sorensen 1983: by a symmetry the `direction` has no component along the eigenvector of
/// negative curvature, and so no later one would. Returns it with a component of its own length.
pub fn break_symmetry(state: &State, system: &mut NewtonSystem, direction: &Direction, mu: f64) -> Option<Direction> {
    const ORTHOGONAL: f64 = 1e-2;
    let (eigenvector, least) = inverse_iteration(state, system, 10)?;
    let length = norm_2(&direction.d);
    if least >= system.beta() || dot(&eigenvector.d, &direction.d).abs() > ORTHOGONAL * length {
        return None;
    }
    let mut gradient = state.lagrangian_gradient().to_vec();
    add_scaled(&mut gradient, -least * length, &eigenvector.d);
    system.solve(state, RightSide { gradient: Some(&gradient), ..RightSide::at(state, mu) })
}

/// Whether the factors of the last step are enough to tell, which saves a factorisation.
fn is_plainly_strict(state: &mut State, system: &mut NewtonSystem) -> bool {
    let step = state.last_step;
    let is_near = step.length * step.norm <= norm_max(&state.point().w).max(1.0);
    if !(system.beta() == 0.0 && step.kind != StepKind::Start && is_near) {
        return false;
    }
    if state.nlp.has_linear_objective() {
        return true;
    }
    let Some((direction, least)) = inverse_iteration(state, system, 2) else { return false };
    // The last factors are a little way off, and they raise tiny pivots.
    let is_clear = least > (1e3 * flat_curvature(state, &direction)).max(1e-9);
    // A fit's last step starts beside the floor of any level valley, where the curvature along that is not yet zero.
    !concerns_objective(state, &direction)
        || is_clear && (!state.nlp.fit().is_least_squares || least > 10.0 * change_in_hessian(state))
}

/// Since it was last evaluated. No eigenvalue has moved by much more (Weyl's inequality).
fn change_in_hessian(state: &mut State) -> f64 {
    let old = state.nlp.hessian().data().to_vec();
    state.evaluate_hessian(1.0, false);
    max_of(state.nlp.hessian().data(), &old, |new, old| (new - old).abs())
}

/// Factors with about the least β that gives the right inertia, so that the most negative curvature dominates the
/// inverse. Returns whether the model is convex without it, unless no β will do.
fn factor_barely_convex(state: &State, system: &mut NewtonSystem, penalty: &Penalty) -> Result<Option<Convexity>> {
    // As a part of the Hessian's largest entry. Smaller curvatures count alike.
    const FIRST_BETA: f64 = 1e-11;
    let largest = norm_max(state.nlp.hessian().data()).max(FIRST_BETA);
    let mut failed = FIRST_BETA * largest;
    if system.factor(failed, penalty)? == Convexity::Convex {
        return Ok(Some(Convexity::Convex));
    }
    for growth in [100.0, 3.0] {
        while system.factor(growth * failed, penalty)? == Convexity::NotConvex {
            failed *= growth;
            if failed > 1e5 * largest {
                return Ok(None);
            }
        }
    }
    Ok(Some(Convexity::NotConvex))
}

/// The unit direction of least curvature that keeps the constraints, and that curvature with β.
fn inverse_iteration(state: &State, system: &mut NewtonSystem, count: usize) -> Option<(Direction, f64)> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut d: Vec<f64> = (0..state.nlp.size()).map(|_| random.f64() - 0.5).collect();
    let (mut lambda, mut length) = (vec![0.0; state.nlp.rows()], 0.0);
    for _ in 0..count {
        lambda.fill(0.0);
        system.kkt.solve(&mut d, &mut lambda, None);
        length = Some(norm_2(&d)).filter(|length| length.is_normal())?;
        [&mut d, &mut lambda].into_iter().for_each(|part| scale(part, 1.0 / length));
    }
    Some((Direction { d, lambda, ..Direction::default() }, 1.0 / length))
}

/// dᵀ(H + Σ + ρJᵀJ)d
fn curvature(state: &State, system: &NewtonSystem, direction: &Direction, rho: f64) -> f64 {
    let (hessian, links, d) = (state.nlp.hessian(), state.nlp.links(), &direction.d);
    let mut extended = [&d[..state.nlp.variables()], &vec![0.0; links.rows()]].concat();
    add_product(links, d, &mut extended[state.nlp.variables()..]);
    let of_row = |row: usize| -> f64 {
        let term = |(column, entry): (usize, f64)| entry * extended[column] * if column == row { 1.0 } else { 2.0 };
        extended[row] * hessian.entries(row).map(term).sum::<f64>()
    };
    let mut in_cones = state.barrier().in_cones(d).to_vec();
    system.kkt.cones.apply(f64::recip, &mut in_cones);
    (0..hessian.rows()).map(of_row).sum::<f64>()
        + dot(&in_cones, &in_cones)
        + sum_of(&system.diagonal, d, |sigma, d| sigma * d * d)
        + dot(&direction.lambda, &direction.lambda) / rho
}

/// The curvature at which moving the variables by their own sizes does nothing to their share of the objective.
fn flat_curvature(state: &State, direction: &Direction) -> f64 {
    let relative = sum_of(&direction.d, &state.point().w, |d, w| (d / w.abs().max(1.0)).powi(2));
    let share = state.objective_size() / state.nlp.variables() as f64;
    let rounding = 1e-14 * norm_max(state.nlp.hessian().data());
    // Just off the floor of a bent valley, the curvature along it is in proportion to the slope.
    (NO_CHANGE * share + 10.0 * state.errors().stationarity) * relative + rounding
}

/// The variables that move at least 1% as far, for their size, as the one that moves most.
fn taking_part(state: &State, direction: &Direction) -> Vec<usize> {
    let (d, w) = (&direction.d[..state.nlp.variables()], &state.point().w);
    let part = |d: f64, w: f64| d.abs() / w.abs().max(1.0);
    let least = 1e-2 * max_of(d, w, part);
    (0..d.len()).filter(|&index| part(d[index], w[index]) > least).collect()
}

/// Many models have spare freedom that their objective has nothing to do with. In a fit, all of it matters.
fn concerns_objective(state: &State, direction: &Direction) -> bool {
    let is_in_objective = |index: &usize| state.nlp.objective_variables().binary_search(&(*index as u32)).is_ok();
    !state.nlp.has_linear_objective()
        && (state.nlp.fit().is_least_squares || taking_part(state, direction).iter().any(is_in_objective))
}

/// Moves along a unit direction, either way, if that lowers the Lagrangian. Returns by how much.
fn descend(state: &mut State, unit: &[f64]) -> Option<f64> {
    let lagrangian = |state: &State, point: &Point| point.objective + dot(state.lambda(), &point.residual);
    // Off the constraints the Lagrangian only estimates a gain, and a slight one leads to a long crawl for little.
    let part = if state.nlp.is_unconstrained() { NO_CHANGE } else { 10.0 * NO_CHANGE };
    let (before, least_gain) = (lagrangian(state, state.point()), part * state.objective_size().max(NO_CHANGE));
    let radius = norm_max(&state.point().w).clamp(1.0, 10.0) / norm_max(unit);
    [1.0, -1.0, 0.25, -0.25, 0.05, -0.05, 0.01, -0.01].into_iter().find_map(|length| {
        let trial = trial_within_bounds(state, unit.iter().map(|entry| length * radius * entry).collect(), 0.9)?;
        let gain = before - lagrangian(state, &trial);
        (gain > least_gain + trial.violation.powi(2) && state.accept(trial, StepReport::escape()).is_ok())
            .then_some(gain)
    })
}

/// A plateau mostly comes from a rate or a width of the wrong magnitude, so the first `flat` variables are tried at
/// multiples of their values. Moves to the lowest feasible point among them, and returns the gain.
fn leave_plateau(state: &mut State, flat: &[usize]) -> Option<f64> {
    const MULTIPLES: [f64; 10] = [0.5, 2.0, 0.1, 10.0, 1e-2, 1e2, 1e-3, 1e3, 1e-5, -1.0];
    // An equation would not survive the move of one variable.
    if state.nlp.rows() > state.nlp.slacks() + state.nlp.fit().residuals.len() {
        return None;
    }
    let (before, w) = (state.point().objective, state.point().w.clone());
    let goal = before - NO_CHANGE * state.objective_size().max(NO_CHANGE);
    let moves = flat.iter().take(8).flat_map(|&index| MULTIPLES.map(|multiple| (index, multiple)));
    let trials = moves.filter_map(|(index, multiple)| {
        let mut d = vec![0.0; w.len()];
        d[index] = if w[index] == 0.0 { multiple } else { (multiple - 1.0) * w[index] };
        trial_within_bounds(state, d, 1.0 - 1e-5).filter(|trial| trial.violation <= NO_CHANGE && trial.objective < goal)
    });
    let lowest = trials.min_by(|a, b| a.objective.total_cmp(&b.objective))?;
    state.accept(lowest, StepReport::escape()).ok().map(|()| before - state.point().objective)
}

fn trial_within_bounds(state: &mut State, d: Vec<f64>, fraction: f64) -> Option<Point> {
    let direction = Direction { gaps: state.barrier().gap_step(&d), d, ..Direction::default() };
    state.trial(&direction, state.barrier().longest_step(&state.point().gaps, &direction.gaps, fraction)).ok()
}
