//! The rounding errors of the constraints. Their slopes give a quick estimate, and the expressions a true bound.

use super::{DRIFTED, NOTABLE};
use crate::base::sparse::Rows;
use crate::problem::Problem;
use crate::problem::sizes::{ROUNDING, finite};

impl Problem<'_> {
    /// A bound on the rounding error in each entry of F at `w`, if the functions give one.
    pub fn rounding_errors(&self, w: &[f64]) -> Option<Vec<f64>> {
        let mut x = self.x.clone();
        self.variables.iter().zip(w).zip(&self.scales.units).for_each(|((&own, w), unit)| x[own as usize] = w * unit);
        let errors = self.functions.rounding_errors(&x)?;
        Some(self.rows.iter().zip(&self.scales.rows).map(|(&row, scale)| scale * errors[row as usize]).collect())
    }

    /// An earlier solve may have made two values equal to their last digits. A quotient like their logarithmic mean
    /// is then noise, and so are its slopes and every size taken from them.
    pub(in crate::problem) fn leave_noisy_start(&mut self) {
        // A move by this part leaves a start as good as it was.
        const NUDGE: f64 = 1e-6;
        // A start has lost its digits if such a move divides a rounding error by this.
        const CURE: f64 = 1e4;
        let (mut nudged, mut random) = (self.x.clone(), fastrand::Rng::with_seed(1));
        for (value, bounds) in nudged.iter_mut().zip(&self.presolve.bounds) {
            if bounds.lower < *value && *value < bounds.upper {
                *value = bounds.project(*value + NUDGE * (random.f64() - 0.5) * *value);
            }
        }
        if self.rows.iter().all(|&row| self.functions.structure().is_linear(row as usize)) || nudged == self.x {
            return;
        }
        self.functions.evaluate(&nudged);
        let after = self.functions.values().to_vec();
        self.functions.evaluate(&self.x);
        self.functions.differentiate();
        // The bounds take several times as long as these evaluations, so they wait for a slope that is plainly wrong.
        let belies_slopes = |row: usize| {
            let slopes = self.functions.jacobian().entries(row);
            let change: f64 = slopes.map(|(variable, slope)| slope * (nudged[variable] - self.x[variable])).sum();
            (after[row] - self.functions.values()[row] - change).abs() > 1e-2 * NUDGE * self.terms(row)
        };
        if self.rows.iter().any(|&row| belies_slopes(row as usize))
            && let Some((old, new)) =
                self.functions.rounding_errors(&self.x).zip(self.functions.rounding_errors(&nudged))
            && old.iter().zip(new).any(|(old, new)| *old > CURE * new)
        {
            self.x = nudged;
        }
    }

    /// The violation that rounding excuses in each constraint at the point last linearized, given their sizes.
    pub(in crate::problem) fn row_noise(&self, sizes: &[f64]) -> Vec<f64> {
        // Terms that cancel inside a row, as in a smoothed `max`, excuse no more than this part of its ceiling.
        const HIDDEN: f64 = 1e-10;
        // An estimate from the slopes excuses a violation up to this unchecked.
        const NOTICEABLE: f64 = 1e-6;
        // Above that it may be this many times the bound, which leaves out the error in x.
        const LEEWAY: f64 = 20.0;
        let rows = 0..self.data.ranges.len();
        let mut noise: Vec<f64> = rows.clone().map(|row| self.noise_of_slopes(row, sizes[row])).collect();
        let is_in_doubt = |row: usize| {
            let violation = self.violation(row);
            violation > self.negligible_violation * sizes[row] && violation <= HIDDEN * self.ceiling(row)
                || violation > NOTICEABLE && violation <= noise[row]
        };
        if rows.clone().any(is_in_doubt) {
            for (row, bound) in self.functions.rounding_errors(&self.x).into_iter().flatten().enumerate() {
                let most = (LEEWAY * bound).max(NOTICEABLE);
                noise[row] = noise[row].min(most).max(finite(bound).min(HIDDEN * self.ceiling(row)));
            }
        }
        noise
    }

    /// Terms that have outgrown both the right side and the row's first size earn it no more than their rounding.
    /// Otherwise a run could meet any equation by drifting to where huge terms nearly cancel.
    pub(in crate::problem) fn ceiling(&self, row: usize) -> f64 {
        let wanted = self.data.ranges[row].project(self.functions.values()[row]);
        wanted.abs().max(self.first.functions[row])
    }

    /// The rounding error in a row of this size. Terms far above its ceiling excuse a violation only as far as
    /// its variables have grown, and much growth needs the data or an objective as its reason.
    fn noise_of_slopes(&self, row: usize, size: f64) -> f64 {
        let noise = ROUNDING * size;
        if noise <= NOTABLE * self.first.functions[row] {
            return noise;
        }
        let allowed = NOTABLE * self.ceiling(row);
        let term = |&(variable, slope): &(usize, f64)| slope * self.x[variable].abs();
        let Some((largest, _)) = self.slopes(row).max_by(|a, b| term(a).total_cmp(&term(b))) else { return allowed };
        let (size, first) = (self.x[largest].abs(), self.first.variables[largest]);
        let growth = match size <= 1e3 * self.largest_datum {
            true => (size / first).powi(2),
            false => (size / first).min(if self.has_objective() && self.functions.structure().is_linear(row) {
                DRIFTED
            } else {
                100.0
            }),
        };
        noise.min(allowed * growth.max(1.0))
    }
}
