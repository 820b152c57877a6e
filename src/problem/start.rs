//! The model's starting point and multipliers in standard form, and the scaling chosen there.

use super::{Problem, Undefined};
use crate::base::sparse::Rows;
use crate::base::vector::norm_1;
use crate::model::Bounds;
use crate::options::Options;

/// How far inside its bounds a start is moved: relative to the bound, and to the interval.
#[derive(Clone, Copy)]
struct Push {
    of_bound: f64,
    of_interval: f64,
}

impl Push {
    fn inside(self, value: f64, Bounds { lower, upper }: Bounds) -> f64 {
        let margin = |bound: f64| match bound.is_finite() {
            true => (self.of_bound * bound.abs().max(1.0)).min(self.of_interval * (upper - lower)),
            false => 0.0,
        };
        value.max(lower + margin(lower)).min(upper - margin(upper))
    }
}

impl Problem<'_> {
    /// Fixes the scaling, and returns a point inside the bounds at which the problem is linearized.
    pub fn start(&mut self, options: &Options) -> Result<Vec<f64>, Undefined> {
        let push = match options.warm_start_init_point {
            true => {
                Push { of_bound: options.warm_start_bound_push, of_interval: options.warm_start_bound_push.min(0.5) }
            }
            false => Push { of_bound: options.bound_push, of_interval: options.bound_frac },
        };
        self.leave_noisy_start();
        self.start_residuals();
        self.given = self.x.clone();
        self.choose_units(options);
        let free = self.variables.len();
        let given = |index: usize| self.x[self.variables[index] as usize] / self.scales.units[index];
        let mut w: Vec<f64> = (0..free).map(|index| push.inside(given(index), self.bounds(index))).collect();
        w.resize(self.size(), 0.0);
        self.move_into_domain(&mut w, push)?;
        self.spare_good_start(&mut w)?;
        self.choose_factors(options);
        for (index, row) in (free..).zip(self.targets.len()..self.rows()) {
            let body = self.scales.rows[row] * self.functions.values()[self.rows[row] as usize];
            w[index] = push.inside(body, self.bounds(index));
        }
        Ok(w)
    }

    /// The `pushed` start, with each variable that was given a value inside its bounds back at that value.
    pub fn given_start(&self, pushed: &[f64]) -> Vec<f64> {
        let mut w = pushed.to_vec();
        for (index, &variable) in self.variables.iter().enumerate() {
            let given = self.given[variable as usize] / self.scales.units[index];
            let bounds = self.bounds(index);
            if bounds.lower < given && given < bounds.upper {
                w[index] = given;
            }
        }
        w
    }

    /// Takes the push back if it is all that keeps the equations from holding, as after a simulation.
    fn spare_good_start(&mut self, w: &mut Vec<f64>) -> Result<(), Undefined> {
        // A start is good if it has less than this part of the violation that the push would give it.
        const GOOD_START: f64 = 1e-3;
        let (given, mut residual) = (self.given_start(w), vec![0.0; self.rows()]);
        if given == *w || self.targets.is_empty() {
            return Ok(());
        }
        let mut violation = |problem: &mut Self, w: &[f64]| {
            problem.evaluate(w, &mut residual).map(|_| norm_1(&residual[..problem.targets.len()]))
        };
        let pushed = violation(self, w)?;
        if violation(self, &given).is_ok_and(|own| own < GOOD_START * pushed) && self.linearize().is_ok() {
            *w = given;
            return Ok(());
        }
        violation(self, w).and_then(|_| self.linearize())
    }

    /// Redraws the variables of the undefined functions, ever farther from the start, until none is left.
    fn move_into_domain(&mut self, w: &mut [f64], push: Push) -> Result<(), Undefined> {
        // How many points are tried when the model is undefined at its start.
        const REPAIR_ATTEMPTS: usize = 300;
        let (start, mut residual) = (w.to_vec(), vec![0.0; self.rows()]);
        let mut random = fastrand::Rng::with_seed(1);
        for attempt in 0..REPAIR_ATTEMPTS {
            if self.evaluate(w, &mut residual).is_ok() && self.linearize().is_ok() {
                return Ok(());
            }
            let point = self.undefined.trial.take();
            self.undefined.start = self.undefined.start.take().or(point);
            let suspects = self.variables_of_undefined_functions();
            if suspects.is_empty() {
                break;
            }
            let radius = 10f64.powi((attempt / 4 % 5) as i32 - 1);
            for index in suspects {
                let (size, bounds) = (radius * start[index].abs().max(1.0), self.bounds(index));
                // Domains are most often positive, so upwards comes first. Overflow calls for shrinking.
                let moved = match attempt % 4 {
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
        // The report of the failure describes the user's own start.
        self.evaluate(&start, &mut residual).ok();
        Err(Undefined)
    }

    fn variables_of_undefined_functions(&mut self) -> Vec<usize> {
        self.functions.differentiate();
        let (values, jacobian) = (self.functions.values(), self.functions.jacobian());
        let mut is_suspect = vec![false; self.x.len()];
        for (function, value) in values.iter().enumerate() {
            for (variable, partial) in jacobian.entries(function) {
                is_suspect[variable] |= !(value.is_finite() && partial.is_finite());
            }
        }
        (0..self.variables.len()).filter(|&index| is_suspect[self.variables[index] as usize]).collect()
    }

    /// The model's starting λ, and for each entry of w its lower less its upper bound multiplier.
    /// Bound multipliers that the model does not give follow from stationarity.
    pub fn starting_multipliers(&self) -> (Vec<f64>, Vec<f64>) {
        let mut duals = self.data.duals.clone();
        duals.resize(self.data.ranges.len(), 0.0);
        let scaled = |(&row, scale): (&u32, &f64)| -self.scales.objective * duals[row as usize] / scale;
        let lambda: Vec<f64> = self.rows.iter().zip(&self.scales.rows).map(scaled).collect();
        let mut net = self.gradient.clone();
        self.add_transposed_product(&lambda, &mut net);

        if let Some(mut costs) = self.data.reduced_costs.clone() {
            self.presolve.absorb_duals(&duals, &mut costs);
            for (index, &variable) in self.variables.iter().enumerate() {
                net[index] = self.scales.objective * costs[variable as usize] * self.scales.units[index];
            }
        }
        let finite =
            |values: Vec<f64>| values.into_iter().map(|value| if value.is_finite() { value } else { 0.0 }).collect();
        (finite(lambda), finite(net))
    }
}
