//! What the steps so far say about the next.

use pampac_format::{stored_struct, v2};

use super::link::Link;

/// How many times the step length of the last success may be aimed at.
const GROWTH: f64 = 2.0;
/// A second update below this fraction of the first may be rounding, or the error of a solve.
const MEASURABLE: f64 = 1e-3;
/// An error that is off its estimate by more than this factor says no more than one that is off by this.
const OUTLIER: f64 = 10.0;

/// What the steps so far say about the next. δₖ is the k-th update of a link, and Fₖ its residual.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Estimates {
    /// The longest step length to aim at.
    pub limit: f64,
    /// What an extrapolant's estimate of its error is multiplied by.
    pub calibration: f64,
    /// ‖δ₂‖/‖δ₁‖², which bounds how far from the curve Newton's method converges.
    pub nonlinearity: f64,
    /// ‖δ₂‖/‖δ₁‖ as a multiple of ‖F₁‖/‖F₀‖, which is known a step earlier.
    contraction_per_residual: f64,
}

stored_struct!(Estimates => v2::Experience {
    limit, calibration, nonlinearity, contraction_per_residual,
});

impl Estimates {
    pub fn new(limit: f64) -> Self {
        Self {
            limit,
            calibration: 1.0,
            nonlinearity: 0.0,
            contraction_per_residual: 1.0,
        }
    }

    /// Learns from a link whose first step has gone well.
    pub fn note_success(&mut self, link: &Link) {
        self.limit = GROWTH * link.length;
        if let Some(error) = link.update(1).filter(|_| link.expected_error > 0.0) {
            // Half of what one point says is chance.
            let ratio = error / link.expected_error;
            self.calibration = ratio.clamp(1.0 / OUTLIER, OUTLIER).sqrt();
        }
    }

    /// Learns from a link that has just had its second step.
    pub fn note_contraction(&mut self, link: &Link) {
        let [start, first, second] = link.sequence.history[..] else {
            return;
        };
        let contraction = second.update / first.update;
        let nonlinearity = contraction / first.update;
        if !nonlinearity.is_finite() {
            return;
        }
        if contraction > MEASURABLE {
            self.nonlinearity = nonlinearity;
            self.contraction_per_residual =
                (contraction * start.residual / first.residual).min(1.0);
        } else {
            self.nonlinearity = self.nonlinearity.min(nonlinearity);
        }
    }

    /// The ‖δ₂‖/‖δ₁‖ to expect after a first step of this length and this ‖F₁‖/‖F₀‖.
    pub fn expected_contraction(&self, update: f64, residual_ratio: f64) -> f64 {
        (self.contraction_per_residual * residual_ratio).max(self.nonlinearity * update)
    }
}
