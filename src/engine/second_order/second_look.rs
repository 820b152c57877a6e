//! A point that meets the first-order conditions may still be a saddle, or lie on a plateau or in a level valley.
//! The direction of least curvature shows which, and often a way down.

use anyhow::Result;

use crate::base::sparse::Rows;
use crate::base::vector::{assign, dot, max_of, norm_2, norm_max, scale, sum_of};
use crate::engine::position::{Acceptance, Point, Position, Step, longest_step};
use crate::engine::step::{Curvature, Penalty, Stepper};
use crate::kkt::Convexity;
use crate::options::Options;
use crate::solution::StepKind;

/// A change in the objective of this part of its size is none.
const NO_CHANGE: f64 = 1e-6;

pub enum Finding {
    /// The entries of w in which the objective is flat. Empty at a strict minimum.
    Minimum { flat: Vec<usize> },
    /// The iterate has moved to a lower point, from which to go on with this μ.
    WayDown { mu: f64 },
}

pub fn take(position: &mut Position, stepper: &mut Stepper, penalty: &Penalty, options: &Options) -> Result<Finding> {
    // Off the constraints the Lagrangian only estimates a gain, and a slight one leads to a long crawl for little.
    const LEAST_CONSTRAINED_GAIN: f64 = 1e-5;
    // Enough to single out a negative direction, given a β that is barely large enough.
    const INVERSE_ITERATIONS: usize = 20;
    let strict = Finding::Minimum { flat: Vec::new() };
    if stepper.is_approximate() || !position.problem().has_objective() || is_plainly_strict(position, stepper) {
        return Ok(strict);
    }
    stepper.form_model(position, Curvature::Lagrangian, 1.0);
    let Some(is_convex) = factor_barely_convex(position, stepper, penalty)? else { return Ok(strict) };
    let Some((step, _)) = inverse_iteration(position, stepper, if is_convex { 3 } else { INVERSE_ITERATIONS }) else {
        return Ok(strict);
    };
    let is_flat = curvature(position, &step, stepper.barrier_curvature(), penalty.rho).abs()
        <= flat_curvature(position, &step)
        && concerns_objective(position, &step);
    let flat = if is_flat { taking_part(position, &step) } else { Vec::new() };
    if is_convex && !is_flat {
        return Ok(strict);
    }
    let before = lagrangian(position, position.point());
    let least_gain = if position.problem().is_unconstrained() { NO_CHANGE } else { LEAST_CONSTRAINED_GAIN };
    let goal = before - least_gain * position.problem().objective_size().max(NO_CHANGE);
    if !(follow_direction(position, &step.d, goal) || try_multiples(position, &flat, goal, options.acceptable_tol)) {
        position.relinearize();
        return Ok(Finding::Minimum { flat });
    }
    let gain = before - lagrangian(position, position.point());
    let mu = penalty.mu.max(1e-3 * gain.min(1.0) / position.z().len().max(1) as f64);
    position.update_z(|z, gap| z.max(mu / gap));
    Ok(Finding::WayDown { mu })
}

/// Whether the factors of the last step are enough to tell, which saves a factorisation.
fn is_plainly_strict(position: &Position, stepper: &mut Stepper) -> bool {
    // The last factors are a little way off, so a curvature up to this many times a flat one calls for new ones.
    const SUSPECT: f64 = 1e3;
    // Factors show no curvature below this, as they raise tiny pivots.
    const PIVOT_FLOOR: f64 = 1e-9;
    let arrival = position.arrival();
    let is_near = arrival.by.length * arrival.step_norm <= norm_max(&position.point().w).max(1.0);
    if !(stepper.beta() == 0.0 && arrival.by.kind != StepKind::Start && is_near) {
        return false;
    }
    position.problem().has_linear_objective()
        || inverse_iteration(position, stepper, 2).is_some_and(|(step, least)| {
            least > (SUSPECT * flat_curvature(position, &step)).max(PIVOT_FLOOR) || !concerns_objective(position, &step)
        })
}

/// Factors with about the least β that makes the model convex. Returns whether that was the first β, if there is one.
fn factor_barely_convex(position: &Position, stepper: &mut Stepper, penalty: &Penalty) -> Result<Option<bool>> {
    // As a part of the Hessian's largest entry. Smaller curvatures count alike.
    const FIRST_BETA: f64 = 1e-11;
    let first = FIRST_BETA * norm_max(position.problem().hessian().data()).max(FIRST_BETA);
    let mut beta = first;
    if stepper.factor(beta, penalty)? == Convexity::Convex {
        return Ok(Some(true));
    }
    // With β just large enough, the most negative direction dominates the inverse.
    for growth in [100.0, 3.0] {
        let mut failed = beta;
        while beta == failed || stepper.factor(beta, penalty)? == Convexity::NotConvex {
            (failed, beta) = (beta, growth * beta);
            if beta > 1e5 / FIRST_BETA * first {
                return Ok(None);
            }
        }
        if growth > 3.0 {
            beta = failed;
        }
    }
    Ok(Some(false))
}

/// The unit direction of least curvature that keeps the constraints, and that curvature.
fn inverse_iteration(position: &Position, stepper: &mut Stepper, count: usize) -> Option<(Step, f64)> {
    let (mut random, mut step, mut length) = (fastrand::Rng::with_seed(1), Step::default(), 0.0);
    assign(&mut step.d, (0..position.problem().size()).map(|_| random.f64() - 0.5));
    for _ in 0..count {
        assign(&mut step.lambda, position.lambda().iter().map(|_| 0.0));
        stepper.solve_system(&mut step.d, &mut step.lambda, None);
        length = Some(norm_2(&step.d)).filter(|length| length.is_normal())?;
        [&mut step.d, &mut step.lambda].into_iter().for_each(|part| scale(part, 1.0 / length));
    }
    Some((step, 1.0 / length))
}

