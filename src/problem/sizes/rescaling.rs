//! Changes the scales where the sizes have moved far since they were chosen.

use super::scaling::{FAR, margin_part};
use super::{Sizes, power_of_two};
use crate::options::Options;
use crate::problem::Problem;
use crate::problem::verdict::FADED;

/// On the way, only a change by this factor is worth the upset.
pub const VERY_FAR: f64 = 1e6;

/// How much may change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// Only the slacks' margins.
    Margins,
    /// On the way, where a variable or a row may be only passing zero, and keeps its size.
    Growth,
    Everything,
    /// The same, and sizes that have moved less far.
    Afresh,
}

/// What f, each row and each entry of w have been multiplied by.
pub struct Rescaling {
    pub objective: f64,
    pub rows: Vec<f64>,
    pub w: Vec<f64>,
}

impl Problem<'_> {
    /// Measures the sizes at the point last linearized, and adopts those that have moved far.
    /// Returns the change, if any.
    pub fn rescale(&mut self, extent: Extent, options: &Options) -> Option<Rescaling> {
        let mut inequalities = self.rows[self.targets.len()..].iter().map(|&row| row as usize);
        let is_past =
            |row: usize| self.violation(row) > 0.0 && self.violation(row) > self.negligible_violation * self.terms(row);
        if extent == Extent::Margins && !inequalities.any(is_past) {
            return None;
        }
        let vanishes = self.vanishing();
        let has_narrowed = self.narrow_margins(&vanishes, options);
        let old = self.scales.clone();
        if extent != Extent::Margins {
            let sizes = self.present_sizes(&vanishes, extent);
            let old_sizes = std::mem::replace(&mut self.sizes, sizes);
            if self.scales_itself {
                self.adopt_units();
                self.adopt_changed_factors(&old_sizes.functions, options);
            }
        }
        let ratios = |above: &[f64], below: &[f64]| above.iter().zip(below).map(|(a, b)| a / b).collect::<Vec<_>>();
        let (mut w, rows) = (ratios(&old.units, &self.scales.units), ratios(&self.scales.rows, &old.rows));
        w.extend(&rows[self.targets.len()..]);
        let objective = self.scales.objective / old.objective;
        let has_changed = has_narrowed || w.iter().chain(&rows).chain([&objective]).any(|&ratio| ratio != 1.0);
        self.has_rescaled |= has_changed;
        has_changed.then_some(Rescaling { objective, rows, w })
    }

    /// Whether the units are the sizes that the start showed.
    pub fn has_guessed_units(&self) -> bool {
        self.scales_itself && !self.keeps_units
    }

    pub fn has_rescaled(&self) -> bool {
        self.has_rescaled
    }

    fn present_sizes(&mut self, vanishes: &[bool], extent: Extent) -> Sizes {
        // In a slow run, a change by this factor is worth the upset.
        const SOME_WAY: f64 = 64.0;
        // A constraint that holds to this part of its terms needs no larger factor.
        const NEARLY_MET: f64 = 1e-5;
        let (objective, at_rest) = (self.data.ranges.len(), extent != Extent::Growth);
        let far = match extent {
            Extent::Afresh => SOME_WAY,
            Extent::Everything => FAR,
            Extent::Growth | Extent::Margins => VERY_FAR,
        };
        let known: Vec<f64> = self.x.iter().map(|value| value.abs()).collect();
        let mut variables = self.variable_sizes(&known, |problem, function| match vanishes[function] {
            true => problem.sizes.functions[function],
            false if function == objective => problem.terms(function) / problem.slopes(function).count().max(1) as f64,
            false => 0.0,
        });
        for (size, &old) in variables.iter_mut().zip(&self.sizes.variables) {
            *size = unless_near(if at_rest { *size } else { size.max(old) }, old, far);
        }

        let mut functions = self.function_sizes(&variables);
        for (function, (size, &old)) in functions.iter_mut().zip(&self.sizes.functions).enumerate() {
            let (now, before) = (self.steepest(function, &variables), self.steepest(function, &self.sizes.variables));
            *size = if function == objective && !self.has_objective() {
                old
            } else if function == objective {
                // Near a cusp the slopes grow without limit, while the objective does not.
                let bounded = if at_rest || now > before { *size } else { size.min(old) };
                unless_near(
                    bounded.max(if vanishes[function] { old } else { FADED * self.first.functions[function] }),
                    old,
                    far,
                )
            } else if now != before {
                power_of_two(if vanishes[function] { size.max(old) } else { *size }).unwrap_or(old)
            } else {
                // A constraint whose slopes fade as it comes to hold is degenerate, and a larger factor makes that worse.
                let is_content = !at_rest || self.violation(function) <= NEARLY_MET * self.terms(function);
                unless_near(if vanishes[function] || is_content { size.max(old) } else { *size }, old, far)
            };
        }
        Sizes { variables, functions }
    }

    /// Returns whether any margin has changed.
    fn narrow_margins(&mut self, vanishes: &[bool], options: &Options) -> bool {
        // A margin is narrowed when the row has used this many times what its size allows.
        const TOO_WIDE: f64 = 30.0;
        let mut has_narrowed = false;
        for slack in 0..self.margins.len() {
            let row = self.rows[self.targets.len() + slack] as usize;
            let used = self.violation(row).min(self.margins[slack]);
            let wanted = if used > 0.0 { margin_part(options) * self.final_size(row, vanishes[row]) } else { 0.0 };
            if wanted > 0.0 && used > TOO_WIDE * wanted {
                (self.margins[slack], has_narrowed) = (wanted, true);
            }
        }
        has_narrowed
    }

    fn adopt_changed_factors(&mut self, old_sizes: &[f64], options: &Options) {
        let factor = |function: usize| {
            (self.sizes.functions[function] != old_sizes[function]).then(|| self.factor_for_size(function, options))
        };
        let rows = self.rows.iter().zip(&self.scales.rows);
        let rows = rows.map(|(&row, &old)| factor(row as usize).unwrap_or(old)).collect();
        if let Some(factor) = factor(self.data.ranges.len()) {
            self.scales.objective = (factor * options.obj_scaling_factor).copysign(self.scales.objective);
        }
        self.scales.rows = rows;
        self.rescale_derivatives();
    }
}

fn unless_near(size: f64, old: f64, far: f64) -> f64 {
    power_of_two(size).filter(|&new| (new / old).max(old / new) > far).unwrap_or(old)
}
