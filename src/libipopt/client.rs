//! The client's C functions, as lqp's callbacks.

use std::cell::Cell;
use std::ffi::c_int;
use std::ops::ControlFlow;
use std::ptr::null_mut;

use lqp::{Callbacks, Progress};

use crate::foreign::{Flag, catching};
use crate::problem::Problem;
use crate::signatures::{Data, EvalHessian, Indices};

/// The row and the column of each entry, as the client counts them.
pub type Entries = Vec<(c_int, c_int)>;

/// Every call of a client's function is `unsafe`. Each is passed arrays of the sizes that the client declared for it.
pub struct Client<'a> {
    problem: &'a Problem,
    data: Data,
    /// The point of the last evaluation, and the copy that the client gets, which it is free to change.
    last: Vec<f64>,
    lent: Vec<f64>,
    has_thrown: &'a Cell<bool>,
}

impl<'a> Client<'a> {
    pub fn new(problem: &'a Problem, data: Data, has_thrown: &'a Cell<bool>) -> Self {
        Self { problem, data, last: Vec::new(), lent: Vec::new(), has_thrown }
    }

    /// After an exception the client is called no more.
    fn succeeds(&self, call: impl FnOnce() -> Flag) -> bool {
        let result = if self.has_thrown.get() { None } else { catching(call) };
        self.has_thrown.set(result.is_none());
        result.is_some_and(|flag| flag != 0)
    }

    fn entries(&self, count: c_int, fill: impl FnOnce(Indices, Indices) -> Flag) -> Option<Entries> {
        // An entry that the client leaves out is then out of range.
        let (mut rows, mut columns) = (vec![-1; count as usize], vec![-1; count as usize]);
        self.succeeds(|| fill(rows.as_mut_ptr(), columns.as_mut_ptr())).then(|| rows.into_iter().zip(columns).collect())
    }

    /// `None` if the client refuses.
    pub fn jacobian_entries(&self) -> Option<Entries> {
        let ((n, m), count) = (self.problem.shape(), self.problem.jacobian_entries);
        let Some(call) = self.problem.jacobian.filter(|_| count > 0) else { return Some(Vec::new()) };
        // SAFETY: see the type.
        self.entries(count, |rows, columns| unsafe {
            call(n, null_mut(), false, m, count, rows, columns, null_mut(), self.data)
        })
    }

    pub fn hessian_entries(&self, call: EvalHessian) -> Option<Entries> {
        let ((n, m), count, none) = (self.problem.shape(), self.problem.hessian_entries, null_mut());
        // SAFETY: see the type.
        self.entries(count, |rows, columns| unsafe {
            call(n, none, false, 0.0, m, none, false, count, rows, columns, none, self.data)
        })
    }

    /// Makes a call with x, whether x is new, and the output, which becomes NaN if the call fails.
    fn evaluate(&mut self, x: &[f64], output: &mut [f64], call: impl FnOnce(*mut f64, bool, *mut f64) -> Flag) {
        let is_new = self.last != x;
        if is_new {
            x.clone_into(&mut self.last);
        }
        x.clone_into(&mut self.lent);
        let lent = self.lent.as_mut_ptr();
        if !self.succeeds(|| call(lent, is_new, output.as_mut_ptr())) {
            output.fill(f64::NAN);
            // What the client keeps for this x may be half made.
            self.last.clear();
        }
    }
}

impl Callbacks for Client<'_> {
    fn objective(&mut self, x: &[f64]) -> f64 {
        let ((n, _), call, data, mut value) = (self.problem.shape(), self.problem.objective, self.data, [f64::NAN]);
        // SAFETY: see the type.
        self.evaluate(x, &mut value, |x, is_new, value| unsafe { call(n, x, is_new, value, data) });
        value[0]
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        let ((n, _), call, data) = (self.problem.shape(), self.problem.gradient, self.data);
        // SAFETY: see the type.
        self.evaluate(x, gradient, |x, is_new, gradient| unsafe { call(n, x, is_new, gradient, data) });
    }

    fn constraints(&mut self, x: &[f64], bodies: &mut [f64]) {
        let ((n, m), Some(call), data) = (self.problem.shape(), self.problem.constraints, self.data) else { return };
        // SAFETY: see the type.
        self.evaluate(x, bodies, |x, is_new, bodies| unsafe { call(n, x, is_new, m, bodies, data) });
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) {
        let ((n, m), Some(call), data) = (self.problem.shape(), self.problem.jacobian, self.data) else { return };
        let (count, none) = (self.problem.jacobian_entries, null_mut());
        // SAFETY: see the type.
        self.evaluate(x, entries, |x, is_new, values| unsafe {
            call(n, x, is_new, m, count, none, none, values, data)
        });
    }

    fn hessian(&mut self, x: &[f64], objective_weight: f64, weights: &[f64], entries: &mut [f64]) {
        let ((n, m), Some(call), data) = (self.problem.shape(), self.problem.hessian, self.data) else { return };
        let (count, none, mut weights) = (self.problem.hessian_entries, null_mut(), weights.to_vec());
        // SAFETY: see the type.
        self.evaluate(x, entries, |x, is_new, values| unsafe {
            call(n, x, is_new, objective_weight, m, weights.as_mut_ptr(), true, count, none, none, values, data)
        });
    }

    fn iteration(&mut self, progress: &Progress) -> ControlFlow<()> {
        let (Some(call), row) = (self.problem.intermediate.get(), progress.row()) else {
            return if self.has_thrown.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        };
        let whole = |count: usize| c_int::try_from(count).unwrap_or(c_int::MAX);
        // SAFETY: see the type.
        let show = || unsafe {
            call(
                row.is_fallback.into(),
                whole(row.number),
                row.objective,
                row.violation,
                row.stationarity,
                row.mu,
                row.step_norm,
                row.beta,
                row.dual_step,
                row.primal_step,
                whole(row.trials),
                self.data,
            )
        };
        let goes_on = self.problem.showing(progress, || self.succeeds(show));
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}
