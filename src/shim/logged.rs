//! Callbacks whose iterates also go to the log.

use std::ops::ControlFlow;

use crate::functions::callbacks::Callbacks;
use crate::report::Report;
use crate::solution::{Iteration, Progress, Snapshot, Solution, Status};

pub struct Logged<'a, 'r> {
    callbacks: &'a mut dyn Callbacks,
    report: &'a mut Report<'r>,
    /// The iterate at which the callbacks asked to stop.
    stopped_at: Option<Snapshot>,
    history: Vec<Iteration>,
}

impl<'a, 'r> Logged<'a, 'r> {
    pub fn new(callbacks: &'a mut dyn Callbacks, report: &'a mut Report<'r>) -> Self {
        Self { callbacks, report, stopped_at: None, history: Vec::new() }
    }

    /// A solve that the callbacks have stopped ends at the point they saw. Returns the iterates.
    pub fn finish(self, solution: &mut Solution) -> Vec<Iteration> {
        if let Some(snapshot) = self.stopped_at.filter(|_| solution.status == Status::Interrupted) {
            solution.move_to(snapshot);
        }
        self.history
    }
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

    fn evaluate_all(&mut self, points: &[Vec<f64>], objective: bool, constraints: bool, values: &mut [Vec<f64>]) {
        self.callbacks.evaluate_all(points, objective, constraints, values);
    }

    fn iteration(&mut self, progress: &Progress) -> ControlFlow<()> {
        self.report.iteration(progress.row());
        self.history.push(*progress.row());
        let flow = self.callbacks.iteration(progress);
        self.stopped_at = flow.is_break().then(|| progress.snapshot());
        flow
    }
}
