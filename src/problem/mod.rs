//! The user's model in standard form: `min f(w)` subject to `F(w) = 0` and `l <= w <= u`.
//!
//! w holds the variables that are not fixed, then a slack for each inequality. F holds the
//! equalities, then the inequalities less their slacks. Everything is scaled.

mod answer;
mod blocks;
mod curvature;
mod fit;
mod inference;
mod noise;
mod presolve;
mod rescaling;
mod scaling;
mod selection;
mod sizes;
mod start;
mod vanishing;
mod verdict;

pub use answer::Answer;
use presolve::Presolve;
pub use rescaling::{Extent, Rescaling, VERY_FAR};
use scaling::Scales;
use selection::Selection;
use sizes::Sizes;

use crate::base::sparse::{self, Matrix, NONE, Rows};
use crate::base::threads::Threads;
use crate::base::vector::{all_finite, max_of, sum_of};
use crate::functions::compiled::{Evaluator, Order};
use crate::functions::imported::Function;
use crate::model::{Bounds, Model};
use crate::options::{Hessian, Method, Options, Scaling};
use crate::solution::{Effort, UndefinedPoints};

/// A function or derivative has no finite value at the point asked for.
#[derive(Clone, Copy, Debug)]
pub struct Undefined;

pub struct Problem<'a> {
    model: &'a Model,
    imported: &'a [Function],
    objective: Option<usize>,
    evaluator: Evaluator,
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
    objective_row: Selection,
    jacobian: Selection,
    hessian: Selection,
    links: Selection,
    weights: Vec<f64>,
    pub effort: Effort,
    pub undefined: UndefinedPoints,
}

impl<'a> Problem<'a> {
    pub fn new(model: &'a Model, imported: &'a [Function], options: &Options, threads: &Threads) -> Self {
        let objective = options.objno.checked_sub(1).filter(|&index| index < model.objectives.len());
        let exact = options.method == Method::SecondOrder && options.hessian_approximation == Hessian::Exact;
        let body = objective.map(|index| &model.objectives[index].body);
        let evaluator =
            Evaluator::new(model, body, imported, if exact { Order::Second } else { Order::First }, threads);
        let presolve = Presolve::new(model, &evaluator, options.presolve);

        let (n, m) = (model.variables.len(), model.constraints.len());
        let variables: Vec<u32> = (0..n as u32).filter(|&variable| !presolve.is_fixed(variable as usize)).collect();
        let range = |row: &u32| model.constraints[*row as usize].bounds;
        let (mut rows, inequalities): (Vec<u32>, Vec<u32>) = (0..m as u32)
            .filter(|&row| presolve.keeps_row[row as usize])
            .partition(|row| range(row).lower >= range(row).upper);
        let targets: Vec<f64> = rows.iter().map(|row| range(row).lower).collect();
        rows.extend(&inequalities);
        let fixed = presolve.bounds.iter().filter(|bounds| bounds.lower >= bounds.upper).map(|bounds| bounds.lower);
        let largest_datum = fixed.chain(targets.iter().copied()).map(f64::abs).fold(0.0, f64::max);

        let links = n..n + evaluator.links().rows();
        let curved = variables.iter().map(|&variable| variable as usize).chain(links.clone());
        let mut column_of = vec![NONE; links.end];
        curved.clone().zip(0..).for_each(|(old, new)| column_of[old] = new);
        let free = variables.len();
        let sense = if objective.is_some_and(|index| model.objectives[index].maximise) { -1.0 } else { 1.0 };
        Self {
            objective_row: Selection::new(evaluator.jacobian(), m..m + 1, &column_of, free),
            jacobian: Selection::new(evaluator.jacobian(), rows.iter().map(|&row| row as usize), &column_of, free),
            hessian: Selection::new(evaluator.hessian(), curved, &column_of, free + links.len()),
            links: Selection::new(evaluator.links(), 0..links.len(), &column_of, free),
            scales: Scales {
                objective: sense * options.obj_scaling_factor,
                rows: vec![1.0; rows.len()],
                units: vec![1.0; free],
            },
            scales_itself: options.nlp_scaling_method == Scaling::GradientBased,
            keeps_units: false,
            has_rescaled: false,
            first: Sizes::default(),
            sizes: Sizes::default(),
            first_height: 0.0,
            largest_datum,
            has_hessian: exact,
            negligible_violation: 10.0 * options.tol.min(1e-8),
            residuals: Vec::new(),
            given: Vec::new(),
            margins: vec![0.0; inequalities.len()],
            x: model
                .variables
                .iter()
                .zip(&presolve.bounds)
                .map(|(variable, bounds)| bounds.project(variable.start))
                .collect(),
            gradient: vec![0.0; free + inequalities.len()],
            weights: vec![0.0; m + 1],
            effort: Effort::default(),
            undefined: UndefinedPoints::default(),
            model,
            imported,
            objective,
            evaluator,
            presolve,
            variables,
            rows,
            targets,
        }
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
        self.objective_row.matrix.nnz() > 0
    }

    pub fn has_linear_objective(&self) -> bool {
        self.evaluator.is_linear(self.model.constraints.len())
    }

    /// The entries of w on which f depends, in ascending order.
    pub fn objective_variables(&self) -> &[u32] {
        self.objective_row.matrix.columns(0)
    }

    /// The size of the terms of f at the point last linearized.
    pub fn objective_size(&self) -> f64 {
        self.scales.objective.abs() * self.terms(self.model.constraints.len())
    }

    /// The model's index of a variable of w.
    pub fn variable(&self, index: usize) -> usize {
        self.variables[index] as usize
    }

