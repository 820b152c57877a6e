//! Tells a function that is on its way to exactly zero, and so has no size of its own, from one that is merely small.

use crate::base::sparse::Rows;
use crate::problem::Problem;
use crate::problem::sizes::ROUNDING;

impl Problem<'_> {
    /// Marks the functions that have no size of their own here: the constraints that hold exactly, and an
    /// objective that is exactly its constant, once the variables that are nearly zero are put at zero.
    /// So `x * y = 0` vanishes as x does, and `x * y = 1e-14` does not.
    pub(in crate::problem) fn vanishing(&mut self) -> Vec<bool> {
        // A variable below this part of its first size may be on its way to an exact zero.
        const NEAR_ZERO: f64 = 1e-3;
        // A term with this share of a function that does not vanish keeps its variable from being zero.
        const TELLING_SHARE: f64 = 1e-3;
        // Each round costs an evaluation, and the first settles most.
        const VANISHING_ROUNDS: usize = 3;
        // How far off zero the objective is tried.
        const A_HAIR: f64 = 1e-30;
        let functions = 0..self.data.ranges.len() + 1;
        let (mut snapped, mut is_zero) = (self.x.clone(), vec![false; self.x.len()]);
        for variable in self.variables.iter().map(|&variable| variable as usize) {
            if snapped[variable].abs() <= NEAR_ZERO * self.first.variables[variable] {
                (snapped[variable], is_zero[variable]) = (self.presolve.bounds[variable].project(0.0), true);
            }
        }
        let terms: Vec<f64> =
            functions.clone().map(|function| self.terms(function).max(self.distance(function))).collect();
        let mut vanishes = Vec::new();
        for _ in 0..VANISHING_ROUNDS {
            self.functions.evaluate(&snapped);
            vanishes = functions.clone().map(|function| self.is_exact(function, &snapped)).collect();
            let mut has_changed = false;
            for function in functions.clone().filter(|&function| !vanishes[function]) {
                for (variable, slope) in self.slopes(function) {
                    let value = self.x[variable];
                    if is_zero[variable] && slope * value.abs() > TELLING_SHARE * terms[function] {
                        (snapped[variable], is_zero[variable], has_changed) = (value, false, true);
                    }
                }
            }
            if !has_changed {
                break;
            }
        }
        for (function, vanishes) in vanishes.iter_mut().enumerate() {
            let mut variables = self.functions.jacobian().columns(function).iter();
            *vanishes &= terms[function] == 0.0 || variables.any(|&variable| is_zero[variable as usize]);
        }
        // An objective that falls on leaving zero has its minimum elsewhere.
        let objective = vanishes.len() - 1;
        if vanishes[objective] {
            let first_swing = self.swing(objective, |variable| self.first.variables[variable]);
            let is_noise = self.has_linear_objective() && terms[objective] <= ROUNDING * first_swing;
            snapped.iter_mut().zip(&self.x).for_each(|(snapped, value)| *snapped += A_HAIR * (value - *snapped));
            self.functions.evaluate(&snapped);
            vanishes[objective] = self.objective_above_constant() >= 0.0 || is_noise;
        }
        self.functions.evaluate(&self.x);
        vanishes
    }

    /// The size of a function's own terms, or if it `vanishes`, of those at the variables' first sizes.
    pub(in crate::problem) fn final_size(&self, function: usize, vanishes: bool) -> f64 {
        let least = if vanishes { self.swing(function, |variable| self.first.variables[variable]) } else { 0.0 };
        self.terms(function).max(least)
    }

    fn is_exact(&self, function: usize, point: &[f64]) -> bool {
        // A bound below this part of its variable's first size or start only guards against zero.
        const GUARD: f64 = 1e-7;
        let value = self.functions.values()[function];
        let Some(row) = self.data.ranges.get(function) else { return self.objective_above_constant() == 0.0 };
        // A right side of 0.3 - 0.1 - 0.2 stands for zero, and so does a bound of 1e-12 in a sum that must be zero.
        let is_homogeneous = [row.lower, row.upper].contains(&self.functions.structure().constant(function));
        let noise = || {
            self.swing(function, |variable| {
                let (size, first) = (point[variable].abs(), self.first.variables[variable]);
                ROUNDING * first
                    + if is_homogeneous && size <= GUARD * first.max(self.given[variable].abs()) { size } else { 0.0 }
            })
        };
        let violation = row.violation(value);
        if is_homogeneous {
            // A quotient of two such zeros, like the composition of an empty stream, has no size either.
            violation == 0.0 || violation <= noise() || value.is_nan()
        } else {
            self.functions.structure().is_linear(function) && violation > 0.0 && violation <= noise()
        }
    }
}
