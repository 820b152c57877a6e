//! The model's starting point and multipliers in standard form.

use super::push::Push;
use super::{Nlp, Undefined};
use crate::base::cone;
use crate::base::sparse::Rows;
use crate::base::vector::{finite, norm_1};
use crate::model::Bounds;
use crate::options::Options;

pub struct Start {
    /// Well inside the bounds, for the interior-point method.
    pub interior: Vec<f64>,
    /// The same, with each variable that was given a value strictly inside its bounds at that value.
    pub given: Vec<f64>,
}

impl Start {
    /// Finds a point at which the model is defined, and scales the functions there. If there is none, the error is the
    /// user's own start.
    pub fn find(nlp: &mut Nlp, is_square: bool, options: &Options) -> Result<Self, Vec<f64>> {
        let (push, variables) = (Push::of(options), nlp.variables());
        let scaled = nlp.layout.variables.iter().zip(&nlp.scaling.units);
        let mut user: Vec<f64> = scaled.map(|(&variable, unit)| nlp.x[variable as usize] / unit).collect();
        if is_square {
            leave_cancellation(nlp, &mut user);
        }
        let mut interior: Vec<f64> = (0..variables).map(|index| push.inside(user[index], nlp.bounds(index))).collect();
        interior.resize(nlp.size(), 0.0);
        let mut given = as_given(nlp, &user, &interior);

        // With no barrier, only a variable on a bound has reason to move off it.
        let starts_as_given = is_square && is_defined(nlp, &given);
        if !starts_as_given {
            let is_pushed = given != interior && nlp.layout.equalities > 0;
            let unpushed = is_pushed.then(|| violation(nlp, &given).ok()).flatten();
            move_into_domain(nlp, &mut interior, push)?;
            given = as_given(nlp, &user, &interior);
            // The push is taken back if it is all that keeps the equations from holding, as after a simulation.
            if unpushed.is_some_and(|own| own < 1e-3 * violation(nlp, &interior).unwrap_or(0.0))
                && is_defined(nlp, &given)
            {
                interior.clone_from(&given);
            }
        }

        nlp.set_x(if starts_as_given { &given } else { &interior });
        nlp.typical = nlp.scaling.scale_functions(&mut nlp.original, &nlp.layout, &nlp.x, options);
        nlp.original.has_started = true;
        for (index, row) in (variables..).zip(nlp.layout.equalities..nlp.rows()) {
            let body = nlp.scaling.rows[row] * nlp.original.point().values[nlp.layout.rows[row] as usize];
            interior[index] = push.inside(body, nlp.bounds(index));
            given[index] = interior[index];
        }
        for span in nlp.layout.cones.spans(nlp.size()) {
            let lower = cone::radius(&interior[span.clone()]);
            interior[span.start] = push.inside(interior[span.start], Bounds { lower, upper: f64::INFINITY });
        }
        Ok(Self { interior, given })
    }

    /// `w`, at least this `part` of a bound or of an interval inside.
    pub fn pushed(nlp: &Nlp, w: &[f64], part: f64) -> Vec<f64> {
        let push = Push { of_bound: part, of_interval: part.min(0.5) };
        w.iter().enumerate().map(|(index, &value)| push.inside(value, nlp.bounds(index))).collect()
    }

    /// The model's λ, and for each entry of w its lower less its upper bound multiplier. Bound multipliers that the
    /// model does not give follow from stationarity.
    pub fn multipliers(nlp: &Nlp) -> (Vec<f64>, Vec<f64>) {
        let (data, scaling) = (nlp.data(), &nlp.scaling);
        let mut duals = data.duals.clone();
        duals.resize(data.ranges.len(), 0.0);
        let scaled = |(&row, factor): (&u32, &f64)| finite(-scaling.objective * duals[row as usize] / factor);
        let lambda: Vec<f64> = nlp.layout.rows.iter().zip(&scaling.rows).map(scaled).collect();
        let mut net = nlp.gradient.clone();
        nlp.add_transposed_product(&lambda, &mut net);
        if let Some(mut costs) = data.reduced_costs.clone() {
            nlp.original.presolve.absorb_duals(&duals, &mut costs);
            for (index, &variable) in nlp.layout.variables.iter().enumerate() {
                net[index] = scaling.objective * costs[variable as usize] * scaling.units[index];
            }
        }
        (lambda, net.into_iter().map(finite).collect())
    }
}

