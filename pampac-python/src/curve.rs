//! A curve or a diagram, as plain data for Python.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use serde_json::json;

#[pyclass(frozen)]
pub struct Curve(Owner);

enum Owner {
    Itself(Box<pampac::Curve>),
    /// The branch of this index.
    Diagram(Arc<pampac::Diagram>, usize),
}

impl From<pampac::Curve> for Curve {
    fn from(curve: pampac::Curve) -> Self {
        Self(Owner::Itself(Box::new(curve)))
    }
}

impl Curve {
    pub fn get(&self) -> &pampac::Curve {
        match &self.0 {
            Owner::Itself(curve) => curve,
            Owner::Diagram(diagram, index) => &diagram.branches()[*index].curve,
        }
    }
}

#[pymethods]
impl Curve {
    /// All but the points' numbers, as JSON.
    fn outline(&self) -> String {
        let curve = self.get();
        let points = 0..curve.points().len();
        let outline = json!({
            "outcome": curve.outcome(),
            "reached_goal": curve.outcome().reached_goal(),
            "message": curve.to_string(),
            "warnings": curve.warnings(),
            "conservation_laws": curve.conservation_laws(),
            "monitors": curve.monitor_names(),
            "events": curve.events(),
            "branches": Vec::from_iter(curve.events().iter().map(pampac::Event::branches)),
            "origin": curve.origin(),
            "limit": curve.limit(),
            "conditions": curve.conditions(),
            "varied": curve.varied(),
            "values": curve.points().first().map(|first| curve.values(first)),
            "stability": points.map(|point| curve.stability(point)).collect::<Vec<_>>(),
            "method": curve.method(),
            "own_equations": curve.own_equations(),
            "own_order": curve.own_order(),
            "statistics": curve.statistics(),
        });
        outline.to_string()
    }

    fn html(&self) -> String {
        self.get().to_html()
    }

    fn directory(&self) -> Option<PathBuf> {
        self.get().directory().map(PathBuf::from)
    }

    /// The rows of `curve.csv` without their index, one after another.
    fn table<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        let rows = self.get().points().iter().flat_map(|point| {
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

    /// The number of unstable eigenvalues, the rows (re, im, residual) of all one after another, and what was searched.
    fn spectrum(&self, index: usize) -> Option<(usize, Vec<f64>, Option<f64>)> {
        let spectrum = self.get().spectrum(index)?;
        let rows = spectrum
            .eigenvalues
            .iter()
            .flat_map(|value| [value.re, value.im, value.residual]);
        Some((spectrum.unstable, rows.collect(), spectrum.searched))
    }

    /// The times and the states, one after another, of the profile at a point or an event. Without times, it has at least so many.
    fn profile(
        &self,
        index: usize,
        is_event: bool,
        times: Option<Vec<f64>>,
        at_least: usize,
    ) -> PyResult<(Vec<f64>, Vec<f64>)> {
        let profile = if is_event {
            self.get().event_profile(index)
        } else {
            self.get().profile(index)
        }?;
        let times = times.unwrap_or_else(|| profile.times(at_least));
        let states = times.iter().flat_map(|&time| profile.state(time)).collect();
        Ok((times, states))
    }

    fn extremes(&self, index: usize) -> PyResult<[Vec<f64>; 2]> {
        Ok(self.get().extremes(index)?)
    }

    fn state<'py>(
        &self,
        py: Python<'py>,
        index: usize,
        is_event: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let state = if is_event {
            self.get().event_state(index)
        } else {
            self.get().state(index)
        };
        Ok(PyArray1::from_vec(py, state?))
    }

    fn solution<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(py, self.get().solution(index)?))
    }
}

#[pyclass(frozen)]
pub struct Diagram(Arc<pampac::Diagram>);

impl From<pampac::Diagram> for Diagram {
    fn from(diagram: pampac::Diagram) -> Self {
        Self(Arc::new(diagram))
    }
}

#[pymethods]
impl Diagram {
    /// Each one's name, parent and curve.
    fn branches(&self) -> Vec<(String, Option<usize>, Curve)> {
        let branches = self.0.branches().iter().enumerate();
        branches
            .map(|(index, branch)| {
                (
                    branch.name.clone(),
                    branch.parent,
                    Curve(Owner::Diagram(Arc::clone(&self.0), index)),
                )
            })
            .collect()
    }

    fn html(&self) -> String {
        self.0.to_html()
    }

    fn reached_goal(&self) -> bool {
        self.0.reached_goal()
    }

    fn message(&self) -> String {
        format!("the diagram {}", self.0)
    }

    fn directory(&self) -> Option<PathBuf> {
        self.0.directory().map(PathBuf::from)
    }
}
