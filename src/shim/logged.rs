//! Callbacks whose iterates also go to the log.

use std::ops::ControlFlow;

use crate::functions::callbacks::Callbacks;
use crate::report::Report;
use crate::solution::{Progress, Snapshot};

pub struct Logged<'a, 'r> {
    pub callbacks: &'a mut dyn Callbacks,
    pub report: &'a mut Report<'r>,
    /// The iterate at which the callbacks asked to stop.
    pub stopped_at: Option<Snapshot>,
}

impl Callbacks for Logged<'_, '_> {
    fn objective(&mut self, x: &[f64]) -> f64 {
        self.callbacks.objective(x)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        self.callbacks.gradient(x, gradient);
    }

    fn constraints(&mut self, x: &[f64], bodies: &mut [f64]) {
        self.callbacks.constraints(x, bodies);
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) {
        self.callbacks.jacobian(x, entries);
    }

    fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], entries: &mut [f64]) {
        self.callbacks.hessian(x, objective_weight, weights, entries);
    }

    fn iteration(&mut self, progress: &Progress) -> ControlFlow<()> {
        self.report.iteration(progress.row());
        let flow = self.callbacks.iteration(progress);
        self.stopped_at = flow.is_break().then(|| progress.snapshot());
        flow
    }
}
