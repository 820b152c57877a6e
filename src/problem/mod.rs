//! The user's model in standard form: `min f(w)` subject to `F(w) = 0` and `l <= w <= u`.
//!
//! w holds the variables that are not fixed, then a slack for each inequality. F holds the
//! equalities, then the inequalities less their slacks. Everything is scaled.

mod answer;
mod blocks;
mod data;
mod evaluation;
mod fit;
mod layout;
mod presolve;
mod sizes;
mod start;
mod verdict;

pub use answer::Answer;
pub use blocks::Part;
pub use data::{Data, Factors};
use layout::Derivatives;
pub use layout::Layout;
use presolve::Presolve;
pub use sizes::{Extent, Rescaling, VERY_FAR};
use sizes::{Scales, Sizes};
pub use verdict::Shortfall;

use crate::base::sparse::{self, Matrix, Rows};
use crate::base::vector::{max_of, sum_of};
use crate::functions::Functions;
use crate::model::Bounds;
use crate::options::{Options, Scaling};
use crate::solution::{Effort, UndefinedPoints};

/// A function or derivative has no finite value at the point asked for.
#[derive(Clone, Copy, Debug)]
pub struct Undefined;

pub struct Problem<'a> {
    functions: &'a mut dyn Functions,
    data: &'a Data<'a>,
    presolve: Presolve,
    /// The model's index of each free variable and of each row.
    variables: Vec<u32>,
    rows: Vec<u32>,
    /// The right side of each equality.
    targets: Vec<f64>,
    scales: Scales,
    scales_itself: bool,
    /// The user's units are near enough to start in.
    keeps_units: bool,
    has_rescaled: bool,
    /// The sizes at the start, and as last measured.
    first: Sizes,
    sizes: Sizes,
    /// The objective at the start, less its constant.
    first_height: f64,
    /// The largest right side of an equation, or value of a fixed variable.
    largest_datum: f64,
    has_hessian: bool,
    has_crossed_bounds: bool,
    /// A violation of this part of a row's terms passes every test.
    negligible_violation: f64,
    residuals: Vec<fit::Residual>,
    /// How far past its bounds each slack may go, in the user's units. That gives every inequality an interior.
    margins: Vec<f64>,
    /// The user's start, within the bounds.
    given: Vec<f64>,
    /// The user's variables at the point last evaluated.
    x: Vec<f64>,
    gradient: Vec<f64>,
    derivatives: Derivatives,
    weights: Vec<f64>,
    effort: Effort,
    undefined: UndefinedPoints,
}

impl<'a> Problem<'a> {
    /// Also returns whether the `kept` layout, of an earlier problem with these functions, has served again.
    pub fn new(
        functions: &'a mut dyn Functions,
        data: &'a Data,
        options: &Options,
        kept: Option<Layout>,
    ) -> (Self, bool) {
        let presolve = Presolve::new(data, functions.structure(), options.presolve);
        let (Layout { variables, rows, equalities, derivatives }, is_kept) =
            Layout::new(functions, data, &presolve, kept);
        let targets: Vec<f64> = rows[..equalities].iter().map(|&row| data.ranges[row as usize].lower).collect();
        let fixed = presolve.bounds.iter().filter(|bounds| bounds.lower >= bounds.upper).map(|bounds| bounds.lower);
        let (free, slacks) = (variables.len(), rows.len() - equalities);
        let starts = data.variables.iter().zip(&presolve.bounds);
        let problem = Self {
            scales: Scales {
                objective: if data.maximise { -options.obj_scaling_factor } else { options.obj_scaling_factor },
                rows: vec![1.0; rows.len()],
                units: vec![1.0; free],
            },
            scales_itself: options.nlp_scaling_method == Scaling::GradientBased,
            keeps_units: false,
            has_rescaled: false,
            first: Sizes::default(),
            sizes: Sizes::default(),
            first_height: 0.0,
            largest_datum: fixed.chain(targets.iter().copied()).map(f64::abs).fold(0.0, f64::max),
            has_hessian: options.uses_exact_hessian(),
            has_crossed_bounds: data.has_crossed_bounds(),
            negligible_violation: 10.0 * options.tol.min(1e-8),
            residuals: Vec::new(),
            given: Vec::new(),
            margins: vec![0.0; slacks],
            x: starts.map(|(variable, bounds)| bounds.project(variable.start)).collect(),
            gradient: vec![0.0; free + slacks],
            weights: vec![0.0; data.ranges.len() + 1],
            effort: Effort::default(),
            undefined: UndefinedPoints::default(),
            functions,
            data,
            presolve,
            variables,
            rows,
            targets,
            derivatives,
        };
        (problem, is_kept)
    }

