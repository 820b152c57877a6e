//! The scaling at the start: of the variables at the user's point, and then of the functions at the first iterate.

use super::inference::{given_size, infer_sizes};
use super::sizes::{self, power_of_two, steepest};
use super::{FAR, Scaling, margin_part};
use crate::base::vector::finite;
use crate::model::Bounds;
use crate::nlp::original::Original;
use crate::nlp::push::Push;
use crate::nlp::{Layout, curvature};
use crate::options::{self, Options};
use crate::termination::Sizes;

impl Scaling {
    /// Takes the variables' sizes at the user's start, or the user's factors, as units.
    pub(in crate::nlp) fn of_variables(
        model: &mut Original,
        layout: &Layout,
        start: &[f64],
        options: &Options,
    ) -> Self {
        let mut x = start.to_vec();
        for variable in layout.free_variables().filter(|&variable| given_size(model, start, variable) == 0.0) {
            x[variable] = model.presolve.bounds[variable].project(0.0);
        }
        let keeps_units = is_well_scaled(model, layout, &x, options);
        let variables = if keeps_units {
            x.iter().map(|value| if value.abs() > FAR { value.abs() } else { 1.0 }).collect()
        } else {
            let (mut known, objective) = (infer_sizes(model, layout, &mut x), model.data.ranges.len());
            let squares = if model.is_conic { sizes::limit_by_squares(model, &x, &mut known) } else { 0.0 };
            sizes::of_variables(model, layout, &x, &known, |function| if function == objective { squares } else { 0.0 })
        };
        let variables = variables.into_iter().map(|size| power_of_two(size).unwrap_or(1.0)).collect();
        let mut scaling = Self {
            objective: model.sense * options.obj_scaling_factor.abs(),
            rows: vec![1.0; layout.rows.len()],
            units: vec![1.0; layout.variables.len()],
            margins: vec![0.0; layout.rows.len() - layout.equalities],
            is_automatic: options.nlp_scaling_method == options::Scaling::GradientBased,
            keeps_units,
            sizes: Sizes { variables, ..Sizes::default() },
        };
        if scaling.is_automatic {
            scaling.adopt_units(layout);
        } else if options.nlp_scaling_method == options::Scaling::UserScaling {
            let factors = &model.data.factors;
            let usable = |factor: Option<&f64>| {
                factor.copied().filter(|&factor| factor.is_finite() && factor > 0.0).unwrap_or(1.0)
            };
            scaling.objective *= usable(Some(&factors.objective));
            scaling.rows = layout.kept_rows().map(|row| usable(factors.constraints.get(row))).collect();
            scaling.units =
                layout.free_variables().map(|variable| 1.0 / usable(factors.variables.get(variable))).collect();
        }
        scaling
    }

    /// Chooses the functions' factors and the slacks' margins at the first iterate `x`. Returns the sizes there.
    pub(in crate::nlp) fn scale_functions(
        &mut self,
        model: &mut Original,
        layout: &Layout,
        x: &[f64],
        options: &Options,
    ) -> Sizes {
        let sizes = sizes::of_functions(model, layout, x, &self.sizes.variables);
        self.sizes.functions = sizes.into_iter().map(|size| power_of_two(size).unwrap_or(1.0)).collect();
        for (margin, &row) in self.margins.iter_mut().zip(&layout.rows[layout.equalities..]) {
            let (Bounds { lower, upper }, size) = (model.data.ranges[row as usize], self.sizes.functions[row as usize]);
            // The ceiling keeps it far below `constr_viol_tol`.
            let wanted = margin_part(options) * if self.keeps_units { 1.0 } else { (0.1 * size).min(100.0) };
            // An active row is at least as large as its bound, and may be no larger.
            let constant = model.functions().structure().constant(row as usize);
            let least = [lower, upper].map(|bound| (bound - constant).abs()).into_iter().filter(|&size| size > 1e-7);
            let wanted = least.fold(wanted, |wanted, size| wanted.min(10.0 * margin_part(options) * size));
            let allowed = options.bound_relax_factor * lower.abs().min(upper.abs()).max(1.0);
            // Mehrotra's method needs no interior, and a margin would swamp a row whose terms are tiny.
            *margin = if model.is_conic { 0.0 } else { wanted.min(allowed) };
        }
        if self.is_automatic {
            self.rows = layout.kept_rows().map(|row| self.first_factor(model, row, options)).collect();
            self.objective *= self.first_factor(model, model.data.ranges.len(), options);
        }
        self.equalise_cones(layout);
        Sizes { height: model.point().height().abs(), ..self.sizes.clone() }
    }

