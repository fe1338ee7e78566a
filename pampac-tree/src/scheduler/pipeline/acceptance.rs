//! The tests that a link must pass, after each of its steps and of those of the link before it.

use std::f64::consts::PI;

use super::estimates::Estimates;
use super::link::Link;
use crate::step::sequence::NEGLIGIBLE;
use crate::{Hermite, Rejection, Rules};

/// The most that the first update may be, as a fraction of the step length: for any link, and a spare.
const MAX_ERROR: [f64; 2] = [0.35, 0.3];
/// Likewise for the contraction that is expected of the second step, in units of `convergence.mu`.
const MAX_EXPECTED_CONTRACTION: [f64; 2] = [0.8, 0.2];
/// The second step must contract by this fraction of `convergence.mu`.
const SECOND_CONTRACTION: f64 = 0.7;
/// The most that λ may miss its predictor by, as a fraction of how far it moves.
const MAX_LAMBDA_ERROR: f64 = 0.6;
/// The limits on the turn and on the skew of a step, as fractions of `step.max_turn`.
const MAX_TURN: f64 = 0.8;
const MAX_SKEW: f64 = 0.2;
/// The error of a predictor is relative to at most so many of the longest steps, since a branch nearby does not move away.
const ERROR_STEPS: f64 = 2.0;

impl Link {
    /// Why this cannot be trusted to follow the two links `behind` it, of which the nearer is last.
    pub fn rejection(
        &self,
        behind: [&Self; 2],
        estimates: &Estimates,
        rules: &Rules,
    ) -> Option<Rejection> {
        let first_update = self.update(1)?;
        let follows =
            || self.was_predicted(first_update, behind, rules) && self.joins(behind[1], rules);
        let by_itself = if self.has_converged() {
            self.sequence
                .may_have_jumped(self.gap)
                .then_some(Rejection::Jumped)
        } else {
            self.slow_convergence(estimates, rules)
        };
        by_itself.or_else(|| (!follows()).then_some(Rejection::NotSmooth))
    }

    /// Whether the corrector has found what the predictor said.
    fn was_predicted(&self, first_update: f64, behind: [&Self; 2], rules: &Rules) -> bool {
        let (sequence, lambda) = (&self.sequence, rules.lambda_index);
        let error = first_update / self.length.min(ERROR_STEPS * self.max_gap);
        let tangents = [behind[0], behind[1], self].map(|link| link.sequence.pose().tangent);
        let slopes = tangents
            .iter()
            .chain([&sequence.direction])
            .map(|t| t[lambda].abs());
        let moved = slopes.fold(0.0, f64::max) * self.length;
        let lambda_error = (sequence.z[lambda] - self.predicted_lambda).abs();
        error <= MAX_ERROR[usize::from(self.is_spare)]
            && sequence.has_predicted_direction(error, rules)
            && lambda_error <= MAX_LAMBDA_ERROR * moved + rules.lambda_noise(&sequence.z)
    }

    /// Whether a short, smooth arc leads here from the link before.
    fn joins(&self, before: &Self, rules: &Rules) -> bool {
        let max_turn = rules.step.max_turn;
        // Until they converge, the trials from one base are closer than they are accurate.
        let is_rough =
            before.base == self.base && !(before.has_converged() && self.has_converged());
        let max_skew = if is_rough { PI } else { MAX_SKEW * max_turn };
        let arc = Hermite::new(before.sequence.pose(), self.sequence.pose(), &rules.metric);
        self.gap <= self.max_gap && arc.is_within(MAX_TURN * max_turn, max_skew)
    }

    fn slow_convergence(&self, estimates: &Estimates, rules: &Rules) -> Option<Rejection> {
        let [.., old, now] = self.sequence.history[..] else {
            return None;
        };
        let (negligible, mu) = (NEGLIGIBLE * self.length, rules.convergence.mu);
        let stalls = match self.sequence.iterations() {
            1 => {
                let expected =
                    estimates.expected_contraction(now.update, now.residual / old.residual);
                now.update > negligible
                    && expected > MAX_EXPECTED_CONTRACTION[usize::from(self.is_spare)] * mu
            }
            2 if old.update > negligible => now.update > SECOND_CONTRACTION * mu * old.update,
            _ => now.update > mu * old.update,
        };
        if stalls {
            return Some(Rejection::NoContraction {
                residual: now.residual.min(old.residual),
            });
        }
        (self.sequence.iterations() > rules.convergence.max_iterations)
            .then(|| self.sequence.out_of_iterations())
    }
}
