//! The functions of a model that has expressions.

use super::compiled::{Evaluator, Order};
use super::imported::Function;
use super::walk::Walk;
use super::{Functions, Structure};
use crate::base::sparse::Matrix;
use crate::base::threads::Threads;
use crate::model::Shared;

pub struct DagFunctions<'a> {
    /// Only its expressions are read.
    model: Shared<'a>,
    objno: usize,
    imported: Vec<Function>,
    order: Order,
    threads: Threads,
    evaluator: Evaluator,
}

impl<'a> DagFunctions<'a> {
    pub fn new(model: Shared<'a>, objno: usize, imported: &[Function], order: Order, threads: &Threads) -> Self {
        let objective = model.objective(objno).map(|objective| &objective.body);
        let evaluator = Evaluator::new(&model, objective, imported, order, threads);
        Self { model, objno, imported: imported.to_vec(), order, threads: threads.clone(), evaluator }
    }
}

impl Functions for DagFunctions<'_> {
    fn structure(&self) -> &Structure {
        self.evaluator.structure()
    }

    fn evaluate(&mut self, x: &[f64]) {
        self.evaluator.evaluate(x);
    }

    fn values(&self) -> &[f64] {
        self.evaluator.values()
    }

    fn differentiate(&mut self) {
        self.evaluator.differentiate();
    }

    fn jacobian(&self) -> &Matrix {
        self.evaluator.jacobian()
    }

    fn evaluate_hessian(&mut self, weights: &[f64]) {
        self.evaluator.evaluate_hessian(weights);
    }

    fn hessian(&self) -> &Matrix {
        self.evaluator.hessian()
    }

    fn links(&self) -> &Matrix {
        self.evaluator.links()
    }

    fn evaluate_gauss_newton(&mut self, weight: f64) {
        self.evaluator.evaluate_gauss_newton(weight);
    }

    fn has_quadratic_objective(&self) -> bool {
        self.model.objective(self.objno).is_none_or(|objective| self.model.is_quadratic(objective.body.expression))
    }

    fn rounding_errors(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(Walk::new(&self.model, &self.imported, x).rounding_errors())
    }

    fn part(&self, rows: &[usize]) -> Option<(DagFunctions<'static>, Vec<usize>)> {
        let (part, variables) = self.model.part(rows);
        Some((DagFunctions::new(part.into(), 0, &self.imported, self.order, &self.threads), variables))
    }
}
