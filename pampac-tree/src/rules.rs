//! The settings that every scheduler obeys.

use std::sync::Arc;

use pampac_core::{Layout, Locus, Metric, Shape, Vector};
use serde::{Deserialize, Serialize};

/// Near zero, the size of λ is taken as this fraction of its range.
const LEAST_LAMBDA: f64 = 1e-6;
/// On a mesh, as this fraction.
const LEAST_ON_MESH: f64 = 0.1;
/// The error of the most accurate tangents changes λ over a step by this fraction of its size.
const TANGENT_ERROR: f64 = 1e-7;
/// In relative lengths, a point has converged long before a change of λ this small is known.
const UNRESOLVED: f64 = 1e-9;
/// Accuracy is relative to at most so many steps, since ‖z‖ is no measure of a small curve far from zero.
const LARGEST_SIZE: f64 = 10.0;
/// No criterion asks for less than this fraction of ‖z‖, whose last digits are rounding.
const ROUNDING: f64 = 100.0 * f64::EPSILON;

/// When a corrector sequence has converged, and when it has failed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Convergence {
    /// A point has converged when ‖F‖₂ is at most this. With none, `accuracy` decides.
    pub tolerance: Option<f64>,
    /// Without a `tolerance`, a point has converged when its distance from the curve, estimated
    /// from the Newton updates, is at most this fraction of its size.
    pub accuracy: f64,
    /// A sequence fails when it has taken more steps than this without converging.
    pub max_iterations: u32,
    /// The paper's μ: a sequence fails when a step, other than its first, leaves more than this
    /// fraction of the residual (without a `tolerance`: of the update).
    pub mu: f64,
    /// The paper's γ, the order of convergence that the tree expects of the next step.
    pub gamma: f64,
}

impl Default for Convergence {
    fn default() -> Self {
        Self {
            tolerance: None,
            accuracy: 1e-8,
            max_iterations: 6,
            mu: 0.5,
            gamma: 2.0,
        }
    }
}

/// What one corrector sequence must reach.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Criterion {
    /// ‖F‖₂ at most this.
    Residual(f64),
    /// An estimated distance from the curve of at most `accuracy`·`size`.
    Distance {
        /// The relative distance.
        accuracy: f64,
        /// The length that it is relative to.
        size: f64,
    },
}

/// The limits on a step, as lengths in the metric.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct StepLimits {
    /// The first step.
    pub initial: f64,
    /// The run stops when the step falls below this.
    pub min: f64,
    /// The longest step.
    pub max: f64,
    /// Whether `max` grows in proportion to the size of x, once that passes 1.
    pub relative: bool,
    /// The most that the tangent may turn in one step, in radians.
    pub max_turn: f64,
}

/// The settings that every scheduler obeys.
#[derive(Clone, Debug)]
pub struct Rules {
    /// Measures arclength.
    pub metric: Metric,
    /// Where the curve began, if relative steps grow with the distance from there, and not with ‖x‖.
    pub centre: Option<Vector>,
    /// The index of λ in z.
    pub lambda_index: usize,
    /// The least and the greatest λ.
    pub bounds: [f64; 2],
    /// The values of λ that get a point and an event.
    pub targets: Vec<f64>,
    /// The limits on a step.
    pub step: StepLimits,
    /// When a sequence has converged or failed.
    pub convergence: Convergence,
    /// The layout of z, if it is a function of time on a mesh. Its length then changes along the curve.
    pub mesh: Option<Shape>,
    /// Its second parameter, if the curve is one of bifurcations.
    pub second: Option<Arc<SecondParameter>>,
}

/// The parameter μ of a [`Locus`].
#[derive(Clone, Debug)]
pub struct SecondParameter {
    /// The equations.
    pub locus: Locus,
    /// Their layout.
    pub layout: Layout,
    /// The least and the greatest μ.
    pub bounds: [f64; 2],
    /// The values of μ that get a point and an event.
    pub targets: Vec<f64>,
}

impl Rules {
    /// The entry of λ in a point or a direction.
    pub fn lambda(&self, z: &[f64]) -> f64 {
        z[self.mesh.map_or(self.lambda_index, |_| z.len() - 1)]
    }

    /// The width of the range of λ.
    pub fn range(&self) -> f64 {
        self.bounds[1] - self.bounds[0]
    }

    /// Whether lengths are in scales that the run measures. If not, the config or an older checkpoint gives them.
    pub fn is_measured(&self) -> bool {
        self.centre.is_some() && self.step.relative
    }

    /// The change of λ that counts as large: its range, unless a smaller scale has been measured.
    pub fn span(&self) -> f64 {
        match self.is_measured() {
            true => self.range().min(self.lambda(self.metric.weights()).recip()),
            false => self.range(),
        }
    }

    /// Whether λ of a point lies between the bounds, and on neither.
    pub fn is_inside(&self, z: &[f64]) -> bool {
        self.bounds[0] < self.lambda(z) && self.lambda(z) < self.bounds[1]
    }

    /// The bound that λ comes to if it moves with this sign.
    pub fn bound_ahead(&self, heading: f64) -> f64 {
        self.bounds[usize::from(heading > 0.0)]
    }

    /// The sign of a slope dλ/ds at `z`, or 0 where λ is constant to the accuracy of a tangent.
    pub fn sign_of(&self, slope: f64, z: &[f64]) -> f64 {
        let is_resolved = slope.abs() * self.max_step(z) > self.lambda_noise(z);
        if is_resolved { slope.signum() } else { 0.0 }
    }

    /// Whether two values of λ differ by more than the errors of their points.
    pub fn has_moved(&self, from: f64, to: f64) -> bool {
        (to - from).abs() > self.noise_near(to)
    }

    /// The longest step from `z`.
    pub fn max_step(&self, z: &[f64]) -> f64 {
        let size = match &self.centre {
            _ if !self.step.relative => 1.0,
            None => self.metric.norm_without(z, self.lambda_index),
            Some(centre) => {
                let along =
                    (self.lambda(z) - self.lambda(centre)) * self.lambda(self.metric.weights());
                (self.metric.distance(z, centre).powi(2) - along * along).sqrt()
            }
        };
        self.step.max * size.max(1.0)
    }

    /// The size of λ near this value, against which changes of it count as small.
    pub fn lambda_size(&self, lambda: f64) -> f64 {
        lambda.abs().clamp(LEAST_LAMBDA * self.span(), self.range())
    }

    /// The change of λ over a step from `z` that the errors of a tangent can fake.
    pub fn lambda_noise(&self, z: &[f64]) -> f64 {
        self.noise_near(self.lambda(z))
    }

    fn noise_near(&self, lambda: f64) -> f64 {
        let unknown =
            f64::from(self.step.relative) * UNRESOLVED / self.lambda(self.metric.weights());
        // The error of a mesh does not shrink with the range, nor where λ is near zero.
        let size = self.mesh.map_or(self.lambda_size(lambda), |_| {
            lambda.abs().max(LEAST_ON_MESH * self.range())
        });
        (TANGENT_ERROR * size).max(unknown)
    }

    /// What a sequence that starts at `z` must reach.
    pub fn criterion(&self, z: &[f64]) -> Criterion {
        if let Some(tolerance) = self.convergence.tolerance {
            return Criterion::Residual(tolerance);
        }
        // ‖z‖ alone says too little near zero.
        let norm = self.metric.norm(z);
        let size = norm
            .max(self.step.initial)
            .min(LARGEST_SIZE * self.max_step(z));
        let accuracy = self.convergence.accuracy;
        let size = size.max(ROUNDING * norm / accuracy);
        Criterion::Distance { accuracy, size }
    }
}
