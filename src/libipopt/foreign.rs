//! What crosses the boundary: arrays, strings, truth and failure.

use std::ffi::{CStr, c_char, c_uint};
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow};
use lqp::shim::print_error;

/// A C `bool` from a client, of which only the lowest byte is set.
pub type Flag = u8;
/// A C `bool` for a client. Some read it as an `int`.
pub type Truth = c_uint;

/// Runs the body of an exported function. A mistake or a panic is printed, and gives `None`.
pub fn guard<T>(function: &str, body: impl FnOnce() -> Result<T>) -> Option<T> {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err(anyhow!("internal error")));
    outcome.map_err(|error| print_error(&error.context(function.to_owned()))).ok()
}

/// Calls the client. `None` if it throws a C++ exception.
#[cfg(catches_exceptions)]
pub fn catching<F: FnOnce() -> Flag>(call: F) -> Option<Flag> {
    use std::ffi::c_void;
    unsafe extern "C" {
        fn lqp_returns_normally(call: unsafe extern "C-unwind" fn(*mut c_void), data: *mut c_void) -> bool;
    }
    unsafe extern "C-unwind" fn run<F: FnOnce() -> Flag>(data: *mut c_void) {
        // SAFETY: this is the pair below, which nothing else touches during the call.
        let (call, result) = unsafe { &mut *data.cast::<(Option<F>, Option<Flag>)>() };
        *result = call.take().map(|call| call());
    }
    let mut pair = (Some(call), None::<Flag>);
    // SAFETY: `run` gets the type of pair that it expects.
    unsafe { lqp_returns_normally(run::<F>, (&raw mut pair).cast()) }.then_some(pair.1?)
}

#[cfg(not(catches_exceptions))]
pub fn catching(call: impl FnOnce() -> Flag) -> Option<Flag> {
    Some(call())
}

/// The same as [`guard`] for a function that only says whether it succeeded.
pub fn attempt(function: &str, body: impl FnOnce() -> Result<()>) -> Truth {
    guard(function, body).is_some().into()
}

/// # Safety
/// `values` is null or points to `count` numbers.
pub unsafe fn read(values: *const f64, count: usize) -> Option<Vec<f64>> {
    // SAFETY: the caller guarantees it.
    (count == 0 || !values.is_null()).then(|| (0..count).map(|index| unsafe { values.add(index).read() }).collect())
}

/// # Safety
/// `target` is null or has room for all the `values`.
pub unsafe fn write(target: *mut f64, values: &[f64]) {
    if !target.is_null() {
        // SAFETY: the caller guarantees it. The values are ours, so the two do not overlap.
        unsafe { target.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
}

/// # Safety
/// `text` is null or a C string that outlives the result.
pub unsafe fn text<'a>(text: *const c_char, what: &str) -> Result<&'a str> {
    anyhow::ensure!(!text.is_null(), "the {what} is null");
    // SAFETY: the caller guarantees it.
    unsafe { CStr::from_ptr(text) }.to_str().with_context(|| format!("the {what} is not UTF-8"))
}
