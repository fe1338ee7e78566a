//! Python's callbacks as a problem.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArray};
use pampac::{Drawing, Dynamics, Entries, Failure, Problem};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyFloat, PyList, PyString, PyTuple};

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
    drawing_names: Vec<String>,
    /// In a spread problem: what tells the preconditioner that it is due to be prepared anew.
    renew: Function,
    residual: Function,
    jv: Function,
    linearize: Function,
    jacobian: Function,
    preconditioner: Function,
    mass: Function,
    dynamics: Dynamics,
    monitors: Function,
    /// The time of the latest residual, if F takes one.
    time: Option<f64>,
    is_vectorized: bool,
    forcing_period: Function,
    boundary: Function,
    integrands: (usize, Function),
    stepper: (Option<f64>, Function),
    /// The named parameters, if there are any, and their names as Python has them.
    parameters: Vec<(String, f64)>,
    keys: Arc<[Py<PyString>]>,
}

/// What a function takes after x and λ.
#[derive(Clone, Copy)]
enum Further<'v> {
    Nothing,
    Vector(&'v [f64]),
    Time(f64),
    /// A time, if F takes one, and a step.
    Step(f64, f64),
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
        let parameters: Vec<(String, f64)> = object.call_method0("named")?.extract()?;
        Ok(Self {
            keys: parameters
                .iter()
                .map(|(name, _)| PyString::intern(object.py(), name).unbind())
                .collect(),
            parameters,
            object: Arc::new(object.clone().unbind()),
            interrupt: Arc::default(),
            equations,
            accuracy: object.getattr("accuracy")?.extract()?,
            scales: object.getattr("scales")?.extract()?,
            monitor_names: object.getattr("monitor_names")?.extract()?,
            drawing_names: object.call_method0("drawing_names")?.extract()?,
            renew: function("renew")?,
            residual: function("residual")?,
            jv: function("jv")?,
            linearize: function("linearize")?,
            jacobian: function("jacobian")?,
            preconditioner: function("preconditioner")?,
            mass: function("mass")?,
            dynamics,
            monitors: function("monitors")?,
            time: object
                .getattr("is_timed")?
                .extract::<bool>()?
                .then_some(0.0),
            is_vectorized: object.getattr("is_vectorized")?.extract()?,
            forcing_period: function("forcing_period")?,
            boundary: function("boundary")?,
            integrands: (
                object.getattr("integral_count")?.extract()?,
                function("integrals")?,
            ),
            stepper: (
                object.getattr("time_step")?.extract()?,
                function("stepper")?,
            ),
        })
    }

    /// Does something with a function, if there is one, and has Python keep an exception that it raises.
    fn with<T>(
        &self,
        function: &Function,
        work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>,
    ) -> Result<T, Failure> {
        let function = function.1.as_ref().ok_or(Failure::NotProvided)?;
        Python::attach(|py| {
            py.check_signals()
                .and_then(|()| work(function.bind(py)))
                .map_err(|error| self.failure(py, error))
        })
    }

    /// Fills `output` with the result of the function of this name.
    fn take(&self, result: Bound<'_, PyAny>, name: &str, output: &mut [f64]) -> PyResult<()> {
        if !copy(&result, output) {
            let object = self.object.bind(result.py());
            copy(
                &object.call_method1("conform", (result, output.len(), name))?,
                output,
            );
        }
        Ok(())
    }

    /// What a callback gets for its parameter: λ, or a new dict of all values.
    fn parameter<'py>(&self, py: Python<'py>, lambda: f64) -> PyResult<Bound<'py, PyAny>> {
        if self.parameters.is_empty() {
            return Ok(PyFloat::new(py, lambda).into_any());
        }
        let values = self.parameters.iter().map(|named| named.1);
        Ok(self.keys.iter().zip(values).into_py_dict(py)?.into_any())
    }

    /// `function(x, λ, …)`. The arrays are new each time and Python's own, so a callback may keep or change them.
    fn apply<'py>(
        &self,
        function: &Bound<'py, PyAny>,
        z: &[f64],
        further: Further<'_>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, n) = (function.py(), self.equations);
        let (x, p) = (PyArray1::from_slice(py, &z[..n]), self.parameter(py, z[n])?);
        match (further, self.time) {
            (Further::Nothing, _) | (Further::Time(_), None) => function.call1((x, p)),
            (Further::Vector(vector), _) => {
                function.call1((x, p, PyArray1::from_slice(py, &vector[..n])))
            }
            (Further::Time(last), Some(_)) | (Further::Step(_, last), None) => {
                function.call1((x, p, last))
            }
            (Further::Step(time, dt), Some(_)) => function.call1((x, p, time, dt)),
        }
    }

    /// Fills `output` with that.
    fn call(
        &self,
        function: &Function,
        z: &[f64],
        further: Further<'_>,
        output: &mut [f64],
    ) -> Result<(), Failure> {
        self.with(function, |bound| {
            self.take(self.apply(bound, z, further)?, function.0, output)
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

/// Copies a result that is a contiguous float64 vector or a list of floats, of the right length, and says if it was.
fn copy(result: &Bound<'_, PyAny>, output: &mut [f64]) -> bool {
    fn floats<'py>(
        entries: impl ExactSizeIterator<Item = Bound<'py, PyAny>>,
        output: &mut [f64],
    ) -> bool {
        entries.len() == output.len()
            && entries.zip(output).all(|(entry, own)| {
                entry
                    .cast::<PyFloat>()
                    .map(|entry| *own = entry.value())
                    .is_ok()
            })
    }
    if let Ok(list) = result.cast_exact::<PyList>() {
        return floats(list.iter(), output);
    }
    if let Ok(tuple) = result.cast_exact::<PyTuple>() {
        return floats(tuple.iter(), output);
    }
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
        self.residual_at(z, 0.0, f)
    }

    fn residual_at(&mut self, z: &[f64], time: f64, f: &mut [f64]) -> Result<(), Failure> {
        self.time = self.time.map(|_| time);
        self.call(&self.residual, z, Further::Time(time), f)
    }

    fn residuals_at(
        &mut self,
        points: &[f64],
        times: &[f64],
        f: &mut [f64],
    ) -> Result<(), Failure> {
        self.with(&self.residual, |function| {
            let (py, n) = (function.py(), self.equations);
            if self.is_vectorized {
                let arguments = (
                    PyArray1::from_slice(py, points),
                    PyArray1::from_slice(py, times),
                    self.parameter(py, points[n])?,
                );
                return self.take(
                    self.object.bind(py).call_method1("residuals", arguments)?,
                    "residual",
                    f,
                );
            }
            let mut each = points.chunks(n + 1).zip(times).zip(f.chunks_mut(n));
            each.try_for_each(|((z, &time), f)| {
                self.take(self.apply(function, z, Further::Time(time))?, "residual", f)
            })
        })
    }

    fn forcing_period(&mut self, lambda: f64) -> Result<f64, Failure> {
        let mut period = [0.0];
        self.with(&self.forcing_period, |function| {
            self.take(
                function.call1((self.parameter(function.py(), lambda)?,))?,
                "forcing_period",
                &mut period,
            )
        })?;
        Ok(period[0])
    }

    fn boundary(
        &mut self,
        ends: [&[f64]; 2],
        lambda: f64,
        conditions: &mut [f64],
    ) -> Result<(), Failure> {
        self.with(&self.boundary, |function| {
            let [first, last] = ends.map(|end| PyArray1::from_slice(function.py(), end));
            self.take(
                function.call1((first, last, self.parameter(function.py(), lambda)?))?,
                "boundary",
                conditions,
            )
        })
    }

    fn parameters(&self) -> Vec<(String, f64)> {
        self.parameters.clone()
    }

    fn set_parameter(&mut self, index: usize, value: f64) {
        self.parameters[index].1 = value;
    }

    fn integrals(&self) -> usize {
        self.integrands.0
    }

    fn integrands(&mut self, z: &[f64], time: f64, values: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.integrands.1, z, Further::Time(time), values)
    }

    fn time_step(&self) -> Option<f64> {
        self.stepper.0
    }

    fn advance(&mut self, z: &mut [f64], time: f64, dt: f64) -> Result<(), Failure> {
        self.time = self.time.map(|_| time + dt);
        let (start, state) = (z.to_vec(), &mut z[..self.equations]);
        self.call(&self.stepper.1, &start, Further::Step(time, dt), state)
    }

    fn jacobian_product(&mut self, z: &[f64], v: &[f64], jv: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.jv, z, Further::Vector(v), jv)
    }

    fn sparse_jacobian(&mut self, z: &[f64], entries: &mut Entries) -> Result<(), Failure> {
        self.with(&self.jacobian, |function| {
            push(&self.apply(function, z, Further::Nothing)?, entries)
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
        self.call(&self.preconditioner, z, Further::Vector(r), u)
    }

    fn dynamics(&self) -> Dynamics {
        self.dynamics
    }

    fn mass(&mut self, z: &[f64], v: &[f64], mv: &mut [f64]) -> Result<(), Failure> {
        self.call(&self.mass, z, Further::Vector(v), mv)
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

    fn linearize(&mut self, z: &[f64]) -> Result<(), Failure> {
        let call =
            |function: &Bound<'_, PyAny>| self.apply(function, z, Further::Nothing).map(drop);
        pampac_core::provided(self.with(&self.linearize, call)).map(drop)
    }

    fn prepare_preconditioner(&mut self, _: &[f64]) -> Result<(), Failure> {
        pampac_core::provided(self.with(&self.renew, |renew| renew.call0().map(drop))).map(drop)
    }

    fn numbering(&self) -> Option<Vec<usize>> {
        Python::attach(|py| {
            let indices: PyReadonlyArray1<'_, usize> = self
                .object
                .bind(py)
                .getattr("numbering")
                .ok()?
                .extract()
                .ok()?;
            indices.to_vec().ok()
        })
    }

    fn drawing_names(&self) -> Vec<String> {
        self.drawing_names.clone()
    }

    fn draw(&mut self, z: &[f64], index: usize) -> Result<Drawing, Failure> {
        type Array<'py> = PyReadonlyArray1<'py, f64>;
        let drawn = |py: Python<'_>| -> PyResult<Result<Drawing, Failure>> {
            let (x, lambda) = (
                PyArray1::from_slice(py, &z[..self.equations]),
                z[self.equations],
            );
            let result = self
                .object
                .bind(py)
                .call_method1("drawn", (index, x, self.parameter(py, lambda)?))?;
            if let Ok(why) = result.extract::<String>() {
                return Ok(Err(Failure::fatal(why)));
            }
            let (values, columns, x, y): (
                Array<'_>,
                Option<usize>,
                Option<Array<'_>>,
                Option<Array<'_>>,
            ) = result.extract()?;
            let mut drawing = match columns {
                Some(columns) => Drawing::field(columns, values.as_slice()?),
                None => Drawing::profile(values.as_slice()?),
            };
            if let Some(x) = x {
                drawing = drawing.with_x(x.as_slice()?);
            }
            if let Some(y) = y {
                drawing = drawing.with_y(y.as_slice()?);
            }
            Ok(Ok(drawing))
        };
        Python::attach(|py| drawn(py).map_err(|error| self.failure(py, error))?)
    }

    fn monitor_names(&self) -> Vec<String> {
        self.monitor_names.clone()
    }

    fn monitors(&mut self, z: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.call(
            &self.monitors,
            z,
            Further::Time(self.time.unwrap_or_default()),
            values,
        )
    }
}
