//! The solve of a model whose functions are Python's.

use std::ops::ControlFlow;

use anyhow::Result;
use lqp::shim::python::{self, Called, Labels};
use lqp::{CallbackModel, Callbacks, Options, Progress, Solution};
use numpy::{PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answer;
use crate::host::{self, Array, Assignments, Console, Runs, copied, pairs, value_error};

/// The rows and the columns of a matrix's entries.
type Pattern<'py> = (Array<'py, usize>, Array<'py, usize>);

/// `lqp._callbacks.Problem`
#[derive(FromPyObject)]
pub struct Problem<'py> {
    functions: Bound<'py, PyAny>,
    start: Array<'py>,
    bounds: (Array<'py>, Array<'py>),
    ranges: (Array<'py>, Array<'py>),
    jacobian: Pattern<'py>,
    hessian: Option<Pattern<'py>>,
    differenced_rows: Array<'py, bool>,
    multipliers: Option<(Array<'py>, Array<'py>)>,
    labels: Runs,
    options: Assignments,
}

/// `solve_all(starts, max_iter, max_wall_time)` returns the packed solution from each of up to `width` starts.
#[pyfunction]
pub fn solve_callbacks<'py>(
    problem: Problem<'py>,
    callback: Option<Py<PyAny>>,
    width: usize,
    solve_all: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, mut called) = (solve_all.py(), called(&problem).map_err(value_error)?);
    let mut client = Client { functions: problem.functions, callback, raised: None };
    let mut solve_all = |starts: &[Vec<f64>], options: &Options| -> Result<Vec<Solution>> {
        let (max_iter, max_wall_time) = python::limits(options);
        let packed = solve_all.call1((PyArray2::from_vec2(py, starts)?, max_iter, max_wall_time))?;
        packed.extract::<Vec<Vec<Vec<f64>>>>()?.into_iter().map(python::unpack).collect()
    };
    let outcome = called.solve(&mut client, Console, (width, &mut solve_all));
    let outcome = client.raised.map_or_else(|| outcome.map_err(value_error), Err)?;
    let answer = answer::dictionary(py, &outcome)?;
    answer.set_item("warnings", called.warnings())?;
    answer.set_item("packed", outcome.pack())?;
    Ok(answer)
}

fn called(problem: &Problem) -> Result<Called> {
    let entries = |(rows, columns): &Pattern| copied(rows).into_iter().zip(copied(columns)).collect::<Vec<_>>();
    let (bounds, ranges) = (pairs(&problem.bounds.0, &problem.bounds.1), pairs(&problem.ranges.0, &problem.ranges.1));
    let hessian = problem.hessian.as_ref().map(entries);
    let mut model = CallbackModel::new(&bounds, &ranges, &entries(&problem.jacobian), hessian.as_deref())?;
    model.set_start(&copied(&problem.start))?;
    let labels = Labels { variables: vec![("x".into(), Some(bounds.len()))], constraints: problem.labels.clone() };
    let multipliers = problem.multipliers.as_ref().map(|(duals, costs)| (copied(duals), copied(costs)));
    Called::new(model, copied(&problem.differenced_rows), multipliers, labels, &problem.options)
}

struct Client<'py> {
    functions: Bound<'py, PyAny>,
    callback: Option<Py<PyAny>>,
    /// After an exception nothing more is called: every value is NaN, until the solver has stopped.
    raised: Option<PyErr>,
}

impl<'py> Client<'py> {
    fn array(&self, values: &[f64]) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(self.functions.py(), values)
    }

    fn attempt<T>(&mut self, call: impl FnOnce(&Self) -> PyResult<T>) -> Option<T> {
        self.raised.is_none().then(|| call(self))?.map_err(|error| self.raised = Some(error)).ok()
    }

    fn fill(&mut self, output: &mut [f64], call: impl FnOnce(&Self) -> PyResult<Bound<'py, PyAny>>) {
        output.fill(f64::NAN);
        self.attempt(|own| copy(call(own)?.extract::<Array>()?.as_array().iter(), output));
    }
}

fn copy<'a>(values: impl ExactSizeIterator<Item = &'a f64>, output: &mut [f64]) -> PyResult<()> {
    if values.len() != output.len() {
        return Err(PyValueError::new_err(format!("{} values were returned, not {}", values.len(), output.len())));
    }
    output.iter_mut().zip(values).for_each(|(own, value)| *own = *value);
    Ok(())
}

impl Callbacks for Client<'_> {
    fn objective(&mut self, x: &[f64]) -> f64 {
        self.attempt(|own| own.functions.call_method1("objective", (own.array(x),))?.extract()).unwrap_or(f64::NAN)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        self.fill(gradient, |own| own.functions.call_method1("gradient", (own.array(x),)));
    }

    fn constraints(&mut self, x: &[f64], bodies: &mut [f64]) {
        self.fill(bodies, |own| own.functions.call_method1("constraints", (own.array(x),)));
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) {
        self.fill(entries, |own| own.functions.call_method1("jacobian", (own.array(x),)));
    }

    fn hessian(&mut self, x: &[f64], weight: f64, weights: &[f64], entries: &mut [f64]) {
        self.fill(entries, |own| own.functions.call_method1("hessian", (own.array(x), weight, own.array(weights))));
    }

    fn evaluate_all(&mut self, points: &[Vec<f64>], objective: bool, constraints: bool, values: &mut [Vec<f64>]) {
        self.attempt(|own| {
            let points = PyArray2::from_vec2(own.functions.py(), points)?;
            let table = own.functions.call_method1("evaluate_all", (points, objective, constraints))?;
            let table: PyReadonlyArray2<f64> = table.extract()?;
            table.as_array().outer_iter().zip(values).try_for_each(|(row, values)| copy(row.iter(), values))
        });
    }

    fn iteration(&mut self, progress: &Progress) -> ControlFlow<()> {
        let observe = |own: &Self| host::observe(own.functions.py(), own.callback.as_ref(), Some(progress));
        self.attempt(observe).unwrap_or(ControlFlow::Break(()))
    }
}
