//! The result of a solve, as a dictionary.

use lqp::shim::python::Outcome;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub fn dictionary<'py>(py: Python<'py>, outcome: &Outcome) -> PyResult<Bound<'py, PyDict>> {
    let (answer, solution) = (PyDict::new(py), &outcome.solution);
    let array = |values: &[f64]| PyArray1::from_slice(py, values);
    answer.set_item("status", solution.status.code())?;
    answer.set_item("message", &outcome.message)?;
    answer.set_item("objective", solution.objective)?;
    answer.set_item("gradient", array(outcome.gradient()))?;
    answer.set_item("primals", array(&solution.primals))?;
    answer.set_item("duals", array(&solution.duals))?;
    answer.set_item("lower_multipliers", array(&solution.lower_multipliers))?;
    answer.set_item("upper_multipliers", array(&solution.upper_multipliers))?;
    answer.set_item("bodies", array(outcome.bodies()))?;
    answer.set_item("violation", outcome.violation())?;
    answer.set_item("iterations", solution.iterations)?;
    answer.set_item("evaluations", outcome.evaluations())?;
    let rows = outcome.history.iter().flat_map(|own| {
        [
            own.objective,
            own.violation,
            own.stationarity,
            own.mu,
            own.step_norm,
            own.beta,
            own.dual_step,
            own.primal_step,
        ]
    });
    answer.set_item("history", PyArray1::from_iter(py, rows))?;
    answer.set_item("is_proved", outcome.is_proved())?;
    answer.set_item("gap", solution.gap())?;
    let optima = outcome.optima().iter().map(|optimum| (optimum.objective, optimum.count, array(&optimum.primals)));
    answer.set_item("optima", optima.collect::<Vec<_>>())?;
    Ok(answer)
}
