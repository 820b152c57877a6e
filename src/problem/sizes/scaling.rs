//! The factors between the user's units and the engine's, and their choice at the start.

use super::{finite, power_of_two};
use crate::model::Bounds;
use crate::options::{Options, Scaling};
use crate::problem::Problem;
use crate::problem::data::Factors;

/// A size has moved far, or is far from its unit, beyond this factor.
pub const FAR: f64 = 4000.0;

#[derive(Clone)]
pub struct Scales {
    /// Multiplies the user's objective; negative when maximising.
    pub objective: f64,
    /// Multiply the kept rows.
    pub rows: Vec<f64>,
    /// The user's value of one unit of each free variable.
    pub units: Vec<f64>,
}

impl Scales {
    /// The units, or nothing if all are 1.
    pub fn column_factors(&self) -> &[f64] {
        if crate::base::vector::max_of(&self.units, &self.units, |unit, _| (unit - 1.0).abs()) == 0.0 {
            &[]
        } else {
            &self.units
        }
    }

    fn take_users(&mut self, factors: &Factors, variables: &[u32], rows: &[u32]) {
        let usable =
            |factor: Option<&f64>| factor.copied().filter(|&factor| factor.is_finite() && factor > 0.0).unwrap_or(1.0);
        self.objective *= usable(Some(&factors.objective));
        self.rows = rows.iter().map(|&row| usable(factors.constraints.get(row as usize))).collect();
        self.units = variables.iter().map(|&variable| 1.0 / usable(factors.variables.get(variable as usize))).collect();
    }
}

