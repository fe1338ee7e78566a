//! A point of the chain.

use pampac_core::Vector;
use pampac_format::{stored_struct, v2};

use crate::{RejectionLog, Sequence};

/// A corrector sequence in the chain.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Link {
    pub id: u64,
    pub sequence: Sequence,
    /// Whether the sequence, as it stands, has been handed out as a job.
    pub is_out: bool,
    /// The length of the predictor from the link before this one.
    pub gap: f64,
    /// The longest step at its base, which holds for all its trials.
    pub max_gap: f64,
    /// The id of the link that it was predicted from, and the length of the predictor from there.
    pub base: u64,
    pub length: f64,
    /// Whether the base had converged by then.
    pub has_converged_base: bool,
    /// Whether it is a trial on a spare worker, which has to do better than others to stay.
    pub is_spare: bool,
    /// The predictor's λ, and the estimate of its error.
    pub predicted_lambda: f64,
    pub expected_error: f64,
    /// No new point may reach further than this from here, since such a one has failed.
    pub ceiling: f64,
    /// The predictor of a point that has converged from elsewhere, until F has been evaluated there.
    pub unchecked: Option<Vector>,
}

stored_struct!(Link => v2::Link {
    id, sequence, is_out, gap, max_gap, base, length as reach, has_converged_base as has_firm_base,
    is_spare, predicted_lambda, expected_error, ceiling, unchecked,
});

impl Link {
    pub fn has_converged(&self) -> bool {
        self.sequence.solution.is_some()
    }

    /// Whether it is better than a bare predictor.
    pub fn is_corrected(&self) -> bool {
        self.has_converged() || self.sequence.iterations() > 0
    }

    /// Whether it has had one step, and needs more.
    pub fn is_fresh(&self) -> bool {
        !self.has_converged() && self.sequence.iterations() == 1
    }

    /// The length ‖δₖ‖ of its k-th update, from 1.
    pub fn update(&self, k: usize) -> Option<f64> {
        Some(self.sequence.history.get(k)?.update)
    }

    /// Enters in the log that it has been dropped.
    pub fn prune(&self, log: &mut RejectionLog) {
        let solution = self.sequence.solution.as_ref();
        log.prune(
            self.id,
            solution.map_or(self.sequence.iterations(), |found| found.iterations),
        );
    }

    pub fn set_gap(&mut self, gap: f64) {
        self.gap = gap;
        if let Some(solution) = &mut self.sequence.solution {
            solution.step = gap;
        }
    }
}
