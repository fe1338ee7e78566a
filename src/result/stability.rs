//! What is known of a curve's stability.

use std::collections::BTreeMap;
use std::io;

use pampac_tree::Search;
use serde::{Deserialize, Serialize};

use crate::{Curve, Event, Spectrum, Stability, Work};

/// The result of one job for stability.
#[derive(Clone, Debug)]
pub(crate) struct StabilityRecord {
    /// The point, or the first of the step's two.
    pub point: usize,
    pub result: StabilityResult,
    pub work: Work,
}

#[derive(Clone, Debug)]
pub(crate) enum StabilityResult {
    Spectrum(Spectrum),
    Search(Search),
}

impl StabilityRecord {
    /// Whether it is about points that this curve has.
    pub fn is_within(&self, curve: &Curve) -> bool {
        let is_step = matches!(self.result, StabilityResult::Search(_));
        self.point < curve.points.len().saturating_sub(is_step.into())
    }

    /// Whether its vectors are as long as this curve's.
    pub fn has_sizes_of(&self, curve: &Curve) -> bool {
        let StabilityResult::Search(search) = &self.result else {
            return true;
        };
        search.bifurcations.iter().all(|found| {
            found.vectors.z.len() == curve.method.unknowns
                && found.monitors.len() == curve.monitor_names.len()
        })
    }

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

impl Curve {
    /// The leading eigenvalues at a point, if the run has looked for `bifurcations` there.
    ///
    /// At a fold one of them is critical, and may count as stable or not.
    pub fn spectrum(&self, index: usize) -> Option<&Spectrum> {
        self.analysis.spectra.get(&index)
    }

    /// The verdict of that [spectrum](Self::spectrum), or [`Stability::Unknown`] if there is none.
    pub fn stability(&self, index: usize) -> Stability {
        self.spectrum(index)
            .map_or(Stability::Unknown, |spectrum| spectrum.stability)
    }

    /// The unknowns z of the event of this index, as [`solution`](Self::solution) has a point's.
    pub fn event_solution(&self, index: usize) -> io::Result<Vec<f64>> {
        let event = self.events.get(index).ok_or_else(|| {
            let message = format!("no event {index}: the curve has {}", self.events.len());
            io::Error::new(io::ErrorKind::InvalidInput, message)
        })?;
        match &event.vectors {
            Some(vectors) => Ok(vectors.z.to_vec()),
            None => self.solution(event.point),
        }
    }

    /// Takes in the result of a job for stability, and returns the indices of the events that it adds.
    pub(crate) fn learn(
        &mut self,
        StabilityRecord {
            point,
            result,
            work,
        }: StabilityRecord,
    ) -> std::ops::Range<usize> {
        self.statistics.stability_work += work;
        let mut search = match result {
            StabilityResult::Search(search) => search,
            StabilityResult::Spectrum(spectrum) => {
                self.analysis.spectra.insert(point, spectrum);
                return 0..0;
            }
        };
        let ends = [&self.points[point], &self.points[point + 1]];
        let (first, count) = (
            self.events.partition_point(|event| event.point <= point),
            search.bifurcations.len(),
        );
        let events = search
            .bifurcations
            .drain(..)
            .map(|found| Event::between(&found, ends, self.method.lambda_index));
        self.events.splice(first..first, events);
        self.analysis.searches.insert(point, search);
        first..first + count
    }
}