/// `pushed`, with each variable that the `user` starts strictly inside its bounds back there.
fn as_given(nlp: &Nlp, user: &[f64], pushed: &[f64]) -> Vec<f64> {
    let mut given = pushed.to_vec();
    let inside = user.iter().enumerate().filter(|&(index, &value)| nlp.bounds(index).has_inside(value));
    inside.for_each(|(index, &value)| given[index] = value);
    given
}

fn is_defined(nlp: &mut Nlp, w: &[f64]) -> bool {
    nlp.evaluate(w).is_ok() && nlp.differentiate(w).is_ok()
}

/// Moves each variable by less than a millionth if that removes most of F's rounding error. At a quotient that is all
/// but 0/0, as in the logarithmic mean of two equal values, the slopes are noise and no guide to a step or a size.
fn leave_cancellation(nlp: &Nlp, w: &mut Vec<f64>) {
    let noise_at = |w: &[f64]| nlp.rounding_errors(w).map_or(0.0, |errors| norm_1(&errors));
    let (noise, mut random) = (noise_at(w), fastrand::Rng::with_seed(1));
    // Less is not worth a second evaluation.
    if noise <= 1e-8 || !noise.is_finite() {
        return;
    }
    let nudge = |(index, &value): (usize, &f64)| {
        Some(value * (1.0 + 1e-6 * (random.f64() - 0.5)))
            .filter(|&moved| nlp.bounds(index).has_inside(moved))
            .unwrap_or(value)
    };
    let moved: Vec<f64> = w.iter().enumerate().map(nudge).collect();
    if noise_at(&moved) < 1e-2 * noise {
        *w = moved;
    }
}

/// Of the equations alone.
fn violation(nlp: &mut Nlp, w: &[f64]) -> Result<f64, Undefined> {
    nlp.evaluate(w).map(|(_, residual)| norm_1(&residual[..nlp.layout.equalities]))
}

/// Redraws the variables of the undefined functions, ever farther from the start, until none is left.
fn move_into_domain(nlp: &mut Nlp, w: &mut [f64], push: Push) -> Result<(), Vec<f64>> {
    const MOST_DRAWS: usize = 300;
    let (start, mut random) = (w.to_vec(), fastrand::Rng::with_seed(1));
    for draw in 0..MOST_DRAWS {
        if is_defined(nlp, w) {
            return Ok(());
        }
        let point = nlp.undefined.trial.take();
        nlp.undefined.start = nlp.undefined.start.take().or(point);
        let suspects = variables_of_undefined_functions(nlp, w);
        if suspects.is_empty() {
            break;
        }
        let radius = 10f64.powi((draw / 4 % 5) as i32 - 1);
        for index in suspects {
            let (size, bounds) = (radius * start[index].abs().max(1.0), nlp.bounds(index));
            // Domains are most often positive, so upwards comes first. Overflow calls for shrinking.
            let moved = match draw % 4 {
                0 => start[index] + size * (0.5 + 0.5 * random.f64()),
                1 => start[index] - size * (0.5 + 0.5 * random.f64()),
                2 => start[index] + size * (2.0 * random.f64() - 1.0),
                _ => (start[index].signum() * random.f64()) * 0.1 * start[index].abs().max(1.0) / radius,
            };
            let is_boxed = (bounds.upper - bounds.lower).is_finite();
            let redrawn = bounds.lower + random.f64() * (bounds.upper - bounds.lower);
            w[index] = push.inside(if is_boxed && bounds.violation(moved) > 0.0 { redrawn } else { moved }, bounds);
        }
    }
    Err(start)
}

fn variables_of_undefined_functions(nlp: &mut Nlp, w: &[f64]) -> Vec<usize> {
    let (point, _) = nlp.user_point(w);
    let mut is_suspect = vec![false; point.x.len()];
    for (function, value) in point.values.iter().enumerate() {
        for (variable, partial) in point.jacobian.entries(function) {
            is_suspect[variable] |= !(value.is_finite() && partial.is_finite());
        }
    }
    (0..nlp.variables()).filter(|&index| is_suspect[nlp.layout.variables[index] as usize]).collect()
}
