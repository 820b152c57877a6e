//! The user's model in standard form: `min f(w)` subject to `F(w) = 0` and `l <= w <= u`.
//!
//! w holds the variables that are not fixed, then a slack for each inequality. F holds the equalities, then the
//! inequalities less their slacks. Everything is scaled.

mod answer;
mod blocks;
mod curvature;
mod data;
mod fit;
mod layout;
mod noise;
mod original;
mod presolve;
mod push;
mod scaling;
mod start;

pub use answer::Answer;
pub use blocks::{Blocks, Part};
pub use data::{Data, Factors};
pub use fit::Fit;
pub use layout::Layout;
use original::Original;
pub use scaling::{Occasion, Rescaling, Scaling};
pub use start::Start;

use crate::base::sparse::{self, Matrix, Rows};
use crate::base::vector::{all_finite, max_of, sum_of};
use crate::functions::Functions;
use crate::model::Bounds;
use crate::options::{Method, MuStrategy, Options};
use crate::solution::{Effort, UndefinedPoints};
use crate::termination::{Curvature, Sizes};

/// A function or derivative has no finite value at the point asked for.
#[derive(Clone, Copy, Debug)]
pub struct Undefined;

/// ∇f and J are those of the point last given to [`Self::linearize`], whatever else has been evaluated since.
pub struct Nlp<'a> {
    original: Original<'a>,
    layout: Layout,
    scaling: Scaling,
    fit: Fit,
    /// The sizes at the start.
    typical: Sizes,
    /// The right side of each equality.
    targets: Vec<f64>,
    /// The user's variables at the w last given.
    x: Vec<f64>,
    gradient: Vec<f64>,
    undefined: UndefinedPoints,
    measured_noise: noise::Measurement,
    /// In the user's units, as the quasi-Newton approximation has it.
    approximate_curvature: Option<Curvature>,
}

impl<'a> Nlp<'a> {
    /// Also returns whether the `kept` layout, of an earlier problem with these functions, has served again.
    pub fn new(
        functions: &'a mut dyn Functions,
        data: &'a Data,
        options: &Options,
        kept: Option<Layout>,
    ) -> (Self, bool) {
        let mut original = Original::new(functions, data, options);
        let (layout, is_kept) = Layout::new(original.functions(), data, &original.presolve, kept);
        let starts = data.variables.iter().zip(&original.presolve.bounds);
        let mut x: Vec<f64> = starts.map(|(variable, bounds)| bounds.project(variable.start)).collect();
        original.is_conic = options.method == Method::SecondOrder
            && options.mu_strategy == MuStrategy::Adaptive
            && is_conic(&original, &layout);
        let fit = if original.is_conic { Fit::default() } else { Fit::find(&mut original, &layout, &mut x) };
        let nlp = Self {
            scaling: Scaling::of_variables(&mut original, &layout, &x, options),
            typical: Sizes::default(),
            targets: layout.rows[..layout.equalities].iter().map(|&row| data.ranges[row as usize].lower).collect(),
            gradient: vec![0.0; layout.variables.len() + layout.rows.len() - layout.equalities],
            undefined: UndefinedPoints::default(),
            measured_noise: Default::default(),
            approximate_curvature: None,
            original,
            layout,
            fit,
            x,
        };
        (nlp, is_kept)
    }

    /// What outlasts the solve.
    pub fn finish(self) -> (Layout, Effort, UndefinedPoints) {
        (self.layout, self.original.effort, self.undefined)
    }

    /// How many entries of w are variables, and not slacks.
    pub fn variables(&self) -> usize {
        self.layout.variables.len()
    }

    /// The length of w.
    pub fn size(&self) -> usize {
        self.gradient.len()
    }

    pub fn rows(&self) -> usize {
        self.layout.rows.len()
    }

    pub fn slacks(&self) -> usize {
        self.rows() - self.layout.equalities
    }

    pub fn data(&self) -> &Data<'a> {
        self.original.data
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// For each of the user's constraints, the value of one unit of its row, or 0 if it has none.
    pub fn row_sizes(&self) -> Vec<f64> {
        let mut sizes = vec![0.0; self.data().ranges.len()];
        self.layout.kept_rows().zip(&self.scaling.rows).for_each(|(row, factor)| sizes[row] = factor.recip());
        sizes
    }

    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// The entries of w on which f depends, in ascending order.
    pub fn objective_variables(&self) -> &[u32] {
        self.layout.derivatives.objective_row.matrix.columns(0)
    }