/// dᵀ(H + Σ)d, and the penalty's curvature, which is what holds a variable that the constraints determine.
fn curvature(position: &Position, step: &Step, sigma: &[f64], rho: f64) -> f64 {
    let (problem, d) = (position.problem(), &step.d);
    let (hessian, links, variables) = (problem.hessian(), problem.links(), problem.variables());
    let mut extended = [&d[..variables], &vec![0.0; links.rows()]].concat();
    crate::base::sparse::add_product(links, d, &mut extended[variables..]);
    let of_row = |row: usize| -> f64 {
        let terms = hessian
            .entries(row)
            .map(|(column, entry)| entry * extended[column] * if column == row { 1.0 } else { 2.0 });
        extended[row] * terms.sum::<f64>()
    };
    let of_penalty = dot(&step.lambda, &step.lambda) / rho;
    (0..hessian.rows()).map(of_row).sum::<f64>() + sum_of(sigma, d, |sigma, d| sigma * d * d) + of_penalty
}

/// The curvature at which moving the variables by their own sizes does nothing to their share of the objective.
fn flat_curvature(position: &Position, step: &Step) -> f64 {
    // Curvature below this part of the Hessian's largest entry is rounding error.
    const ROUNDING: f64 = 1e-14;
    let relative = sum_of(&step.d, &position.point().w, |d, w| (d / w.abs().max(1.0)).powi(2));
    let share = position.problem().objective_size() / position.problem().variables() as f64;
    // Just off the floor of a bent valley, the curvature along it is in proportion to the slope.
    (NO_CHANGE * share + 10.0 * position.errors().stationarity) * relative
        + ROUNDING * norm_max(position.problem().hessian().data())
}

fn taking_part(position: &Position, step: &Step) -> Vec<usize> {
    // A variable takes part in a direction if it moves this part as far, for its size, as the one that moves most.
    const TAKING_PART: f64 = 1e-2;
    let (d, w) = (&step.d[..position.problem().variables()], &position.point().w);
    let part = |d: f64, w: f64| d.abs() / w.abs().max(1.0);
    let least = TAKING_PART * max_of(d, w, part);
    (0..d.len()).filter(|&index| part(d[index], w[index]) > least).collect()
}

/// Many models have spare freedom that their objective has nothing to do with. In a fit, all of it matters.
fn concerns_objective(position: &Position, step: &Step) -> bool {
    let problem = position.problem();
    let is_in_objective = |index: &usize| problem.objective_variables().binary_search(&(*index as u32)).is_ok();
    !problem.has_linear_objective() && (problem.is_fit() || taking_part(position, step).iter().any(is_in_objective))
}

fn lagrangian(position: &Position, point: &Point) -> f64 {
    point.objective + dot(position.lambda(), &point.residual)
}

/// Tries the point at `d`, or as far along it as uses up no more than `fraction` of any gap.
fn try_move(position: &mut Position, d: Vec<f64>, fraction: f64) -> Option<Step> {
    let mut step = Step { d, ..Step::default() };
    position.barrier().gap_step(&step.d, &mut step.gaps);
    step.longest_primal = longest_step(&position.point().gaps, &step.gaps, fraction);
    position.try_step(&step, step.longest_primal).ok().map(|()| step)
}

/// Moves along a direction, either way, if that brings the Lagrangian below `goal`.
fn follow_direction(position: &mut Position, unit: &[f64], goal: f64) -> bool {
    [1.0, -1.0, 0.25, -0.25, 0.05, -0.05, 0.01, -0.01].into_iter().any(|length| {
        let factor = length / norm_max(unit) * norm_max(&position.point().w).clamp(1.0, 10.0);
        try_move(position, unit.iter().map(|entry| factor * entry).collect(), 0.9).is_some_and(|step| {
            lagrangian(position, position.trial()) < goal - position.trial().violation.powi(2)
                && position.accept_trial(&step.d, Acceptance::escape(step.longest_primal)).is_ok()
        })
    })
}

/// Moves to the lowest point below `goal`, and within `feasible` of the constraints, at which one of the variables is
/// a multiple of what it is now.
fn try_multiples(position: &mut Position, variables: &[usize], goal: f64, feasible: f64) -> bool {
    // A plateau mostly comes from a rate or a width of the wrong magnitude, so each variable is tried at multiples.
    const MULTIPLES: [f64; 10] = [0.5, 2.0, 0.1, 10.0, 1e-2, 1e2, 1e-3, 1e3, 1e-5, -1.0];
    // Each costs an evaluation for every multiple.
    const MOST_PROBED_VARIABLES: usize = 8;
    let try_multiple = |position: &mut Position, index: usize, multiple: f64| {
        let (value, mut d) = (position.point().w[index], vec![0.0; position.problem().size()]);
        d[index] = if value == 0.0 { multiple } else { (multiple - 1.0) * value };
        try_move(position, d, 1.0 - MULTIPLES[8]).filter(|_| norm_max(&position.trial().residual) <= feasible)
    };
    // An equation would not survive the move of one variable.
    if position.problem().rows() > position.problem().slacks() + position.problem().residuals().len() {
        return false;
    }
    let (mut lowest, mut best) = (goal, None);
    for &index in variables.iter().take(MOST_PROBED_VARIABLES) {
        for multiple in MULTIPLES {
            if try_multiple(position, index, multiple).is_some() && position.trial().objective < lowest {
                (lowest, best) = (position.trial().objective, Some((index, multiple)));
            }
        }
    }
    let step = best.and_then(|(index, multiple)| try_multiple(position, index, multiple));
    step.is_some_and(|step| position.accept_trial(&step.d, Acceptance::escape(1.0)).is_ok())
}
