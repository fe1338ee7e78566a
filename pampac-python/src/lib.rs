//! The native part of the Python package. Its interface is `python/pampac/__init__.py`.
//!
//! `problem.rs` makes Python's callbacks a problem, `workers.rs` gives it worker processes and `mpi.rs` ranks,
//! `keywords.rs` makes a config of the keyword arguments, `status.rs` tells how far the run has
//! come, and `curve.rs` hands the result back.

mod curve;
mod keywords;
mod mpi;
mod problem;
mod status;
mod workers;

use std::path::PathBuf;
use std::sync::Arc;

use numpy::PyReadonlyArray1;
use pampac::{Error, Guess, InputError, Progress, Run};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::curve::{Curve, Diagram};
use crate::keywords::Keywords;
use crate::problem::Callbacks;
use crate::status::Status;
use crate::workers::Workers;

fn refusal(error: InputError) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// Has `go` see a run of the callbacks through, from near this x and λ. Bad input is a `ValueError`.
fn run<T: Send>(
    callbacks: &Bound<'_, PyAny>,
    start: (&[f64], f64),
    mut settings: Keywords,
    go: impl FnOnce(Run<'_>) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let problem = Callbacks::new(
        callbacks,
        callbacks.getattr("equations")?.extract()?,
        settings.dynamics().map_err(refusal)?,
    )?;
    let has_condition = !callbacks.getattr("stop_when")?.is_none();
    let guides = std::mem::take(&mut settings.guide_curves);
    let ranks: Option<(mpi::Communicator, mpi::Communicator)> =
        callbacks.getattr("groups")?.extract()?;
    let config = settings.into_config(ranks.is_some()).map_err(refusal)?;
    // Threads would only take turns at the interpreter.
    let workers = (config.workers > Some(1) && ranks.is_none())
        .then(|| Workers::new(callbacks.py(), problem.clone(), start, &config));
    let workers = workers.transpose()?;
    let show: Option<Py<PyAny>> = callbacks.getattr("progress")?.extract()?;
    let status = Status::default();
    let result = callbacks.py().detach(|| {
        let mut run = Run::new(problem.clone(), &config)
            .interrupt_on(Arc::clone(&problem.interrupt))
            .observe(|progress| {
                status.note(progress);
                if let Progress::Warning { message, .. } = progress {
                    problem.warn(message);
                }
            });
        for guide in &guides {
            run = run.guide(guide.get().get());
        }
        if has_condition {
            run = run.stop_when(|_, z| problem.stops_at(z));
        }
        if let Some(ranks) = ranks {
            run = run.on_groups(mpi::groups(ranks));
        }
        if let Some(workers) = workers {
            run = run.on_processes(workers);
        }
        status.shown_during(show.as_ref(), || go(run))
    });
    result.map_err(|error| PyValueError::new_err(error.to_string()))
}

fn apart(z: &[f64]) -> (&[f64], f64) {
    (&z[..z.len() - 1], z[z.len() - 1])
}

/// The curve, however the run ended.
#[pyfunction]
fn trace(
    callbacks: Bound<'_, PyAny>,
    z: PyReadonlyArray1<'_, f64>,
    settings: Keywords,
) -> PyResult<Curve> {
    let z = z.as_slice()?;
    run(&callbacks, apart(z), settings, |run| {
        run.trace_from(z).or_else(Error::into_curve)
    })
    .map(Curve::from)
}

/// Orbits, or the solutions of a boundary value problem, from a state for each of some times, or from one state.
#[pyfunction]
fn from_guess(
    callbacks: Bound<'_, PyAny>,
    given: (Vec<f64>, Vec<f64>, Option<f64>),
    lambda: f64,
    is_periodic: bool,
    settings: Keywords,
) -> PyResult<Curve> {
    let (times, states, period) = given;
    let guess = match period {
        Some(period) => Guess::with_period(&states, period),
        None => Guess::from_samples(&times, &states),
    };
    let first = &states[..states.len() / times.len().max(1)];
    let go = |run: Run<'_>| {
        if is_periodic {
            run.orbits(&guess, lambda)
        } else {
            run.boundary_value(&guess, lambda)
        }
    };
    run(&callbacks, (first, lambda), settings, |run| {
        go(run).or_else(Error::into_curve)
    })
    .map(Curve::from)
}

/// The state and λ at an event, or else at the last point. One that is not there is refused by the run.
fn at_event(from: &pampac::Curve, event: Option<usize>) -> (Vec<f64>, f64) {
    let (x, lambda) = match event {
        Some(index) => (
            from.event_state(index),
            from.events().get(index).map(|event| event.lambda),
        ),
        None => (
            from.state(from.points().len().saturating_sub(1)),
            from.points().last().map(|last| last.lambda),
        ),
    };
    let mut x = x.unwrap_or_default();
    x.resize(from.own_order(), 0.0);
    (x, lambda.unwrap_or_default())
}

#[pyfunction]
fn switch(
    callbacks: Bound<'_, PyAny>,
    from: &Curve,
    event: usize,
    branch: usize,
    side: &str,
    settings: Keywords,
) -> PyResult<Curve> {
    let (from, side) = (from.get(), keywords::side(side).map_err(refusal)?);
    let (x, lambda) = at_event(from, Some(event));
    run(&callbacks, (&x, lambda), settings, |run| {
        run.switch_to(from, event, branch, side)
            .or_else(Error::into_curve)
    })
    .map(Curve::from)
}

#[pyfunction]
fn follow(
    callbacks: Bound<'_, PyAny>,
    from: &Curve,
    event: Option<usize>,
    settings: Keywords,
) -> PyResult<Diagram> {
    let from = from.get();
    let (x, lambda) = at_event(from, event);
    run(&callbacks, (&x, lambda), settings, |run| {
        match event {
            Some(event) => run.follow(from, event),
            None => run.follow_last_orbit(from),
        }
        .or_else(Error::into_diagram)
    })
    .map(Diagram::from)
}

#[pyfunction]
fn diagram(
    callbacks: Bound<'_, PyAny>,
    z: PyReadonlyArray1<'_, f64>,
    settings: Keywords,
) -> PyResult<Diagram> {
    let z = z.as_slice()?;
    run(&callbacks, apart(z), settings, |run| {
        run.diagram_from(z).or_else(Error::into_diagram)
    })
    .map(Diagram::from)
}

#[pyfunction]
fn load_diagram(directory: PathBuf) -> PyResult<Diagram> {
    pampac::Diagram::load(directory)
        .map(Diagram::from)
        .map_err(refusal)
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
    module.add_function(wrap_pyfunction!(from_guess, module)?)?;
    module.add("GUESS_TIMES", Guess::times(1.0))?;
    module.add_class::<Diagram>()?;
    module.add_function(wrap_pyfunction!(switch, module)?)?;
    module.add_function(wrap_pyfunction!(follow, module)?)?;
    module.add_function(wrap_pyfunction!(diagram, module)?)?;
    module.add_function(wrap_pyfunction!(load_diagram, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(workers::serve, module)?)?;
    module.add_function(wrap_pyfunction!(report, module)?)
}