    pub fn has_objective(&self) -> bool {
        !self.objective_variables().is_empty()
    }

    pub fn has_linear_objective(&self) -> bool {
        self.original.functions().structure().is_linear(self.data().ranges.len())
    }

    pub fn is_linear(&self, row: usize) -> bool {
        self.original.functions().structure().is_linear(self.layout.rows[row] as usize)
    }

    /// Whether it is a linear, convex quadratic or second-order cone program, with at least one bound or cone.
    pub fn is_conic(&self) -> bool {
        self.original.is_conic
    }

    /// Whether the only constraints are those that define the residuals of a fit.
    pub fn is_unconstrained(&self) -> bool {
        self.fit.residuals.len() == self.rows()
    }

    pub fn was_presolved(&self) -> bool {
        self.original.presolve.has_tightened()
    }

    /// The free variables that appear in a nonlinear term.
    pub fn nonlinear_variables(&self) -> Vec<u32> {
        let is_nonlinear = |variable: u32| self.original.functions().structure().is_nonlinear_in(variable as usize);
        (0..)
            .zip(&self.layout.variables)
            .filter(|&(_, &variable)| is_nonlinear(variable))
            .map(|(index, _)| index)
            .collect()
    }

    /// The bounds on an entry of w.
    pub fn bounds(&self, index: usize) -> Bounds {
        let (Bounds { lower, upper }, margin, factor) = match index.checked_sub(self.variables()) {
            None => {
                let (Bounds { lower, upper }, unit) =
                    (self.original.presolve.bounds[self.layout.variables[index] as usize], self.scaling.units[index]);
                return Bounds { lower: lower / unit, upper: upper / unit };
            }
            Some(slack) => {
                let row = self.layout.equalities + slack;
                (
                    self.data().ranges[self.layout.rows[row] as usize],
                    self.scaling.margins[slack],
                    self.scaling.rows[row],
                )
            }
        };
        Bounds { lower: factor * (lower - margin), upper: factor * (upper + margin) }
    }

    fn set_x(&mut self, w: &[f64]) {
        for ((&variable, &value), unit) in self.layout.variables.iter().zip(w).zip(&self.scaling.units) {
            self.x[variable as usize] = value * unit;
        }
        // The user's factors need not be powers of two, so they may round a value past its bound.
        if !self.scaling.is_automatic {
            let bounds = &self.original.presolve.bounds;
            self.x.iter_mut().zip(bounds).for_each(|(value, bounds)| *value = bounds.project(*value));
        }
    }

    fn note_undefined(&mut self) -> Undefined {
        self.undefined.trial.get_or_insert_default().clone_from(&self.x);
        Undefined
    }

    /// f and F
    pub fn evaluate(&mut self, w: &[f64]) -> Result<(f64, Vec<f64>), Undefined> {
        self.set_x(w);
        let values = self.original.evaluate(&self.x);
        if !(all_finite(values) && all_finite(w)) {
            return Err(self.note_undefined());
        }
        let bodies = self.layout.rows.iter().map(|&row| values[row as usize]).zip(&self.scaling.rows);
        let mut residual = Vec::with_capacity(bodies.len());
        residual.extend(bodies.clone().zip(&self.targets).map(|((body, factor), target)| factor * (body - target)));
        let inequalities = bodies.skip(self.targets.len()).zip(&w[self.layout.variables.len()..]);
        residual.extend(inequalities.map(|((body, factor), slack)| factor * body - slack));
        Ok((self.scaling.objective * values[values.len() - 1], residual))
    }

    /// A bound on the rounding error in each entry of F, if the functions give one.
    pub fn rounding_errors(&self, w: &[f64]) -> Option<Vec<f64>> {
        let mut x = self.x.clone();
        self.layout.free_variables().zip(w).zip(&self.scaling.units).for_each(|((at, w), unit)| x[at] = w * unit);
        let errors = self.original.functions().rounding_errors(&x)?;
        Some(self.layout.kept_rows().zip(&self.scaling.rows).map(|(row, factor)| factor * errors[row]).collect())
    }