    /// What outlasts the solve.
    pub fn finish(self) -> (Layout, Effort, UndefinedPoints) {
        let Self { variables, rows, targets, derivatives, .. } = self;
        (Layout { variables, rows, equalities: targets.len(), derivatives }, self.effort, self.undefined)
    }

    /// How many entries of w are variables, and not slacks.
    pub fn variables(&self) -> usize {
        self.variables.len()
    }

    /// The length of w.
    pub fn size(&self) -> usize {
        self.gradient.len()
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    pub fn slacks(&self) -> usize {
        self.rows.len() - self.targets.len()
    }

    /// Whether f depends on any free variable.
    pub fn has_objective(&self) -> bool {
        self.derivatives.objective_row.matrix.nnz() > 0
    }

    pub fn has_linear_objective(&self) -> bool {
        self.functions.structure().is_linear(self.data.ranges.len())
    }

    /// The entries of w on which f depends, in ascending order.
    pub fn objective_variables(&self) -> &[u32] {
        self.derivatives.objective_row.matrix.columns(0)
    }

    /// The size of the terms of f at the point last linearized.
    pub fn objective_size(&self) -> f64 {
        self.scales.objective.abs() * self.terms(self.data.ranges.len())
    }

    /// The model's index of a variable of w.
    pub fn variable(&self, index: usize) -> usize {
        self.variables[index] as usize
    }

    /// Whether the scales follow the sizes, and are not the user's choice.
    pub fn scales_itself(&self) -> bool {
        self.scales_itself
    }

    pub fn has_crossed_bounds(&self) -> bool {
        self.has_crossed_bounds
    }

    pub fn has_cones(&self) -> bool {
        !self.data.cones.is_empty()
    }

    pub fn was_presolved(&self) -> bool {
        self.presolve.has_tightened()
    }

    /// The bounds on an entry of w.
    pub fn bounds(&self, index: usize) -> Bounds {
        match index.checked_sub(self.variables.len()) {
            None => {
                let (Bounds { lower, upper }, unit) =
                    (self.presolve.bounds[self.variables[index] as usize], self.scales.units[index]);
                Bounds { lower: lower / unit, upper: upper / unit }
            }
            Some(slack) => {
                let row = self.targets.len() + slack;
                let (Bounds { lower, upper }, scale) =
                    (self.data.ranges[self.rows[row] as usize], self.scales.rows[row]);
                let margin = self.margins[slack];
                Bounds { lower: scale * (lower - margin), upper: scale * (upper + margin) }
            }
        }
    }

    /// What each of the user's rows is multiplied by.
    pub fn row_scales(&self) -> &[f64] {
        &self.scales.rows
    }

    /// The larger of a row's right side and its first size, scaled. Its factor may date from when it was far larger.
    pub fn row_ceiling(&self, row: usize) -> f64 {
        self.scales.rows[row] * self.ceiling(self.rows[row] as usize)
    }

    /// What the user's objective is multiplied by.
    pub fn objective_scale(&self) -> f64 {
        self.scales.objective
    }

    pub fn gradient(&self) -> &[f64] {
        &self.gradient
    }

    /// J without the slacks' columns.
    pub fn jacobian(&self) -> &Matrix {
        &self.derivatives.jacobian.matrix
    }

    pub fn hessian(&self) -> &Matrix {
        &self.derivatives.hessian.matrix
    }

    pub fn links(&self) -> &Matrix {
        &self.derivatives.links.matrix
    }

    /// `sum += Jᵀ y`
    pub fn add_transposed_product(&self, y: &[f64], sum: &mut [f64]) {
        sparse::add_transposed_product(self.jacobian(), y, sum);
        sum[self.variables.len()..].iter_mut().zip(&y[self.targets.len()..]).for_each(|(sum, y)| *sum -= y);
    }

    /// The free variables that appear in a nonlinear term.
    pub fn nonlinear_variables(&self) -> Vec<u32> {
        (0..)
            .zip(&self.variables)
            .filter(|&(_, &variable)| self.functions.structure().is_nonlinear_in(variable as usize))
            .map(|(index, _)| index)
            .collect()
    }

    /// The rows' violation in the user's units at the point `w` with F = `residual`: the largest,
    /// and the sum of squares.
    pub fn user_violation(&self, w: &[f64], residual: &[f64]) -> (f64, f64) {
        let (equalities, scales) = (self.targets.len(), &self.scales.rows);
        let largest = max_of(&residual[..equalities], scales, |residual, scale| residual.abs() / scale);
        let squares = sum_of(&residual[..equalities], scales, |residual, scale| (residual / scale).powi(2));
        let of_inequalities = (equalities..self.rows()).zip(&w[self.variables.len()..]).map(|(row, slack)| {
            self.data.ranges[self.rows[row] as usize].violation((residual[row] + slack) / scales[row])
        });
        of_inequalities.fold((largest, squares), |(largest, squares), next| (largest.max(next), squares + next * next))
    }
}
