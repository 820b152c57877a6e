//! Judges a point by the sizes that the user's model has there, so that units do not matter.

mod noise;
mod vanishing;

use crate::base::sparse::Rows;
use crate::model::Bounds;
use crate::problem::sizes::Curvature;
use crate::problem::sizes::{ROUNDING, finite};
use crate::problem::{Answer, Problem};
use crate::solution::Residuals;

/// An objective that fades away along an asymptote is given this part of its first size.
pub const FADED: f64 = 1e-32;
/// A change by this part of a function's first size still counts.
pub const NOTABLE: f64 = 1e-6;
/// Curvature that has grown this much since the start comes from variables that have drifted off and cancel.
pub const DRIFTED: f64 = 1e8;
/// A variable below this part of its first size has reached zero.
const VANISHED: f64 = 1e-60;

/// How far a point is from meeting the optimality conditions, beyond what rounding explains.
pub struct Shortfall {
    /// The largest violation of a constraint, as a part of that constraint's terms.
    pub violation: f64,
    /// What the objective could still gain to first order, as a part of its terms.
    pub gain: f64,
    /// The same as a part of `objective_size`, which is larger for an objective that has all but faded.
    pub lenient_gain: f64,
    pub objective_size: f64,
    /// The parameters of a fit have run off to where their terms cancel.
    pub has_drifted: bool,
    /// In the user's units.
    pub beyond_rounding: Residuals,
}

/// What the objective could gain, in the user's units.
#[derive(Default)]
struct Gain {
    sum: f64,
    largest: f64,
    /// What the slopes would promise with no allowance for uncertain variables.
    unexcused: f64,
    /// The same over no less than the variables' first sizes.
    unexcused_over_first: f64,
}

impl Gain {
    fn add(&mut self, part: f64) {
        (self.sum, self.largest) = (self.sum + part, self.largest.max(part));
    }
}

