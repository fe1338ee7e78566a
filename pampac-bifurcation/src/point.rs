//! A point of the curve, without its unknowns.

use pampac_tree::{Rules, Segment, Solution};
use serde::{Deserialize, Serialize};

/// A converged point: a row of `curve.csv`. Its unknowns are `Curve::solution`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// Its place along the curve, from 0.
    pub index: usize,
    /// The arclength from the start.
    pub arclength: f64,
    /// The parameter.
    pub lambda: f64,
    /// ‖F‖₂.
    pub residual: f64,
    /// The corrector steps that it took.
    pub iterations: u32,
    /// The length of the step that found it.
    pub step: f64,
    /// The monitors, in the order of `Curve::monitor_names`.
    pub monitors: Vec<f64>,
}

#[doc(hidden)]
impl Point {
    /// From the numbers in a row of `curve.csv`.
    pub fn from_row(row: &[f64]) -> Option<Self> {
        let (&[index, arclength, lambda, residual, iterations, step], monitors) =
            row.split_first_chunk()?;
        Some(Self {
            index: index as usize,
            arclength,
            lambda,
            residual,
            iterations: iterations as u32,
            step,
            monitors: monitors.to_vec(),
        })
    }

    /// The point of a solution, after the one before if there is one.
    pub fn of(solution: &Solution, before: Option<(&Self, &Solution)>, rules: &Rules) -> Self {
        let length = |last| Segment::new(last, solution, rules).length();
        Self {
            index: before.map_or(0, |(point, _)| point.index + 1),
            arclength: before.map_or(0.0, |(point, last)| point.arclength + length(last)),
            lambda: rules.lambda(&solution.z),
            residual: solution.residual,
            iterations: solution.iterations,
            step: solution.step,
            monitors: solution.monitors.clone(),
        }
    }
}
