//! The functions of a model that the caller evaluates.

mod caller;
pub mod checker;
mod differences;
mod linearity;

use std::cell::Cell;
use std::ops::ControlFlow;

pub use caller::{Caller, Patterns};
use differences::Differences;
pub use differences::Lacking;
use linearity::Linearity;

use super::{Functions, Structure};
use crate::base::sparse::Matrix;
use crate::model::Variable;
use crate::solution::Progress;

/// The functions of a [`CallbackModel`](crate::CallbackModel). Where one is undefined, give NaN.
///
/// All are called on the thread that solves, at points within the variables' bounds.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Callbacks {
    fn objective(&mut self, x: &[f64]) -> f64;

    /// Not called with the option `gradient_approximation=finite-difference-values`.
    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        gradient.fill(f64::NAN);
    }

    fn constraints(&mut self, x: &[f64], bodies: &mut [f64]) {}

    /// A value for each entry of the Jacobian's pattern.
    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) {}

    /// The same for the Hessian of `objective_weight` times the objective plus `weights` times the constraints.
    fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], entries: &mut [f64]) {
        entries.fill(f64::NAN);
    }

    /// Sees the start and each later iterate, and may stop the solve.
    fn iteration(&mut self, progress: &Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// For finite differences: at each point, the constraints' bodies and after them the objective, as far as they are
    /// wanted. The points may be taken side by side.
    #[doc(hidden)]
    fn evaluate_all(&mut self, points: &[Vec<f64>], objective: bool, constraints: bool, values: &mut [Vec<f64>]) {
        for (x, (last, bodies)) in points.iter().zip(values.iter_mut().filter_map(|own| own.split_last_mut())) {
            if objective {
                *last = self.objective(x);
            }
            if constraints {
                self.constraints(x, bodies);
            }
        }
    }
}

/// Flags that the functions set during a solve, while the engine owns them, for the caller to read.
#[derive(Default)]
pub struct Findings {
    /// A derivative that was taken to be constant has changed.
    pub is_misjudged: Cell<bool>,
    /// Whether the Hessian has been defined anywhere, once it has been asked for.
    pub has_had_hessian: Cell<Option<bool>>,
    pub has_last_hessian_failed: Cell<bool>,
    /// A value or a first derivative has been NaN.
    pub has_failed: Cell<bool>,
}

impl Findings {
    fn note(&self, results: &[f64]) {
        self.has_failed.update(|before| before || results.iter().any(|result| result.is_nan()));
    }
}

pub struct CallbackFunctions<'a, 'c> {
    caller: Caller<'a, 'c>,
    linearity: Linearity,
    findings: &'a Findings,
    hessian: Matrix,
    links: Matrix,
}

impl<'a, 'c> CallbackFunctions<'a, 'c> {
    /// If it `may_guess`, derivatives that are the same at two points near the start are taken to be constant.
    pub fn new(mut caller: Caller<'a, 'c>, variables: &[Variable], may_guess: bool, findings: &'a Findings) -> Self {
        // Differences are never quite the same.
        let may_guess = may_guess && caller.differences.is_none();
        let linearity = if may_guess { Linearity::probe(&mut caller, variables) } else { Linearity::none(&caller) };
        let (hessian, links) = (caller.hessian_pattern(), Matrix::zero((0, variables.len())));
        Self { caller, linearity, findings, hessian, links }
    }
}

impl Functions for CallbackFunctions<'_, '_> {
    fn structure(&self) -> &Structure {
        &self.linearity.structure
    }

    fn evaluate(&mut self, x: &[f64]) {
        self.caller.move_to(x);
        self.caller.evaluate();
        self.findings.note(self.caller.values());
    }

    fn values(&self) -> &[f64] {
        self.caller.values()
    }

    fn differentiate(&mut self) {
        self.caller.differentiate();
        self.findings.note(self.caller.derivatives());
        if !self.linearity.take(self.caller.derivatives()) {
            self.findings.is_misjudged.set(true);
        }
    }

    fn jacobian(&self) -> &Matrix {
        &self.linearity.jacobian
    }

    fn evaluate_hessian(&mut self, weights: &[f64]) {
        let entries = self.hessian.data_mut();
        self.caller.evaluate_hessian(weights, entries);
        let is_defined = entries.is_empty() || entries.iter().any(|entry| !entry.is_nan());
        self.findings.has_last_hessian_failed.set(!is_defined);
        self.findings.has_had_hessian.update(|before| Some(is_defined || before == Some(true)));
    }

    fn hessian(&self) -> &Matrix {
        &self.hessian
    }

    fn links(&self) -> &Matrix {
        &self.links
    }

    fn may_be_noisy(&self) -> bool {
        true
    }

    fn truncation(&self) -> f64 {
        self.caller.differences.as_ref().map_or(0.0, Differences::truncation)
    }

    fn refine_differences(&mut self, noise: f64) -> bool {
        self.caller.refine_differences(noise)
    }
}