impl Problem<'_> {
    /// The largest violation at the point last linearized, as in [`Shortfall::violation`].
    pub fn relative_violation(&mut self) -> f64 {
        let (sizes, noise) = self.final_sizes();
        self.violation_beside(&sizes, &noise)
    }

    /// Judges the answer at the point last linearized. Each variable is taken to be `uncertain` by that part of
    /// its size, and terms of the gradient that cancel to `tolerance` leave no slope.
    pub fn shortfall(&mut self, answer: &Answer, tolerance: f64, uncertain: f64) -> Shortfall {
        // A fit with no residual has an objective of no size. It is given this part of what its curvature would add
        // over the variables' own sizes.
        const EXACT_FIT: f64 = 1e-12;
        // For an acceptable point, a faded objective is given this part of its first size.
        const ALL_BUT_FADED: f64 = 1e-9;
        let (rows, (sizes, row_noise)) = (self.data.ranges.len(), self.final_sizes());
        let of_minimum = |values: &[f64]| values.iter().map(|value| answer.sense * value).collect::<Vec<_>>();
        let (duals, costs) = (of_minimum(&answer.duals), of_minimum(&answer.reduced_costs));
        let magnitudes: Vec<f64> = self.x.iter().map(|value| value.abs()).collect();
        let weights: Vec<f64> = duals.iter().map(|dual| -dual).chain([answer.sense]).collect();
        let Curvature { diagonal, spread } = self.curvature(&weights, &magnitudes);
        let (gradient, terms) = self.lagrangian_gradient(&duals);

        // A multiplier promises its product with the room that is left to its bound.
        let mut gain = Gain::default();
        for (row, &range) in self.data.ranges.iter().enumerate() {
            let slack = room(answer.bodies[row], range, duals[row]).min(sizes[row].max(self.sizes.functions[row]));
            gain.add(duals[row].abs() * (slack - row_noise[row]).max(0.0));
        }
        // A slope promises its product with the variable's size, or with Newton's step if the constraints allow more.
        let (reach, mut stiffest, mut slope_noise) = (self.reach(&sizes), 0.0f64, vec![0.0; self.x.len()]);
        for variable in self.variables.iter().map(|&variable| variable as usize) {
            let (value, size, bounds) = (self.x[variable], magnitudes[variable], self.data.variables[variable].bounds);
            let (cost, slope) = (costs[variable], gradient[variable] - costs[variable]);
            let uncancelled = (slope.abs() - tolerance * terms[variable]).max(0.0);
            let left = uncancelled - uncertain.max(ROUNDING) * spread[variable];
            if left > 0.0 {
                gain.add(
                    left * (left / diagonal[variable]).min(reach[variable]).max(size).min(room(value, bounds, slope)),
                );
            }
            if cost != 0.0 {
                gain.add(cost.abs() * (room(value, bounds, cost) - ROUNDING * size).max(0.0));
            }
            // At a cusp the multiplier cannot keep up with the slope, but the bound holds it all the same.
            let is_held = room(value, bounds, slope) < VANISHED * self.first.variables[variable];
            slope_noise[variable] = if is_held { slope.abs() } else { ROUNDING * (terms[variable] + spread[variable]) };
            gain.unexcused += uncancelled * size;
            gain.unexcused_over_first += uncancelled * size.max(self.first.variables[variable]);
            stiffest = stiffest.max(finite(diagonal[variable] * size * size));
        }

        let first = self.first.functions[rows];
        let floor = (EXACT_FIT * stiffest.min(DRIFTED.sqrt() * first.max(self.first_height))).max(FADED * first);
        let is_lost = self.objective_above_constant() == 0.0;
        let lenient_floor =
            floor.max(ALL_BUT_FADED * if is_lost { first } else { self.sizes.functions[rows].min(first) });
        Shortfall {
            has_drifted: self.has_drifted(stiffest),
            violation: self.violation_beside(&sizes, &row_noise),
            gain: self.relative_gain(&gain, sizes[rows], floor, stiffest),
            lenient_gain: self.relative_gain(&gain, sizes[rows], lenient_floor, stiffest),
            objective_size: sizes[rows].max(lenient_floor),
            beyond_rounding: self.measure(&duals, &costs, &row_noise, &slope_noise),
        }
    }

    /// How far each variable can move before it upsets a constraint of these sizes.
    fn reach(&self, sizes: &[f64]) -> Vec<f64> {
        let mut reach = vec![f64::INFINITY; self.x.len()];
        for row in self.rows.iter().map(|&row| row as usize) {
            let size = sizes[row].max(self.sizes.functions[row]);
            self.slopes(row).for_each(|(variable, slope)| reach[variable] = reach[variable].min(size / slope));
        }
        reach
    }

    fn has_drifted(&self, stiffest: f64) -> bool {
        let first = self.first.functions[self.data.ranges.len()].max(self.first_height);
        stiffest > DRIFTED * first && self.functions.structure().is_sum_of_squares(self.scales.objective.signum())
    }

    fn relative_gain(&self, gain: &Gain, size: f64, floor: f64, stiffest: f64) -> f64 {
        // The parts of the gain rarely come true together, so their sum counts this little.
        const WHOLE_GAIN: f64 = 0.1;
        // The largest part counts this much, as one variable may hide among many.
        const SINGLE_GAIN: f64 = 10.0;
        if !self.has_objective() {
            return 0.0;
        }
        let (first, height) = (self.first.functions[self.data.ranges.len()], self.objective_above_constant());
        let is_fit = self.functions.structure().is_sum_of_squares(self.scales.objective.signum());
        // Far along a ray, rounding would excuse the very slope that has brought the objective so low.
        let has_drifted = self.has_drifted(stiffest);
        let unexcused = if has_drifted { gain.unexcused_over_first } else { gain.unexcused };
        let relative = match (has_drifted || -height > NOTABLE * first) && unexcused > 1e-3 * height.abs() {
            true => unexcused / height.abs(),
            false => (WHOLE_GAIN * gain.sum).max(SINGLE_GAIN * gain.largest) / size.max(floor),
        };
        // A sum of squares can lose no more than it has.
        if is_fit { relative.min(height / floor) } else { relative }
    }

    /// The functions' sizes and the rows' rounding errors. Finding the functions that vanish
    /// costs several evaluations, so it is left out if it could not matter.
    fn final_sizes(&mut self) -> (Vec<f64>, Vec<f64>) {
        let rows = self.data.ranges.len();
        let mut sizes: Vec<f64> = (0..=rows).map(|function| self.terms(function)).collect();
        let is_small = self.has_objective() && sizes[rows] < 1e-3 * self.first.functions[rows];
        if is_small || (0..rows).any(|row| self.violation(row) > self.negligible_violation * sizes[row]) {
            let vanishes = self.vanishing();
            for (function, size) in sizes.iter_mut().enumerate().filter(|&(function, _)| vanishes[function]) {
                *size = self.final_size(function, true);
            }
        }
        let noise = self.row_noise(&sizes);
        (sizes, noise)
    }

    fn violation_beside(&self, sizes: &[f64], noise: &[f64]) -> f64 {
        let violated = (0..self.data.ranges.len()).filter(|&row| self.violation(row) > 0.0);
        let part = |row: usize| (self.violation(row) - noise[row]) / sizes[row].min(self.ceiling(row));
        violated.map(part).fold(0.0, f64::max)
    }

    /// Whether the objective, at the point last linearized, falls towards -∞: with a variable that has grown
    /// `diverging` times or more, or at a pole. A slope that fades as the variable moves leads to a finite limit.
    pub fn is_bottomless(&self, diverging: f64) -> bool {
        let objective = self.data.ranges.len();
        let (first, value) = (self.first.functions[objective], self.functions.values()[objective]);
        let mut free = self.variables.iter().map(|&variable| variable as usize);
        let is_far = free.any(|variable| self.x[variable].abs() > diverging * self.first.variables[variable].max(1.0));
        let slopes = self.functions.jacobian().entries(objective);
        slopes.filter(|&(variable, _)| !self.presolve.is_fixed(variable)).any(|(variable, slope)| {
            let (size, own) = (self.x[variable].abs(), self.first.variables[variable]);
            let change = slope.abs() * size;
            let is_unfaded = change > NOTABLE * first;
            let is_pole =
                is_unfaded && size < VANISHED * own || change * f64::EPSILON > NOTABLE * first.max(value.abs());
            is_far && is_unfaded && size > 10.0 * own || is_pole && self.objective_above_constant() < 0.0
        })
    }
}

/// The distance to the bound that a multiplier's sign points at.
fn room(value: f64, bounds: Bounds, multiplier: f64) -> f64 {
    if multiplier > 0.0 { value - bounds.lower } else { bounds.upper - value }.max(0.0)
}
