//! The native part of the Python package. Its interface is `python/pampac/__init__.py`.
//!
//! `problem.rs` makes Python's callbacks a problem, `forks.rs` gives it worker processes,
//! `settings.rs` makes a config of the keyword arguments, and `curve.rs` hands the result back.

mod curve;
mod forks;
mod problem;
mod settings;

use std::path::PathBuf;
use std::sync::Arc;

use pampac::{Error, InputError, Run};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::curve::Curve;
use crate::forks::Forks;
use crate::problem::Callbacks;
use crate::settings::Settings;

fn refusal(error: InputError) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// The curve, however the run ended. Bad input is a `ValueError`.
#[pyfunction]
fn trace(
    py: Python<'_>,
    callbacks: Bound<'_, PyAny>,
    z: Vec<f64>,
    settings: Settings,
) -> PyResult<Curve> {
    let config = settings.into_config().map_err(refusal)?;
    let problem = Callbacks::new(&callbacks, z.len() - 1)?;
    let traced = py.detach(|| {
        let mut run =
            Run::new(problem.clone(), &config).interrupt_on(Arc::clone(&problem.interrupt));
        // Threads would only take turns at the interpreter.
        if config.workers > Some(1) {
            run = run.on_processes(Forks::new(problem, &config));
        }
        run.trace_from(&z).or_else(Error::into_curve)
    });
    traced
        .map(Curve::from)
        .map_err(|error| PyValueError::new_err(error.to_string()))
}

#[pyfunction]
fn load(directory: PathBuf) -> PyResult<Curve> {
    pampac::Curve::load(directory)
        .map(Curve::from)
        .map_err(refusal)
}

#[pyfunction]
fn report(directories: Vec<PathBuf>, file: PathBuf) -> PyResult<()> {
    pampac::report(&directories, file).map_err(refusal)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Curve>()?;
    module.add_function(wrap_pyfunction!(trace, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(report, module)?)
}
