//! Decides which jobs for stability are due: a spectrum at each point, and a search of each step
//! over which that changes.
//!
//! These jobs never hold up the curve. While it is traced they get only the workers that its scheduler
//! cannot use, and afterwards all. Each depends on the points alone, so their order does not matter.

use std::io;

use pampac_bifurcation::{Interval, Spectra, StabilityJob, StabilityTask};
use pampac_core::Vector;
use pampac_workers::Request;

use super::setup::Setup;
use crate::config::CorrectorChoice;
use crate::{Curve, EventKind, Outcome, Stability};

/// How far the jobs have been handed out.
#[derive(Debug, Default)]
pub(crate) struct StabilityQueue {
    next_point: usize,
    next_step: usize,
    /// How the tracing has ended, once it has.
    pub outcome: Option<Outcome>,
}

impl StabilityQueue {
    /// Whether a curve that has ended like this has no jobs left.
    pub fn is_done(outcome: Outcome, curve: &Curve, setup: &Setup) -> bool {
        let mut queue = Self::default();
        queue.outcome.replace(outcome);
        !setup.config.bifurcations || matches!(queue.next(curve, setup), Ok(None))
    }

    /// The next job that can begin.
    pub fn next(&mut self, curve: &Curve, setup: &Setup) -> io::Result<Option<Request>> {
        let (options, corrector) = (setup.config.stability, setup.config.corrector);
        let may_factorise = corrector == CorrectorChoice::DenseLu;
        let request = |point, task| {
            Ok(Some(Request::Stability(
                point,
                StabilityJob {
                    options,
                    may_factorise,
                    task,
                },
            )))
        };
        // Searches first, since they take longer.
        while let Some(spectra) = self.spectra(curve) {
            let index = self.next_step;
            let turns = [index, index + 1].map(|point| self.turns_at(curve, point));
            let is_known = (spectra.ends.iter()).all(|end| end.1.stability != Stability::Unknown);
            if !is_known
                || curve.analysis.searches.contains_key(&index)
                || !(turns.contains(&true) || spectra.call_for_search())
            {
                self.next_step += 1;
                continue;
            }
            let arrives = turns[0] && index > 0 && curve.stability(index - 1) != Stability::Unknown;
            let arriving = match arrives.then(|| curve.analysis.searches.get(&(index - 1))) {
                Some(None) => break,
                before => before
                    .flatten()
                    .filter(|search| search.incomplete.is_none())
                    .and_then(|search| search.unstable.last().copied()),
            };
            let ends = [curve.solution(index)?, curve.solution(index + 1)?].map(Vector::from);
            let interval = Interval {
                criterion: setup.rules.criterion(&ends[0]),
                residuals: [index, index + 1].map(|point| curve.points[point].residual),
                ends,
                spectra,
                turns,
                arriving,
            };
            self.next_step += 1;
            return request(index, StabilityTask::Step(Box::new(interval)));
        }
        while self.next_point < curve.points.len() {
            let index = self.next_point;
            self.next_point += 1;
            if curve.spectrum(index).is_none() {
                return request(index, StabilityTask::Point(curve.solution(index)?.into()));
            }
        }
        Ok(None)
    }

    /// The spectra around the next step, once they are all there.
    fn spectra(&self, curve: &Curve) -> Option<Spectra> {
        let index = self.next_step;
        let at = |index: usize| {
            Some((
                curve.points.get(index)?.arclength,
                curve.spectrum(index)?.clone(),
            ))
        };
        let is_last = index + 2 == curve.points.len() && self.outcome.is_some();
        Some(Spectra {
            ends: [at(index)?, at(index + 1)?],
            before: if index == 0 {
                None
            } else {
                Some(at(index - 1)?)
            },
            after: if is_last { None } else { Some(at(index + 2)?) },
        })
    }

    fn turns_at(&self, curve: &Curve, point: usize) -> bool {
        let here = curve.events[curve.events.partition_point(|event| event.point < point)..].iter();
        let mut here = here.take_while(|event| event.point == point);
        here.any(|event| event.kind == EventKind::Fold && event.vectors.is_none())
            || point + 1 == curve.points.len() && self.outcome == Some(Outcome::JoinedBranch)
    }
}
