//! The factors between the user's units and those of the standard form.

mod inference;
mod initial;
mod sizes;
mod update;

pub use update::{Occasion, Rescaling};

use super::Layout;
use crate::base::vector::max_of;
use crate::options::Options;
use crate::termination::Sizes;

/// A size is far from its unit beyond this factor.
const FAR: f64 = 4000.0;

pub struct Scaling {
    /// Multiplies the user's objective; negative when maximising.
    pub objective: f64,
    /// Multiply the kept rows.
    pub rows: Vec<f64>,
    /// The user's value of one unit of each free variable.
    pub units: Vec<f64>,
    /// How far past its bounds each slack may go, in the user's units. That gives every inequality an interior.
    pub margins: Vec<f64>,
    /// The factors follow the sizes, and are not the user's choice.
    pub is_automatic: bool,
    /// The model starts in the user's units, as they are near enough to 1.
    keeps_units: bool,
    /// As last measured.
    sizes: Sizes,
}

impl Scaling {
    /// The units, or nothing if all are 1.
    pub(super) fn column_factors(&self) -> &[f64] {
        if max_of(&self.units, &self.units, |unit, _| (unit - 1.0).abs()) == 0.0 { &[] } else { &self.units }
    }

    /// The factor that gives a row the size 1, and the objective the size 16.
    fn factor_for_size(&self, function: usize, options: &Options) -> f64 {
        const OBJECTIVE_SIZE: f64 = 16.0;
        let scaled_size = if function + 1 < self.sizes.functions.len() { 1.0 } else { OBJECTIVE_SIZE };
        scaled_size.min(options.nlp_scaling_max_gradient) / self.sizes.functions[function]
    }

    /// The rows of a cone can only be scaled together.
    fn equalise_cones(&mut self, layout: &Layout) {
        for span in layout.cones.spans(self.rows.len()) {
            let least = self.rows[span.clone()].iter().copied().fold(f64::INFINITY, f64::min);
            self.rows[span].fill(least);
        }
    }

    fn adopt_units(&mut self, layout: &Layout) {
        self.units = layout.free_variables().map(|variable| self.sizes.variables[variable]).collect();
    }
}

/// The part of its row's size by which a slack may pass its bounds.
fn margin_part(options: &Options) -> f64 {
    0.1 * options.tol.min(options.constr_viol_tol).min(1e-8)
}
