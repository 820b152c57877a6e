//! What a solve has of the interpreter: its output, its signals, the user's callback, and exceptions.

use std::io::{self, Write};
use std::ops::ControlFlow;

use lqp::Progress;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// An array of any strides.
pub type Array<'py, T = f64> = PyReadonlyArray1<'py, T>;

/// The option's name and its value as text.
pub type Assignments = Vec<(String, String)>;

/// Runs of names, as `lqp::shim::python::Labels` has them.
pub type Runs = Vec<(String, Option<usize>)>;

pub fn value_error(error: anyhow::Error) -> PyErr {
    error.downcast().unwrap_or_else(|error| PyValueError::new_err(format!("{error:#}")))
}

pub fn copied<T: numpy::Element + Copy>(array: &Array<T>) -> Vec<T> {
    array.as_array().to_vec()
}

pub fn pairs(lower: &Array, upper: &Array) -> Vec<(f64, f64)> {
    lower.as_array().iter().copied().zip(upper.as_array().iter().copied()).collect()
}

/// `sys.stdout`, which in a notebook is the cell.
pub struct Console;

impl Write for Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Python::attach(|py| {
            let stdout = py.import("sys")?.getattr("stdout")?;
            stdout.call_method1("write", (String::from_utf8_lossy(bytes),))?;
            stdout.call_method0("flush").map(|_| bytes.len())
        })
        .or_else(|error| {
            // Python code that runs here may be what receives Ctrl-C, which must not be lost with the log.
            Python::attach(|py| match error.is_instance_of::<pyo3::exceptions::PyKeyboardInterrupt>(py) {
                true => py.import("_thread")?.call_method0("interrupt_main").map(|_| bytes.len()),
                false => Err(error),
            })
        })
        .map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Heeds Ctrl-C, and shows an iterate to the `callback`, which returns whether to stop.
pub fn observe(py: Python, callback: Option<&Py<PyAny>>, progress: Option<&Progress>) -> PyResult<ControlFlow<()>> {
    py.check_signals()?;
    let (Some(callback), Some(progress)) = (callback, progress) else { return Ok(ControlFlow::Continue(())) };
    let x = PyArray1::from_vec(py, progress.primals());
    let stops = callback.call1(py, (progress.number(), x, progress.objective(), progress.violation()))?;
    Ok(if stops.is_truthy(py)? { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
}
