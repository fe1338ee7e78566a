//! The settings that every scheduler obeys.

use pampac_core::Metric;
use serde::{Deserialize, Serialize};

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
    /// Whether `max` grows in proportion to ‖x‖, once that passes 1.
    pub relative: bool,
    /// The most that the tangent may turn in one step, in radians.
    pub max_turn: f64,
}

/// The settings that every scheduler obeys.
#[derive(Clone, Debug)]
pub struct Rules {
    /// Measures arclength.
    pub metric: Metric,
    /// The index of λ in z.
    pub lambda_index: usize,
    /// The width of the range of λ.
    pub lambda_range: f64,
    /// The limits on a step.
    pub step: StepLimits,
    /// When a sequence has converged or failed.
    pub convergence: Convergence,
}

impl Rules {
    /// The longest step from `z`.
    pub fn max_step(&self, z: &[f64]) -> f64 {
        if self.step.relative {
            self.step.max * self.metric.norm_without(z, self.lambda_index).max(1.0)
        } else {
            self.step.max
        }
    }

    /// The size of λ near this value, against which changes of it count as small.
    pub fn lambda_size(&self, lambda: f64) -> f64 {
        lambda
            .abs()
            .clamp(1e-6 * self.lambda_range, self.lambda_range)
    }

    /// The change of λ over a step from `z` that the errors of a tangent can fake.
    pub fn lambda_noise(&self, z: &[f64]) -> f64 {
        // In relative lengths a point has converged long before a λ this small is known.
        let unknown = if self.step.relative {
            1e-9 / self.metric.weights()[self.lambda_index]
        } else {
            0.0
        };
        (1e-7 * self.lambda_size(z[self.lambda_index])).max(unknown)
    }

    /// What a sequence that starts at `z` must reach.
    pub fn criterion(&self, z: &[f64]) -> Criterion {
        if let Some(tolerance) = self.convergence.tolerance {
            return Criterion::Residual(tolerance);
        }
        // ‖z‖ alone says too little near the origin, and too much for a small curve far from it,
        // but no criterion may ask for digits that z does not have.
        let norm = self.metric.norm(z);
        let size = norm.max(self.step.initial).min(10.0 * self.max_step(z));
        let accuracy = self.convergence.accuracy;
        let size = size.max(100.0 * f64::EPSILON * norm / accuracy);
        Criterion::Distance { accuracy, size }
    }
}
