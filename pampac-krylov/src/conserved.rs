//! Conservation laws in the place of the equations that they make redundant.

use pampac_core::{Failure, Layout, Scales, Vector, dot, sum_of};

/// A law has ceased to hold if its combination of the equations is this fraction of their sizes.
const BROKEN: f64 = 1e-7;

/// The equation gᵀz = total, scaled to the size of the one that it replaces.
#[derive(Debug)]
struct Row {
    pivot: usize,
    gradient: Vec<f64>,
    total: f64,
    combination: Vector,
    /// The size of the terms of that combination.
    size: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Conserved(Vec<Row>);

impl Conserved {
    pub fn new(scales: &Scales, extents: &[f64], layout: Layout) -> Self {
        let equations = scales.equations.as_deref().unwrap_or_default();
        let rows = scales.laws.iter().map(|held| {
            let mut gradient = vec![0.0; layout.unknowns()];
            layout.embed(&held.law.weights, &mut gradient);
            let factor = equations[held.pivot] / magnitude(&gradient, extents);
            gradient.iter_mut().for_each(|entry| *entry *= factor);
            Row {
                pivot: held.pivot,
                gradient,
                total: factor * held.law.total,
                combination: held.combination.clone(),
                size: magnitude(&held.combination, equations),
            }
        });
        Self(rows.collect())
    }

    /// The equations that are replaced.
    pub fn pivots(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|row| row.pivot)
    }

    /// Turns the problem's F at `z` into that with the laws. It fails where they are not laws after all.
    pub fn replace_residual(&self, z: &[f64], f: &mut [f64]) -> Result<(), Failure> {
        let holds = |row: &Row| {
            dot(&row.combination, f).abs() <= BROKEN * (row.size + magnitude(&row.combination, f))
        };
        if !self.0.iter().all(holds) {
            return Err(Failure::recoverable(
                "a sum that F conserves near the start is not conserved here",
            ));
        }
        for row in &self.0 {
            f[row.pivot] = dot(&row.gradient, z) - row.total;
        }
        Ok(())
    }

    /// Likewise for a derivative of F, given what that derivative makes of a gradient.
    pub fn replace_derivative(&self, of: impl Fn(&[f64]) -> f64, derivative: &mut [f64]) {
        for row in &self.0 {
            derivative[row.pivot] = of(&row.gradient);
        }
    }
}

/// Σ |aᵢbᵢ|.
fn magnitude(a: &[f64], b: &[f64]) -> f64 {
    sum_of([a, b], |[a, b]| (a * b).abs())
}
