//! `lqp._native`: the solver as the package's Python code calls it. `_native.pyi` has the signatures.

mod answer;
mod called;
mod compiled;
mod graph;
mod host;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<graph::Graph>()?;
    module.add_class::<compiled::Solver>()?;
    module.add_function(wrap_pyfunction!(called::solve_callbacks, module)?)
}
