//! Python's callbacks as a problem.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArray};
use pampac::{Dynamics, Entries, Failure, Problem};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

/// A `_callbacks.Callbacks`, with z = (x, λ).
#[derive(Clone)]
pub struct Callbacks {
    pub object: Arc<Py<PyAny>>,
    /// Set by Ctrl-C.
    pub interrupt: Arc<AtomicBool>,
    equations: usize,
    accuracy: f64,
    scales: Option<Vec<f64>>,
    monitor_names: Vec<String>,
    residual: Function,
    jv: Function,
    jacobian: Function,
    preconditioner: Function,
    mass: Function,
    dynamics: Dynamics,
    monitors: Function,
}

/// A name for messages, and the function if there is one.
type Function = (&'static str, Option<Arc<Py<PyAny>>>);

impl Callbacks {
    pub fn new(object: &Bound<'_, PyAny>, equations: usize, dynamics: Dynamics) -> PyResult<Self> {
        let function = |name: &'static str| -> PyResult<Function> {
            let function = object.getattr(name)?;
            Ok((
                name,
                (!function.is_none()).then(|| Arc::new(function.unbind())),
            ))
        };
        Ok(Self {
            object: Arc::new(object.clone().unbind()),
            interrupt: Arc::default(),
            equations,
            accuracy: object.getattr("accuracy")?.extract()?,
            scales: object.getattr("scales")?.extract()?,
            monitor_names: object.getattr("monitor_names")?.extract()?,
            residual: function("residual")?,
            jv: function("jv")?,
            jacobian: function("jacobian")?,
            preconditioner: function("preconditioner")?,
            mass: function("mass")?,
            dynamics,
            monitors: function("monitors")?,
        })
    }

    /// Fills `output` with `function(x, λ)` or `function(x, λ, vector)`. The arrays are new each
    /// time and Python's own, so a callback may keep or change them.
    fn call(
        &self,
        (name, function): &Function,
        z: &[f64],
        vector: Option<&[f64]>,
        output: &mut [f64],
    ) -> Result<(), Failure> {
        let function = function.as_ref().ok_or(Failure::NotProvided)?;
        let n = self.equations;
        Python::attach(|py| {
            let mut attempt = || {
                py.check_signals()?;
                let x = PyArray1::from_slice(py, &z[..n]);
                let mut result = match vector {
                    None => function.bind(py).call1((x, z[n]))?,
                    Some(vector) => function.bind(py).call1((
                        x,
                        z[n],
                        PyArray1::from_slice(py, &vector[..n]),
                    ))?,
                };
                if !copy(&result, output) {
                    result = self
                        .object
                        .bind(py)
                        .call_method1("conform", (result, output.len(), name))?;
                    copy(&result, output);
                }
                Ok(())
            };
            attempt().map_err(|error| self.failure(py, error))
        })
    }

    /// Ends the run as Ctrl-C does, for an exception that no callback has raised.
    pub fn interrupt_with(&self, py: Python<'_>, error: PyErr) {
        self.failure(py, error);
        self.interrupt.store(true, Ordering::Relaxed);
    }

    /// Whether `stop_when` holds at this z.
    pub fn stops_at(&self, z: &[f64]) -> bool {
        Python::attach(|py| {
            let (x, lambda) = (PyArray1::from_slice(py, &z[..z.len() - 1]), z[z.len() - 1]);
            let verdict = self.object.call_method1(py, "stops_at", (x, lambda));
            let verdict = verdict.and_then(|verdict| verdict.extract(py));
            verdict
                .map_err(|error| self.interrupt_with(py, error))
                .unwrap_or(false)
        })
    }

    /// Issues a warning, which the program may have made an error.
    pub fn warn(&self, message: &str) {
        Python::attach(|py| {
            if let Err(error) = self.object.call_method1(py, "warn", (message,)) {
                self.interrupt_with(py, error);
            }
        });
    }

    /// Has Python keep an exception, to raise it when the run has ended.
    pub fn failure(&self, py: Python<'_>, error: PyErr) -> Failure {
        let is_interrupt = error.is_instance_of::<PyKeyboardInterrupt>(py);
        let noted = self
            .object
            .bind(py)
            .call_method1("note", (error.into_value(py), pampac::is_exploring()));
        match noted.and_then(|verdict| verdict.extract::<(bool, String)>()) {
            _ if is_interrupt => {
                self.interrupt.store(true, Ordering::Relaxed);
                Failure::Cancelled
            }
            Ok((true, message)) => Failure::recoverable(message),
            Ok((false, message)) => Failure::fatal(message),
            Err(error) => Failure::fatal(error),
        }
    }
}