    /// In a model that keeps its units, only steep and faint functions get one.
    fn first_factor(&self, model: &Original, function: usize, options: &Options) -> f64 {
        // Smaller rows are enlarged to this, as the penalty would hardly notice them.
        const FAINT_ROW: f64 = 1e-2;
        // An objective is enlarged only below this size, since a mean over many terms has small slopes.
        const FAINT_OBJECTIVE: f64 = 1e-5;
        let (point, range) = (model.point(), model.data.ranges.get(function));
        if !self.keeps_units || range.is_none() && self.sizes.functions[function] < FAINT_OBJECTIVE {
            return self.factor_for_size(function, options);
        }
        let slope = steepest(model, function, &self.sizes.variables);
        // A curved inequality is often flat where it is slack, and steep where it binds.
        let shows_size =
            slope > 0.0 && range.is_some_and(|range| range.is_fixed() || point.structure.is_linear(function));
        let lift = if shows_size { FAINT_ROW / slope.max(point.violation(function)) } else { 1.0 };
        (options.nlp_scaling_max_gradient / slope).min(lift.clamp(1.0, 1e120))
    }
}

/// Units in which most sizes are near 1 know more than a start can show, such as what a state will grow to along a
/// horizon. And Newton's step on a square system is the same in any units, while its starts are often placeholders.
fn is_well_scaled(model: &mut Original, layout: &Layout, x: &[f64], options: &Options) -> bool {
    // A start is odd if it is off 1 by more than this factor.
    const ODD_START: f64 = 64.0;
    // A row's slope is a product of several sizes, so it may be off by more.
    const ODD_ROW: f64 = 512.0;
    if layout.variables.len() == layout.equalities {
        return true;
    }
    // Where calls are dear, the slopes are those at the first iterate, which are needed in any case.
    let mut first = x.to_vec();
    if model.functions().may_be_noisy() && !model.has_hessian {
        let push = Push::of(options);
        layout.free_variables().for_each(|at| first[at] = push.inside(x[at], model.presolve.bounds[at]));
    }
    model.linearize(&first);
    let ones = vec![1.0; x.len()];
    let is_off = |size: f64, factor: f64| size > 0.0 && size.max(1.0 / size) > factor;
    let columns = if model.is_conic { column_sizes(model, x) } else { vec![1.0; x.len()] };
    let odd_variables = layout.free_variables().filter(|&variable| {
        // Bounds near 1 vouch for a start that is merely low.
        let largest = model.presolve.bounds[variable].largest_magnitude();
        is_off(given_size(model, x, variable), if is_off(largest, ODD_START) { ODD_START } else { FAR })
            || is_off(largest.min(1.0), ODD_START)
            || x[variable].abs() > ODD_START
            || is_off(columns[variable], ODD_ROW)
    });
    let is_odd = |&row: &usize| is_off(steepest(model, row, &ones).max(finite(model.point().violation(row))), ODD_ROW);
    4 * (odd_variables.count() + layout.kept_rows().filter(is_odd).count())
        <= layout.variables.len() + layout.rows.len()
}

/// Each variable's largest entry in the KKT matrix, as in Ruiz's equilibration.
fn column_sizes(model: &mut Original, x: &[f64]) -> Vec<f64> {
    let curvature = curvature::of_objective(model, x, &vec![1.0; x.len()]);
    let (point, mut sizes) = (model.point(), curvature.diagonal.into_iter().map(f64::sqrt).collect::<Vec<_>>());
    for (variable, slope) in (0..point.objective()).flat_map(|row| point.slopes(row)) {
        sizes[variable] = sizes[variable].max(slope);
    }
    sizes
}
