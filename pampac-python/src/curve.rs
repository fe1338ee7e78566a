//! A curve, as plain data for Python.

use std::path::PathBuf;

use numpy::PyArray1;
use pyo3::prelude::*;
use serde_json::json;

#[pyclass(frozen)]
pub struct Curve(pampac::Curve);

impl From<pampac::Curve> for Curve {
    fn from(curve: pampac::Curve) -> Self {
        Self(curve)
    }
}

#[pymethods]
impl Curve {
    /// All but the points' numbers, as JSON.
    fn outline(&self) -> String {
        let curve = &self.0;
        let outline = json!({
            "outcome": curve.outcome(),
            "reached_goal": curve.outcome().reached_goal(),
            "message": curve.to_string(),
            "monitors": curve.monitor_names(),
            "events": curve.events(),
            "method": curve.method(),
            "statistics": curve.statistics(),
        });
        outline.to_string()
    }

    fn directory(&self) -> Option<PathBuf> {
        self.0.directory().map(PathBuf::from)
    }

    /// The rows of `curve.csv` without their index, one after another.
    fn table<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        let rows = self.0.points().iter().flat_map(|point| {
            let columns = [
                point.arclength,
                point.lambda,
                point.residual,
                point.iterations.into(),
                point.step,
            ];
            columns.into_iter().chain(point.monitors.iter().copied())
        });
        PyArray1::from_iter(py, rows)
    }

    fn solution<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(py, self.0.solution(index)?))
    }
}