    /// Whether the scales follow the sizes, and are not the user's choice.
    pub fn scales_itself(&self) -> bool {
        self.scales_itself
    }

    pub fn has_cones(&self) -> bool {
        !self.model.cones.is_empty()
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
                    (self.model.constraints[self.rows[row] as usize].bounds, self.scales.rows[row]);
                let margin = self.margins[slack];
                Bounds { lower: scale * (lower - margin), upper: scale * (upper + margin) }
            }
        }
    }

    /// What each of the user's rows is multiplied by.
    pub fn row_scales(&self) -> &[f64] {
        &self.scales.rows
    }

    /// What the user's objective is multiplied by.
    pub fn objective_scale(&self) -> f64 {
        self.scales.objective
    }

    /// Moves to `w`; returns f and writes F.
    pub fn evaluate(&mut self, w: &[f64], residual: &mut [f64]) -> Result<f64, Undefined> {
        let (free, slacks) = w.split_at(self.variables.len());
        for ((&variable, &value), unit) in self.variables.iter().zip(free).zip(&self.scales.units) {
            self.x[variable as usize] = value * unit;
        }
        // The user's factors need not be powers of two, so they may round a value past its bound.
        if !self.scales_itself {
            self.x.iter_mut().zip(&self.presolve.bounds).for_each(|(value, bounds)| *value = bounds.project(*value));
        }
        self.effort.values.record(|| self.evaluator.evaluate(&self.x));
        let values = self.evaluator.values();
        let bodies = self.rows.iter().map(|&row| values[row as usize]).zip(&self.scales.rows);
        let (of_equalities, of_inequalities) = residual.split_at_mut(self.targets.len());
        for ((residual, (body, scale)), target) in of_equalities.iter_mut().zip(bodies.clone()).zip(&self.targets) {
            *residual = scale * (body - target);
        }
        for ((residual, (body, scale)), slack) in
            of_inequalities.iter_mut().zip(bodies.skip(self.targets.len())).zip(slacks)
        {
            *residual = scale * body - slack;
        }
        if all_finite(values) && all_finite(w) {
            Ok(self.scales.objective * values[values.len() - 1])
        } else {
            Err(self.note_undefined())
        }
    }

    /// Computes ∇f and J at the point last evaluated. On failure they keep their old values.
    pub fn linearize(&mut self) -> Result<(), Undefined> {
        self.effort.jacobians.record(|| self.evaluator.differentiate());
        let source = self.evaluator.jacobian();
        // No step and no other multiplier depends on the slope in a variable that the user fixed.
        let is_usable = |(&variable, partial): (&u32, &f64)| {
            let bounds = self.model.variables[variable as usize].bounds;
            partial.is_finite() || bounds.lower >= bounds.upper
        };
        if !(all_finite(source.data()) || source.indices().iter().zip(source.data()).all(is_usable)) {
            return Err(self.note_undefined());
        }
        self.rescale_derivatives();
        Ok(())
    }

    fn note_undefined(&mut self) -> Undefined {
        self.undefined.trial.get_or_insert_default().clone_from(&self.x);
        Undefined
    }

    fn rescale_derivatives(&mut self) {
        let (rows, units) = (&self.scales.rows, self.scales.column_factors());
        self.objective_row.refresh(self.evaluator.jacobian(), &[], units);
        self.jacobian.refresh(self.evaluator.jacobian(), rows, units);
        self.links.refresh(self.evaluator.links(), &[], units);
        for (variable, partial) in self.objective_row.matrix.entries(0) {
            self.gradient[variable] = self.scales.objective * partial;
        }
    }

    /// Computes the Hessian of `objective_weight · f + λᵀF` at the point last linearized. An
    /// infinite curvature, as of |x|^1.5 at 0, counts as none.
    pub fn weigh_curvature(&mut self, objective_weight: f64, lambda: &[f64]) {
        for ((&row, scale), lambda) in self.rows.iter().zip(&self.scales.rows).zip(lambda) {
            self.weights[row as usize] = scale * lambda;
        }
        self.weights[self.model.constraints.len()] = objective_weight * self.scales.objective;
        self.effort.hessians.record(|| self.evaluator.weigh_curvature(&self.weights));
        self.rescale_hessian();
    }

    fn rescale_hessian(&mut self) {
        let units = self.scales.column_factors();
        self.hessian.refresh(self.evaluator.hessian(), units, units);
    }

    pub fn gradient(&self) -> &[f64] {
        &self.gradient
    }

    /// J without the slacks' columns.
    pub fn jacobian(&self) -> &Matrix {
        &self.jacobian.matrix
    }

    pub fn hessian(&self) -> &Matrix {
        &self.hessian.matrix
    }

    pub fn links(&self) -> &Matrix {
        &self.links.matrix
    }

    /// `sum += Jᵀ y`
    pub fn add_transposed_product(&self, y: &[f64], sum: &mut [f64]) {
        sparse::add_transposed_product(self.jacobian(), y, sum);
        sum[self.variables.len()..].iter_mut().zip(&y[self.targets.len()..]).for_each(|(sum, y)| *sum -= y);
    }

    /// The free variables that appear in a nonlinear term.
    pub fn nonlinear_variables(&self) -> Vec<u32> {
        let is_nonlinear = self.evaluator.nonlinear_variables();
        (0..)
            .zip(&self.variables)
            .filter(|&(_, &variable)| is_nonlinear[variable as usize])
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
            self.model.constraints[self.rows[row] as usize].bounds.violation((residual[row] + slack) / scales[row])
        });
        of_inequalities.fold((largest, squares), |(largest, squares), next| (largest.max(next), squares + next * next))
    }
}
