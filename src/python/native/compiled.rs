//! The solver of a model that has expressions. It runs without the interpreter's lock.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use lqp::shim::python::{Compiled, Labels};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answer;
use crate::graph::Graph;
use crate::host::{self, Array, Assignments, Console, Runs, copied, pairs, value_error};

/// How often a solve looks for Ctrl-C, since that waits for the interpreter's lock.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// PyO3 lends it to one thread at a time, so the lock is never taken.
#[pyclass(module = "lqp._native")]
pub struct Solver(Mutex<Compiled>);

impl Solver {
    fn compiled(&mut self) -> &mut Compiled {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, graph: &Graph, variables: Runs, constraints: Runs, options: Assignments) -> PyResult<Self> {
        let compiled = py.detach(|| Compiled::new(&graph.0, &Labels { variables, constraints }, &options));
        Ok(Self(Mutex::new(compiled.map_err(value_error)?)))
    }

    fn warnings(&mut self) -> Vec<String> {
        self.compiled().warnings()
    }

    /// The parameters follow the variables.
    fn set_variables(&mut self, lower: Array, upper: Array, start: Array, parameters: Array) -> PyResult<()> {
        let (solver, bounds, parameters) = (&mut self.compiled().solver, pairs(&lower, &upper), copied(&parameters));
        let mut set = || {
            for (variable, &(lower, upper)) in bounds.iter().enumerate() {
                solver.set_variable_bounds(variable, lower, upper)?;
            }
            (bounds.len()..)
                .zip(&parameters)
                .try_for_each(|(variable, &value)| solver.set_parameter(variable, value))?;
            solver.set_start(&[&copied(&start), &parameters[..]].concat())
        };
        set().map_err(value_error)
    }

    fn set_constraints(&mut self, lower: Array, upper: Array) -> PyResult<()> {
        let (solver, mut bounds) = (&mut self.compiled().solver, pairs(&lower, &upper).into_iter().enumerate());
        bounds
            .try_for_each(|(row, (lower, upper))| solver.set_constraint_bounds(row, lower, upper))
            .map_err(value_error)
    }

    fn set_multipliers(&mut self, duals: Array, reduced_costs: Array) {
        self.compiled().set_multipliers((copied(&duals), copied(&reduced_costs)));
    }

    fn gradient<'py>(&mut self, x: Array<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(x.py(), self.compiled().gradient(&copied(&x)).map_err(value_error)?))
    }

    fn solve<'py>(&mut self, py: Python<'py>, callback: Option<Py<PyAny>>) -> PyResult<Bound<'py, PyDict>> {
        let (compiled, mut raised, mut looked) = (self.compiled(), None, Instant::now());
        let outcome = py.detach(|| {
            compiled.solve(Console, &mut |progress| {
                if raised.is_none() && (callback.is_some() && progress.is_some() || looked.elapsed() >= SIGNAL_INTERVAL)
                {
                    looked = Instant::now();
                    match Python::attach(|py| host::observe(py, callback.as_ref(), progress)) {
                        Ok(flow) => return flow,
                        Err(error) => raised = Some(error),
                    }
                }
                if raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
        });
        raised.map_or_else(|| answer::dictionary(py, &outcome.map_err(value_error)?), Err)
    }
}
