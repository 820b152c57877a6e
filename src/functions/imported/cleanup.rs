//! The handlers that libraries leave to be run at the end.
//!
//! A library stays loaded for later solves, so its only reset comes when the process exits.

use std::ffi::{c_int, c_void};
use std::sync::{Mutex, PoisonError};

use super::abi::Exports;

type Handler = unsafe extern "C" fn(*mut c_void);
/// Each handler with the address that it is given.
type Handlers = Mutex<Vec<(Handler, usize)>>;

static AT_RESET: Handlers = Mutex::new(Vec::new());
static AT_EXIT: Handlers = Mutex::new(Vec::new());

unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> c_int;
}

pub extern "C" fn at_reset(_exports: *const Exports, handler: Option<Handler>, data: *mut c_void) {
    remember(&AT_RESET, handler, data);
}

pub extern "C" fn at_exit(_exports: *const Exports, handler: Option<Handler>, data: *mut c_void) {
    remember(&AT_EXIT, handler, data);
}

fn remember(handlers: &Handlers, handler: Option<Handler>, data: *mut c_void) {
    handlers.lock().unwrap_or_else(PoisonError::into_inner).extend(handler.map(|handler| (handler, data as usize)));
    // Asked for anew each time, so that it comes before the destructors of whatever the library has built so far.
    atexit(run_all);
}

/// Runs each handler once, the latest first.
extern "C" fn run_all() {
    // No lock is held while a handler runs, as it may leave another.
    let next = |handlers: &Handlers| handlers.lock().unwrap_or_else(PoisonError::into_inner).pop();
    while let Some((handler, data)) = next(&AT_RESET).or_else(|| next(&AT_EXIT)) {
        // SAFETY: the library asked for this call, and is never unloaded.
        unsafe { handler(data as *mut c_void) }
    }
}
