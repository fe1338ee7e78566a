//! The mesh on which an orbit, or the solution of a boundary value problem, is computed.
//!
//! Time is cut into intervals, and the state is a polynomial on each. The *whole* z of such a curve is
//!
//! ```text
//! η₀ x₀₀ … x₀,ₘ₋₁   η₁ x₁₀ … x₁,ₘ₋₁   …   η_N x_N   extra unknowns   λ
//! ```
//!
//! where ηⱼ is the logarithm of the length of interval j, and xⱼₖ the state at its k-th node. The last node of an
//! interval is the first of the next, and η_N stands for that of the interval after the end. So z holds its own mesh.
//! Users see a *row* in its place: the first state, the extra unknowns, any period, and λ.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Metric, StatedScales, Vector};

/// In relative lengths, a change of the intervals' logarithms by this much has length 1. The longest step then
/// changes the period by a seventh, which resolves the turns of a branch that winds towards a homoclinic orbit.
const LOGARITHM_EXTENT: f64 = 1.5;

/// What a whole z consists of, but for the number of its intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// The length n of the state.
    pub order: usize,
    /// The degree m of the polynomials. It is 1 for shooting, which keeps only the ends of its intervals.
    pub degree: usize,
    /// The extra unknowns of the problem's symmetries.
    pub extras: usize,
}

impl Shape {
    /// The entries of z for one interval.
    #[inline]
    pub fn stride(self) -> usize {
        1 + self.degree * self.order
    }

    /// The length of z with so many intervals.
    #[inline]
    pub fn unknowns(self, intervals: usize) -> usize {
        intervals * self.stride() + 1 + self.order + self.extras + 1
    }

    /// The strain of a solution, and the least and then the greatest value of each entry: what follows its monitors.
    pub fn survey(self, monitors: &[f64]) -> (f64, &[f64]) {
        let (before, extremes) = monitors.split_at(monitors.len().saturating_sub(2 * self.order));
        (before.last().copied().unwrap_or_default(), extremes)
    }

    /// The number of intervals in a z.
    #[inline]
    pub fn intervals(self, z: &[f64]) -> usize {
        z.len().saturating_sub(self.unknowns(0)) / self.stride()
    }

    /// Where the state at a node of an interval lies in z. The nodes count from 0 to the degree.
    #[inline]
    pub fn node(self, interval: usize, node: usize) -> std::ops::Range<usize> {
        let first =
            interval * self.stride() + 1 + node * self.order + usize::from(node == self.degree);
        first..first + self.order
    }
}

/// All that the equations on a mesh depend on, beside z.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mesh {
    /// The layout of z.
    pub shape: Shape,
    /// The whole z that the mesh was made for.
    pub reference: Vector,
    /// dx/dt of that at the start of each interval. They pin an orbit's phase.
    pub slopes: Vector,
    /// The change of each entry of the state, and then of each extra unknown, that has length 1.
    pub extents: Vector,
    /// The size of each entry of the state, as far as the curve so far has shown it.
    pub sizes: Vector,
    /// The relative error in the state that is aimed at.
    pub tolerance: f64,
    /// For shooting: the fraction of the period at which each time step begins, and then 1. Each interval has as many steps.
    pub steps: Vector,
    /// For shooting: whether those are implicit.
    pub is_stiff: bool,
}

impl Mesh {
    /// The number of intervals.
    pub fn intervals(&self) -> usize {
        self.shape.intervals(&self.reference)
    }

    /// The metric of whole vectors: a root mean square over the nodes. `stated` is for rows.
    pub fn metric(&self, stated: &StatedScales) -> Metric {
        let (Shape { order, degree, .. }, intervals) = (self.shape, self.intervals());
        let row = self.row_metric(stated);
        let (row, nodes) = (row.weights(), (intervals * degree + 1) as f64);
        let logarithm = if stated.step.is_some() {
            1.0
        } else {
            LOGARITHM_EXTENT
        };
        let state = Vec::from_iter(row[..order].iter().map(|weight| weight / nodes.sqrt()));
        let mut weights = Vec::with_capacity(self.reference.len());
        for interval in 0..=intervals {
            weights.push((logarithm * (intervals as f64 + 1.0).sqrt()).recip());
            (0..if interval < intervals { degree } else { 1 }).for_each(|_| weights.extend(&state));
        }
        weights.extend(&row[order..self.extents.len()]);
        weights.push(row[stated.lambda_index]);
        Metric::from_weights(Arc::new(weights))
    }

    /// The metric of rows.
    pub fn row_metric(&self, stated: &StatedScales) -> Metric {
        let (mut weights, root) = (stated.metric.to_vec(), (self.extents.len() as f64).sqrt());
        if stated.step.is_none() {
            (weights.iter_mut().zip(self.extents.iter()))
                .for_each(|(weight, extent)| *weight = (root * extent).recip());
            let logarithms = self
                .reference
                .iter()
                .step_by(self.shape.stride())
                .take(self.intervals());
            weights[self.extents.len()..stated.lambda_index].fill(
                (LOGARITHM_EXTENT * logarithms.map(|entry| entry.exp()).sum::<f64>()).recip(),
            );
        }
        Metric::from_weights(Arc::new(weights))
    }
}
