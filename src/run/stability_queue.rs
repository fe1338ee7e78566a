//! Decides which jobs for stability are due: a spectrum at each point, and a search of each step
//! over which that changes.
//!
//! These jobs never hold up the curve. While it is traced they get only the workers that its scheduler
//! cannot use, and afterwards all. Each depends on the points alone, so their order does not matter.

use std::io;

use pampac_tree::{Interval, Spectra, StabilityJob, StabilityTask};

use super::setup::Setup;
use crate::config::CorrectorChoice;
use crate::result::curve::rounded;
use crate::result::outcome::Ending;
use crate::result::progress::count;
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
    /// The next job that can begin, and its point.
    pub fn next(
        &mut self,
        curve: &Curve,
        setup: &Setup,
    ) -> io::Result<Option<(usize, StabilityJob)>> {
        let stability_job = |task| StabilityJob {
            options: setup.config.stability,
            may_factorise: setup.config.corrector == CorrectorChoice::DenseLu,
            task,
        };
        // Searches first, since they take longer.
        while let Some(spectra) = self.spectra(curve) {
            let index = self.next_step;
            let turns = [index, index + 1].map(|point| self.turns_at(curve, point));
            let is_known = spectra
                .ends
                .iter()
                .all(|end| end.1.stability != Stability::Unknown);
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
            let ends = [
                curve.solution(index)?.into(),
                curve.solution(index + 1)?.into(),
            ];
            let interval = Interval {
                criterion: setup.rules.criterion(&curve.solution(index)?),
                residuals: [index, index + 1].map(|point| curve.points[point].residual),
                ends,
                spectra,
                turns,
                arriving,
            };
            self.next_step += 1;
            return Ok(Some((
                index,
                stability_job(StabilityTask::Step(Box::new(interval))),
            )));
        }
        while self.next_point < curve.points.len() {
            let index = self.next_point;
            self.next_point += 1;
            if curve.spectrum(index).is_none() {
                return Ok(Some((
                    index,
                    stability_job(StabilityTask::Point(curve.solution(index)?.into())),
                )));
            }
        }
        Ok(None)
    }

    /// The spectra around the next step, once they are all there.
    fn spectra(&self, curve: &Curve) -> Option<Spectra> {
        let index = self.next_step;
        let spectrum_at = |index: usize| {
            Some((
                curve.points.get(index)?.arclength,
                curve.spectrum(index)?.clone(),
            ))
        };
        let is_last = index + 2 == curve.points.len() && self.outcome.is_some();
        let ends = [spectrum_at(index)?, spectrum_at(index + 1)?];
        let before = if index == 0 {
            None
        } else {
            Some(spectrum_at(index - 1)?)
        };
        Some(Spectra {
            before,
            ends,
            after: if is_last {
                None
            } else {
                Some(spectrum_at(index + 2)?)
            },
        })
    }

    fn turns_at(&self, curve: &Curve, point: usize) -> bool {
        let here = curve.events[curve.events.partition_point(|event| event.point < point)..].iter();
        let mut here = here.take_while(|event| event.point == point);
        here.any(|event| event.kind == EventKind::Fold && event.vectors.is_none())
            || point + 1 == curve.points.len() && self.outcome == Some(Outcome::JoinedBranch)
    }
}

/// The ending of a run whose stability is done. One with gaps in that has not reached its goal.
pub(crate) fn verdict(mut ending: Ending, curve: &Curve, setup: &Setup) -> Ending {
    let lambda = |point: usize| rounded(curve.points[point].lambda);
    let unknown: Vec<usize> = (0..curve.points.len())
        .filter(|&point| curve.stability(point) == Stability::Unknown)
        .collect();
    let searches = curve.analysis.searches.iter();
    let incomplete_steps: Vec<(usize, &String)> = searches
        .filter_map(|(&point, search)| Some((point, search.incomplete.as_ref()?)))
        .collect();
    let (options, notes) = (&setup.config.stability, ending.notes.len());
    if let Some(&first) = unknown.first() {
        ending.notes.push(format!(
            "the eigensolver has not converged at {}, first at λ = {:?}",
            count(unknown.len() as u64, "point"),
            lambda(first)
        ));
        ending.notes.push(format!(
            "help: supply a preconditioner, raise stability.max_iterations (now {}), or set `stability: (eigensolver: Dense)`",
            options.max_iterations
        ));
    }
    if let Some(&(first, why)) = incomplete_steps.first() {
        ending.notes.push(format!(
            "bifurcations may be missing from {}, first between λ = {:?} and {:?}, where {why}",
            count(incomplete_steps.len() as u64, "step"),
            lambda(first),
            lambda(first + 1)
        ));
        ending.notes.push(format!(
            "help: lower step.max, or raise stability.eigenvalues (now {})",
            options.eigenvalues
        ));
    }
    if ending.notes.len() > notes && ending.outcome.reached_goal() {
        ending.outcome = Outcome::StabilityUnknown;
        ending.reason += ", but a part of its stability is unknown";
    }
    ending
}
