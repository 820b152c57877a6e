//! The C structures through which a solver and a library of imported functions talk.

use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::AtomicUsize;

pub type Entry = unsafe extern "C" fn(*mut ArgumentList) -> f64;

/// AMPL's `arglist`.
#[repr(C)]
pub struct ArgumentList {
    pub count: c_int,
    pub real_count: c_int,
    /// Per argument: its index among the reals, or -1 minus its index among the texts.
    pub kinds: *const c_int,
    pub reals: *mut f64,
    pub texts: *const *const c_char,
    pub gradient: *mut f64,
    pub hessian: *mut f64,
    /// Per real argument: whether the partials by it will go unused.
    pub unwanted_partials: *mut bool,
    pub function_info: *mut c_void,
    pub exports: *const Exports,
    pub unused: [*mut c_void; 2],
    pub error_message: *const c_char,
    pub memory_info: *mut c_void,
    pub private: *mut c_void,
    pub in_and_out_counts: [c_int; 4],
}

/// AMPL's `AmplExports`: pointer-sized slots, most of them C library functions. A library may write to them.
#[repr(C)]
pub struct Exports(pub [AtomicUsize; SLOTS]);

pub const SLOTS: usize = 58;

/// What a library says of one function when it is loaded.
#[derive(Clone)]
pub struct Registration {
    pub name: String,
    pub entry: Entry,
    /// A negative count means at least `-(count + 1)` arguments.
    pub argument_count: c_int,
    pub takes_text: bool,
    /// Its value is text or random, or it changes its arguments.
    pub is_for_ampl_only: bool,
    /// An address that the function wants back with each call.
    pub info: usize,
}
