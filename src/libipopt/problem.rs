//! What a handle points to. Callbacks come back to it during a solve, so it is only ever shared.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;

use anyhow::{Context, Result, ensure};
use lqp::Progress;
use lqp::shim::{Setup, Snapshot};

use crate::signatures::{EvalF, EvalG, EvalHessian, EvalJacobian, Intermediate};

pub struct Problem {
    /// `(lower, upper)`
    pub variable_bounds: Vec<(f64, f64)>,
    pub constraint_bounds: Vec<(f64, f64)>,
    pub jacobian_entries: c_int,
    pub hessian_entries: c_int,
    pub first_index: c_int,
    pub objective: EvalF,
    pub gradient: EvalF,
    pub constraints: Option<EvalG>,
    pub jacobian: Option<EvalJacobian>,
    pub hessian: Option<EvalHessian>,
    pub intermediate: Cell<Option<Intermediate>>,
    pub setup: RefCell<Setup>,
    pub shown: Shown,
}

/// The [`Progress`] that the intermediate callback is looking at, while it runs.
#[derive(Default)]
pub struct Shown(Cell<Option<*const ()>>);

impl Problem {
    /// # Safety
    /// `handle` is null, or came from `CreateIpoptProblem` and has not been freed.
    pub unsafe fn of<'a>(handle: *const Self) -> Result<&'a Self> {
        // SAFETY: the caller guarantees it.
        unsafe { handle.as_ref() }.context("the problem is null")
    }

    /// How many variables and constraints there are.
    pub fn shape(&self) -> (c_int, c_int) {
        (self.variable_bounds.len() as c_int, self.constraint_bounds.len() as c_int)
    }

    /// Lets [`Self::current`] answer while `callback` runs.
    pub fn showing<T>(&self, progress: &Progress, callback: impl FnOnce() -> T) -> T {
        let outer = self.shown.0.replace(Some(std::ptr::from_ref(progress).cast()));
        let result = callback();
        self.shown.0.set(outer);
        result
    }

    /// The iterate, for arrays of the given sizes. A size counts only if such an array is wanted.
    pub fn current(&self, variables: Option<c_int>, constraints: Option<c_int>) -> Result<Snapshot> {
        let (n, m) = self.shape();
        for (given, count, what) in [(variables, n, "variables"), (constraints, m, "constraints")] {
            let given = given.unwrap_or(count);
            ensure!(given == count, "the problem has {count} {what}, not {given}");
        }
        let shown = self.shown.0.get().context("there is an iterate only inside the intermediate callback")?;
        // SAFETY: `showing` holds the reference for as long as the pointer is set.
        Ok(unsafe { &*shown.cast::<Progress>() }.snapshot())
    }
}