    /// Has the user's functions differentiated at `w`.
    fn differentiate(&mut self, w: &[f64]) -> Result<(), Undefined> {
        self.set_x(w);
        self.original.linearize(&self.x);
        let source = self.original.functions().jacobian();
        // No step and no other multiplier depends on the slope in a variable that the user fixed.
        let is_usable = |(&variable, partial): (&u32, &f64)| {
            partial.is_finite() || self.data().variables[variable as usize].bounds.is_fixed()
        };
        let is_defined = all_finite(source.data()) || source.indices().iter().zip(source.data()).all(is_usable);
        if is_defined { Ok(()) } else { Err(self.note_undefined()) }
    }

    /// Computes ∇f and J. On failure they keep their old values.
    pub fn linearize(&mut self, w: &[f64]) -> Result<(), Undefined> {
        self.differentiate(w)?;
        let (functions, derivatives, units) =
            (self.original.functions(), &mut self.layout.derivatives, self.scaling.column_factors());
        derivatives.objective_row.refresh(functions.jacobian(), &[], units);
        derivatives.jacobian.refresh(functions.jacobian(), &self.scaling.rows, units);
        derivatives.links.refresh(functions.links(), &[], units);
        for (variable, partial) in derivatives.objective_row.matrix.entries(0) {
            self.gradient[variable] = self.scaling.objective * partial;
        }
        Ok(())
    }