/// Copies a result that is a contiguous float64 vector of the right length, and says if it was.
fn copy(result: &Bound<'_, PyAny>, output: &mut [f64]) -> bool {
    // `cast` checks the dtype and the dimension. A subclass, such as a masked array, may mean more than
    // its numbers say.
    let is_plain = result.is_exact_instance_of::<PyUntypedArray>();
    let array = result.cast::<PyArray1<f64>>().ok().filter(|_| is_plain);
    let array = array.and_then(|array| array.try_readonly().ok());
    let values = array.as_ref().and_then(|array| array.as_slice().ok());
    values
        .filter(|values| values.len() == output.len())
        .map(|values| output.copy_from_slice(values))
        .is_some()
}

/// Adds the entries of a `_matrices.Triplets`.
fn push(triplets: &Bound<'_, PyAny>, entries: &mut Entries) -> PyResult<()> {
    let (rows, columns, values): (
        PyReadonlyArray1<'_, i64>,
        PyReadonlyArray1<'_, i64>,
        PyReadonlyArray1<'_, f64>,
    ) = triplets.extract()?;
    for ((&row, &column), &value) in rows
        .as_slice()?
        .iter()
        .zip(columns.as_slice()?)
        .zip(values.as_slice()?)
    {
        entries.push(row as usize, column as usize, value);
    }
    Ok(())
}

impl Problem for Callbacks {
    fn equations(&self) -> usize {
        self.equations
    }

    fn accuracy(&self) -> f64 {
        self.accuracy
    }

    fn residual(&mut self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.residual, z, None, f)
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.jv, z, Some(v), jv)
    }

    fn sparse_jacobian(&mut self, z: &[f64], entries: &mut Entries) -> Result<(), Failure> {
        let (function, n) = (
            self.jacobian.1.as_ref().ok_or(Failure::NotProvided)?,
            self.equations,
        );
        Python::attach(|py| {
            let triplets = function
                .bind(py)
                .call1((PyArray1::from_slice(py, &z[..n]), z[n]));
            triplets
                .and_then(|triplets| push(&triplets, entries))
                .map_err(|error| self.failure(py, error))
        })
    }

    fn sparsity(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        Python::attach(|py| match self.object.bind(py).getattr("sparsity") {
            Ok(triplets) if triplets.is_none() => Err(Failure::NotProvided),
            triplets => triplets
                .and_then(|triplets| push(&triplets, entries))
                .map_err(|error| self.failure(py, error)),
        })
    }

    fn precondition(&mut self, z: &[f64], r: &[f64], u: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.preconditioner, z, Some(r), u)
    }

    fn dynamics(&self) -> Dynamics {
        self.dynamics
    }

    fn mass(&mut self, z: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.mass, z, Some(v), mv)
    }

    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        Python::attach(|py| {
            let arguments = (PyArray1::from_slice(py, guide), x.len());
            let result = self.object.bind(py).call_method1("prolonged", arguments);
            let result = result.map_err(|error| self.failure(py, error))?;
            copy(&result, x).then_some(()).ok_or(Failure::NotProvided)
        })
    }

    fn scales(&self, scales: &mut [f64]) {
        (scales.iter_mut().zip(self.scales.iter().flatten()))
            .for_each(|(scale, stated)| *scale = *stated);
    }

    fn monitor_names(&self) -> Vec<String> {
        self.monitor_names.clone()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.monitors, z, None, values)
    }
}
