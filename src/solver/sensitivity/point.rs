//! A primal-dual point of the user's model as written, with the derivatives there.

use anyhow::{Result, bail};

use crate::base::sparse::{self, Matrix, Rows};
use crate::base::text::quote_name;
use crate::base::vector::all_finite;
use crate::functions::Functions;
use crate::model::{Bounds, Model};

/// A point with the signs of a `Solution`.
pub struct PrimalDual<'a> {
    pub primals: &'a [f64],
    pub duals: &'a [f64],
    /// The sum of each variable's two bound multipliers.
    pub reduced_costs: Vec<f64>,
    /// 1 when minimising, -1 when maximising.
    pub sense: f64,
}

/// Its vectors have an entry for each item.
pub struct KktPoint {
    pub variables: usize,
    pub sense: f64,
    pub objective: f64,
    pub values: Vec<f64>,
    pub bounds: Vec<Bounds>,
    /// Those of the minimisation, with ∇f + Σ multiplier · ∇item = 0. A lower bound's multiplier is therefore negative.
    pub multipliers: Vec<f64>,
    /// As [`Functions`] describes them, with 0 for what is not finite.
    pub jacobian: Matrix,
    pub hessian: Matrix,
    pub links: Matrix,
    pub is_linear: Vec<bool>,
    /// The variables by which some function has no finite derivative.
    pub nondifferentiable: Vec<usize>,
}

impl KktPoint {
    /// `functions` must be differentiated at the given point.
    pub fn new(model: &Model, functions: &mut dyn Functions, given: &PrimalDual) -> Result<Self> {
        let (n, m, sense) = (model.variables.len(), model.constraints.len(), given.sense);
        functions.evaluate(given.primals);
        if let Some(row) = functions.values()[..m].iter().position(|body| !body.is_finite()) {
            bail!("constraint {} is undefined at the given point", quote_name(&model.constraint_name(row)));
        } else if !functions.values()[m].is_finite() {
            bail!("the objective is undefined at the given point");
        }
        let multipliers: Vec<f64> = given.reduced_costs.iter().chain(given.duals).map(|rate| -sense * rate).collect();
        functions.evaluate_hessian(&[&multipliers[n..], &[sense]].concat());

        let slopes = functions.jacobian().indices().iter().zip(functions.jacobian().data());
        let bounds = model.variables.iter().map(|variable| variable.bounds);
        Ok(Self {
            variables: n,
            sense,
            objective: functions.values()[m],
            values: [given.primals, &functions.values()[..m]].concat(),
            bounds: bounds.chain(model.constraints.iter().map(|row| row.bounds)).collect(),
            multipliers,
            jacobian: finite(functions.jacobian()),
            hessian: finite(functions.hessian()),
            links: finite(functions.links()),
            is_linear: (0..m).map(|row| functions.structure().is_linear(row)).collect(),
            nondifferentiable: slopes
                .filter(|(_, derivative)| !derivative.is_finite())
                .map(|(&variable, _)| variable as usize)
                .collect(),
        })
    }

    /// Makes H that of the given multipliers of the constraints. `functions` must still be at this point.
    pub fn update_hessian(&mut self, functions: &mut dyn Functions, multipliers: &[f64]) {
        functions.evaluate_hessian(&[multipliers, &[self.sense]].concat());
        self.hessian = finite(functions.hessian());
    }

    pub fn items(&self) -> usize {
        self.values.len()
    }

    pub fn is_equation(&self, item: usize) -> bool {
        self.bounds[item].lower >= self.bounds[item].upper
    }

    /// How an item changes along a step. The objective follows the last item.
    #[inline]
    pub fn directional_derivative(&self, item: usize, step: &[f64]) -> f64 {
        match item.checked_sub(self.variables) {
            None => step[item],
            Some(row) => self.jacobian.entries(row).map(|(variable, derivative)| derivative * step[variable]).sum(),
        }
    }

    /// The size of the terms of [`Self::directional_derivative`].
    pub fn terms(&self, item: usize, step: &[f64]) -> f64 {
        match item.checked_sub(self.variables) {
            None => step[item].abs(),
            Some(row) => {
                self.jacobian.entries(row).map(|(variable, derivative)| (derivative * step[variable]).abs()).sum()
            }
        }
    }

    /// `sum += factor · ∇item`
    #[inline]
    pub fn add_gradient(&self, item: usize, factor: f64, sum: &mut [f64]) {
        match item.checked_sub(self.variables) {
            None => sum[item] += factor,
            Some(row) => {
                self.jacobian.entries(row).for_each(|(variable, derivative)| sum[variable] += factor * derivative)
            }
        }
    }

    /// `stationarity -= H · step`, with H the Hessian of the Lagrangian.
    pub fn subtract_curvature(&self, step: &[f64], stationarity: &mut [f64]) {
        let n = self.variables;
        let (mut linked, mut on_links) = (vec![0.0; self.links.rows()], vec![0.0; self.links.rows()]);
        sparse::add_product(&self.links, step, &mut linked);
        for (row, &own) in step.iter().enumerate() {
            let mut sum = 0.0;
            for (column, entry) in self.hessian.entries(row) {
                sum += entry * step[column];
                stationarity[column] -= if column == row { 0.0 } else { entry * own };
            }
            stationarity[row] -= sum;
        }
        for (link, &own) in linked.iter().enumerate() {
            for (column, entry) in self.hessian.entries(n + link) {
                on_links[link] -= entry * if column < n { step[column] } else { linked[column - n] };
                match column.checked_sub(n) {
                    None => stationarity[column] -= entry * own,
                    Some(other) if other != link => on_links[other] -= entry * own,
                    Some(_) => {}
                }
            }
        }
        sparse::add_transposed_product(&self.links, &on_links, stationarity);
    }

    /// The lower triangle of H, with the links multiplied out.
    pub fn whole_hessian(&self) -> Matrix {
        let n = self.variables;
        let gradient = |unknown: usize| match unknown.checked_sub(n) {
            None => vec![(unknown, 1.0)],
            Some(link) => self.links.entries(link).collect(),
        };
        let mut terms: Vec<(u32, u32, f64)> = (0..n as u32).map(|variable| (variable, variable, 0.0)).collect();
        for (&entry, (row, column)) in self.hessian.iter() {
            let (left, right) = (gradient(row as usize), gradient(column as usize));
            for (&(i, a), &(j, b)) in left.iter().flat_map(|first| right.iter().map(move |second| (first, second))) {
                // An entry off the diagonal stands for its mirror image too.
                let count = if row == column { f64::from(i >= j) } else { 1.0 + f64::from(i == j) };
                terms.push((i.max(j) as u32, i.min(j) as u32, count * entry * a * b));
            }
        }
        let (mut matrix, places) = sparse::pattern((n, n), terms.iter().map(|&(row, column, _)| (row, column)));
        terms.iter().zip(places).for_each(|(term, place)| matrix.data_mut()[place as usize] += term.2);
        matrix
    }
}

fn finite(matrix: &Matrix) -> Matrix {
    let mut copy = matrix.clone();
    if !all_finite(copy.data()) {
        copy.data_mut().iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
    }
    copy
}