    /// The weights of the user's functions in `objective_weight · f + λᵀF`.
    fn weights(&self, objective_weight: f64, lambda: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; self.data().ranges.len() + 1];
        for ((&row, factor), lambda) in self.layout.rows.iter().zip(&self.scaling.rows).zip(lambda) {
            weights[row as usize] = factor * lambda;
        }
        weights[self.data().ranges.len()] = objective_weight * self.scaling.objective;
        weights
    }

    /// The gradient of `objective_weight · f + λᵀF` at any point.
    pub fn gradient_at(&mut self, w: &[f64], objective_weight: f64, lambda: &[f64]) -> Result<Vec<f64>, Undefined> {
        self.differentiate(w)?;
        let (mut own, weights) = (vec![0.0; self.x.len()], self.weights(objective_weight, lambda));
        sparse::add_transposed_product(self.original.functions().jacobian(), &weights, &mut own);
        let of_variables =
            self.layout.variables.iter().zip(&self.scaling.units).map(|(&at, unit)| own[at as usize] * unit);
        Ok(of_variables.chain(lambda[self.layout.equalities..].iter().map(|lambda| -lambda)).collect())
    }

    /// Computes the Hessian of `objective_weight · f + λᵀF`, or without λ the Gauss-Newton matrix of a fit. An infinite
    /// curvature, as of |x|^1.5 at 0, counts as none.
    pub fn evaluate_hessian(&mut self, w: &[f64], objective_weight: f64, lambda: Option<&[f64]>) {
        self.set_x(w);
        match lambda.map(|lambda| self.weights(objective_weight, lambda)) {
            Some(weights) => self.original.evaluate_hessian(&self.x, &weights),
            None => self.original.evaluate_gauss_newton(&self.x, objective_weight * self.scaling.objective),
        }
        let units = self.scaling.column_factors();
        self.layout.derivatives.hessian.refresh(self.original.functions().hessian(), units, units);
    }

    /// That of the finite differences, if there are any.
    pub fn truncation(&self) -> f64 {
        self.original.functions().truncation()
    }

    /// The size of a variable's start, or its typical size if that is smaller or the start has none.
    fn least_size(&self, variable: usize) -> f64 {
        let (start, typical) = (self.data().variables[variable].start.abs(), self.typical.variables[variable]);
        if start > 1e-6 * typical.min(1.0) { start.min(typical) } else { typical }
    }

    /// For each variable in `w`: its magnitude, and at least that.
    pub fn sizes(&self, w: &[f64]) -> Vec<f64> {
        let typical =
            self.layout.free_variables().zip(&self.scaling.units).map(|(at, unit)| self.least_size(at) / unit);
        typical.zip(w).map(|(typical, w)| typical.max(w.abs())).collect()
    }

    pub fn has_hessian(&self) -> bool {
        self.original.has_hessian
    }

    pub fn forget_curvature(&mut self) {
        self.approximate_curvature = None;
    }

    /// Takes Σₖ |Hⱼₖ| sizeₖ for the Lagrangian's Hessian H, which spares the stopping test a gradient.
    pub fn note_curvature(&mut self, row_sums: &[f64], sizes: &[f64]) {
        let mut own = Curvature::none(self.x.len());
        for (index, (variable, unit)) in self.layout.free_variables().zip(&self.scaling.units).enumerate() {
            own.row_sums[variable] = row_sums[index] / (self.scaling.objective.abs() * unit);
            own.diagonal[variable] = own.row_sums[variable] / (sizes[index] * unit);
        }
        self.approximate_curvature = Some(own);
    }

    pub fn gradient(&self) -> &[f64] {
        &self.gradient
    }

    /// J without the slacks' columns.
    pub fn jacobian(&self) -> &Matrix {
        &self.layout.derivatives.jacobian.matrix
    }

    pub fn hessian(&self) -> &Matrix {
        &self.layout.derivatives.hessian.matrix
    }

    pub fn links(&self) -> &Matrix {
        &self.layout.derivatives.links.matrix
    }

    /// `sum += Jᵀ y`
    pub fn add_transposed_product(&self, y: &[f64], sum: &mut [f64]) {
        sparse::add_transposed_product(self.jacobian(), y, sum);
        sum[self.variables()..].iter_mut().zip(&y[self.targets.len()..]).for_each(|(sum, y)| *sum -= y);
    }

    /// The size of the terms of f, without its constant, where it is linearized at `w` with this value.
    pub fn objective_size(&self, w: &[f64], value: f64) -> f64 {
        self.height(value).abs().max(sum_of(&self.gradient, w, |slope, w| (slope * w).abs()))
    }

    /// A value of f, less its constant.
    pub fn height(&self, value: f64) -> f64 {
        value - self.scaling.objective * self.original.functions().structure().constant(self.data().ranges.len())
    }

    /// The rows' violation in the user's units at the point `w` with F = `residual`: the largest, and the sum of squares.
    pub fn user_violation(&self, w: &[f64], residual: &[f64]) -> (f64, f64) {
        let (equalities, factors) = (self.targets.len(), &self.scaling.rows);
        let largest = max_of(&residual[..equalities], factors, |residual, factor| residual.abs() / factor);
        let squares = sum_of(&residual[..equalities], factors, |residual, factor| (residual / factor).powi(2));
        let of_inequalities = (equalities..self.rows()).zip(&w[self.variables()..]).map(|(row, slack)| {
            self.data().ranges[self.layout.rows[row] as usize].violation((residual[row] + slack) / factors[row])
        });
        let of_cones = self.layout.cones.spans(self.rows()).map(|rows| {
            let body = |row: usize| (residual[row] + w[self.variables() + row - equalities]) / factors[row];
            (rows.clone().skip(1).map(|row| body(row).powi(2)).sum::<f64>().sqrt() - body(rows.start)).max(0.0)
        });
        of_inequalities
            .chain(of_cones)
            .fold((largest, squares), |(largest, squares), next| (largest.max(next), squares + next * next))
    }

    /// Changes to the scaling that suits `w`, and returns the change if there is one. The caller linearizes again.
    pub fn rescale(&mut self, w: &[f64], occasion: Occasion, options: &Options) -> Option<Rescaling> {
        self.set_x(w);
        self.scaling.update(&mut self.original, &self.layout, &self.x, &self.typical, occasion, options)
    }
}

fn is_conic(model: &Original, layout: &Layout) -> bool {
    let (functions, bounds) = (model.functions(), &model.presolve.bounds);
    model.data.is_convex
        && (layout.rows.len() > layout.equalities || layout.free_variables().any(|at| bounds[at] != Bounds::FREE))
        && layout.kept_rows().all(|row| functions.structure().is_linear(row))
        && (functions.structure().is_linear(model.data.ranges.len())
            || model.has_hessian && functions.has_quadratic_objective())
}