impl Problem<'_> {
    /// Finds the variables' first sizes, at the user's start, and takes them or the user's factors as units.
    pub(in crate::problem) fn choose_units(&mut self, options: &Options) {
        let start = self.x.clone();
        for variable in self.variables.iter().map(|&variable| variable as usize) {
            if self.given_size(variable) == 0.0 {
                self.x[variable] = self.presolve.bounds[variable].project(0.0);
            }
        }
        self.functions.evaluate(&self.x);
        self.functions.differentiate();
        self.keeps_units = self.may_keep_units();
        let sizes = if self.keeps_units {
            self.x.iter().map(|value| if value.abs() > FAR { value.abs() } else { 1.0 }).collect()
        } else {
            let known = self.infer_sizes();
            self.variable_sizes(&known, |_, _| 0.0)
        };
        self.x = start;
        self.sizes.variables = sizes.into_iter().map(|size| power_of_two(size).unwrap_or(1.0)).collect();
        self.first.variables = self.sizes.variables.clone();
        match options.nlp_scaling_method {
            Scaling::GradientBased => self.adopt_units(),
            Scaling::UserScaling => self.scales.take_users(&self.data.factors, &self.variables, &self.rows),
            Scaling::None => {}
        }
    }

    /// Units in which most sizes are near 1 know more than a start can show, such as what a state will grow to along
    /// a horizon. And Newton's step on a square system is the same in any units, while its starts are often mere
    /// placeholders.
    fn may_keep_units(&self) -> bool {
        // A start is odd if it is off 1 by more than this factor.
        const ODD_START: f64 = 64.0;
        // A row's slope is a product of several sizes, so it may be off by more.
        const ODD_ROW: f64 = 512.0;
        // A model keeps its units if no more than this part of them are odd.
        const MOST_ODD: f64 = 0.25;
        // So does one whose spare variables are no more than this part of its equations, such as a flowsheet to
        // optimise.
        const NEARLY_SQUARE: f64 = 0.02;
        let ones = vec![1.0; self.x.len()];
        let is_off = |size: f64, factor: f64| size > 0.0 && size.max(1.0 / size) > factor;
        let odd_variables = self.variables.iter().map(|&variable| variable as usize).filter(|&variable| {
            // Bounds near 1 vouch for a start that is merely low.
            let largest = self.presolve.bounds[variable].largest_magnitude();
            is_off(self.given_size(variable), if is_off(largest, ODD_START) { ODD_START } else { FAR })
                || is_off(largest.min(1.0), ODD_START)
                || self.x[variable].abs() > ODD_START
        });
        let rows = self.rows.iter().map(|&row| row as usize);
        let odd_rows = rows.filter(|&row| is_off(self.steepest(row, &ones).max(finite(self.violation(row))), ODD_ROW));
        let (odd, all) = (odd_variables.count() + odd_rows.count(), self.variables.len() + self.rows.len());
        let spare = self.variables.len().checked_sub(self.targets.len());
        let is_nearly_square = spare.is_some_and(|spare| spare as f64 <= NEARLY_SQUARE * self.targets.len() as f64);
        is_nearly_square || odd as f64 <= MOST_ODD * all as f64
    }

    /// Finds the functions' first sizes, at the first iterate, and their factors and margins.
    pub(in crate::problem) fn choose_factors(&mut self, options: &Options) {
        let sizes = self.function_sizes(&self.sizes.variables.clone());
        self.sizes.functions = sizes.into_iter().map(|size| power_of_two(size).unwrap_or(1.0)).collect();
        self.first.functions = self.sizes.functions.clone();
        self.first_height = self.objective_above_constant();
        for (margin, &row) in self.margins.iter_mut().zip(&self.rows[self.targets.len()..]) {
            // The ceiling keeps it far below `constr_viol_tol`.
            let size = self.sizes.functions[row as usize];
            *margin = margin_part(options) * if self.keeps_units { 1.0 } else { (0.1 * size).min(100.0) };
            let Bounds { lower, upper } = self.data.ranges[row as usize];
            *margin = margin.min(options.bound_relax_factor * lower.abs().min(upper.abs()).max(1.0));
            // A cone has an interior, and a margin would let its curvature grow without limit at the tip.
            if self.data.cones.binary_search(&row).is_ok() {
                *margin = 0.0;
            }
        }
        if self.scales_itself {
            self.scales.rows = self.rows.iter().map(|&row| self.first_factor(row as usize, options)).collect();
            self.scales.objective *= self.first_factor(self.data.ranges.len(), options);
            self.rescale_derivatives();
        }
    }

    /// In a model that keeps its units, only steep and faint functions get one.
    fn first_factor(&self, function: usize, options: &Options) -> f64 {
        // In a model that keeps its units, smaller rows are enlarged to this, as the penalty would hardly notice them.
        const FAINT_ROW: f64 = 1e-2;
        // There an objective is enlarged only below this size, since a mean over many terms has small slopes.
        const FAINT_OBJECTIVE: f64 = 1e-5;
        let row = self.data.ranges.get(function);
        if !self.keeps_units || row.is_none() && self.sizes.functions[function] < FAINT_OBJECTIVE {
            return self.factor_for_size(function, options);
        }
        let slope = self.steepest(function, &self.sizes.variables);
        // A curved inequality is often flat where it is slack, and steep where it binds.
        let is_telling =
            row.is_some_and(|row| row.lower >= row.upper || self.functions.structure().is_linear(function));
        let lift = if is_telling && slope > 0.0 { FAINT_ROW / slope.max(self.violation(function)) } else { 1.0 };
        (options.nlp_scaling_max_gradient / slope).min(lift.clamp(1.0, 1e120))
    }

    pub(in crate::problem) fn factor_for_size(&self, function: usize, options: &Options) -> f64 {
        // The scaled size of the objective. That of a row is 1.
        const OBJECTIVE_SIZE: f64 = 16.0;
        let scaled_size = if function < self.data.ranges.len() { 1.0 } else { OBJECTIVE_SIZE };
        scaled_size.min(options.nlp_scaling_max_gradient) / self.sizes.functions[function]
    }

    pub(in crate::problem) fn adopt_units(&mut self) {
        self.scales.units = self.variables.iter().map(|&variable| self.sizes.variables[variable as usize]).collect();
    }
}

/// The part of its row's size by which a slack may pass its bounds.
pub fn margin_part(options: &Options) -> f64 {
    0.1 * options.tol.min(options.constr_viol_tol).min(1e-8)
}
