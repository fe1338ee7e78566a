//! What is known of a curve's stability.

use std::collections::BTreeMap;

use pampac_bifurcation::{Search, StabilityResult};
use serde::{Deserialize, Serialize};

use crate::{Spectrum, Stability, Work};

/// The result of one job for stability.
#[derive(Clone, Debug)]
pub(crate) struct StabilityRecord {
    /// The point, or the first of the step's two.
    pub point: usize,
    pub result: StabilityResult,
    pub work: Work,
}

impl StabilityRecord {
    /// Whether other settings might give more.
    pub fn is_incomplete(&self) -> bool {
        match &self.result {
            StabilityResult::Spectrum(spectrum) => spectrum.stability == Stability::Unknown,
            StabilityResult::Search(search) => search.incomplete.is_some(),
        }
    }
}

/// The results of the jobs for stability, by point. Their bifurcations are among the curve's events.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Analysis {
    pub spectra: BTreeMap<usize, Spectrum>,
    pub searches: BTreeMap<usize, Search>,
}
