//! Worker processes. `_workers.py` starts and ends them, and this connects them to a run.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use pampac::{Config, Launcher, Run};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::problem::Callbacks;

/// A `_workers.Workers`. Dropping this ends its processes.
pub struct Workers {
    problem: Callbacks,
    object: Py<PyAny>,
}

impl Workers {
    /// For a run from near the state `x` and this λ.
    pub fn new(
        py: Python<'_>,
        problem: Callbacks,
        (x, lambda): (&[f64], f64),
        config: &Config,
    ) -> PyResult<Self> {
        let dynamics = serde_json::json!(pampac::Problem::dynamics(&problem)).to_string();
        let bounds = (config.lambda.min, config.lambda.max);
        let class = py.import("pampac._workers")?.getattr("Workers")?;
        let object = class
            .call1((&*problem.object, dynamics, x, lambda, bounds))?
            .unbind();
        Ok(Self { problem, object })
    }

    /// Calls a method that returns a number or none. Ctrl-C, or a warning that is raised, is kept for
    /// the caller of the run.
    fn call(&self, method: &str, arguments: &[usize]) -> io::Result<Option<i32>> {
        Python::attach(|py| {
            let result = self
                .object
                .call_method1(py, method, PyTuple::new(py, arguments)?);
            match result {
                Ok(result) => Ok(result.extract::<Option<i32>>(py)?),
                Err(error) if error.is_instance_of::<PyOSError>(py) => Err(error.into()),
                Err(error) => Err(io::Error::other(self.problem.failure(py, error))),
            }
        })
    }
}

impl Launcher for Workers {
    fn prepare(&mut self, count: usize) -> io::Result<()> {
        self.call("start", &[count]).map(drop)
    }

    fn launch(&mut self, index: usize) -> io::Result<UnixStream> {
        let (ours, theirs) = UnixStream::pair()?;
        self.call("connect", &[index, theirs.as_raw_fd() as usize])?;
        Ok(ours)
    }

    fn status(&mut self, index: usize) -> Option<ExitStatus> {
        self.call("status", &[index])
            .ok()?
            .map(ExitStatus::from_raw)
    }

    fn kill(&mut self, index: usize) {
        let _ = self.call("kill", &[index]);
    }

    fn idle(&mut self) {
        Python::attach(|py| {
            if let Err(error) = py.check_signals() {
                self.problem.interrupt_with(py, error);
            }
        });
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let _ = self.call("close", &[]);
    }
}

/// In a worker process: does the jobs of one run, and closes the socket that they come through.
#[pyfunction]
#[allow(unsafe_code)]
pub fn serve(
    callbacks: Bound<'_, PyAny>,
    equations: usize,
    dynamics: &str,
    socket: RawFd,
) -> PyResult<()> {
    // SAFETY: FFI. Python has just received this descriptor, and gives it up.
    let socket = unsafe { UnixStream::from_raw_fd(socket) };
    let dynamics =
        serde_json::from_str(dynamics).map_err(|error| PyValueError::new_err(error.to_string()))?;
    let problem = Callbacks::new(&callbacks, equations, dynamics)?;
    // The main process sends what a worker must know of the config.
    callbacks
        .py()
        .detach(|| Run::new(problem, &Config::new(0.0, 1.0)).serve(socket));
    Ok(())
}
