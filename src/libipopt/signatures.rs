//! The types of the client's functions, which may throw C++ exceptions.

use std::ffi::{c_int, c_void};

use crate::foreign::Flag;

pub type Data = *mut c_void;
pub type Indices = *mut c_int;

/// The objective or its gradient.
pub type EvalF = unsafe extern "C-unwind" fn(c_int, *mut f64, bool, *mut f64, Data) -> Flag;
pub type EvalG = unsafe extern "C-unwind" fn(c_int, *mut f64, bool, c_int, *mut f64, Data) -> Flag;
pub type EvalJacobian =
    unsafe extern "C-unwind" fn(c_int, *mut f64, bool, c_int, c_int, Indices, Indices, *mut f64, Data) -> Flag;
pub type EvalHessian = unsafe extern "C-unwind" fn(
    c_int,
    *mut f64,
    bool,
    f64,
    c_int,
    *mut f64,
    bool,
    c_int,
    Indices,
    Indices,
    *mut f64,
    Data,
) -> Flag;
pub type Intermediate =
    unsafe extern "C-unwind" fn(c_int, c_int, f64, f64, f64, f64, f64, f64, f64, f64, c_int, Data) -> Flag;
