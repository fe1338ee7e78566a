//! Decides which jobs for stability are due: a spectrum at each point, and a search of each step
//! over which that changes.
//!
//! Without a time limit, these jobs never hold up the curve. While it is traced they get only the workers that its
//! scheduler cannot use, and afterwards all. Each depends on the points alone, so their order does not matter.

use std::io;

use pampac_bifurcation::{Interval, Spectra, StabilityJob, StabilityTask};
use pampac_core::{Metric, Vector};
use pampac_tree::Rules;
use pampac_workers::{Order, Request};

use super::recorder::Recorder;
use super::setup::Setup;
use crate::store::scaling::Scaling;
use crate::{Curve, EventKind, Outcome, Point, Spectrum};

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
    pub fn is_done(outcome: Outcome, recorder: &Recorder<'_>, setup: &Setup) -> bool {
        let mut queue = Self::default();
        queue.outcome.replace(outcome);
        !setup.config.bifurcations || matches!(queue.next(recorder, setup), Ok(None))
    }

    /// The points whose spectra have not been asked for.
    pub fn backlog(&self, curve: &Curve) -> usize {
        curve.points.len().saturating_sub(self.next_point)
    }

    /// The next job that can begin.
    pub fn next(&mut self, recorder: &Recorder<'_>, setup: &Setup) -> io::Result<Option<Request>> {
        let (options, corrector) = (setup.config.stability, setup.config.corrector);
        let may_factorise = corrector.has_matrix();
        let (curve, scaling) = (&recorder.curve, recorder.scaling.as_ref());
        let request = |point, task, scales| {
            let order = Order::Stability(
                point,
                StabilityJob {
                    options,
                    may_factorise,
                    task,
                },
            );
            Ok(Some(Request { order, scales }))
        };
        // Searches first, since they take longer.
        while let Some(mut spectra) = self.spectra(curve) {
            let (index, scales) = (self.next_step, Scaling::at(scaling, self.next_step + 1));
            let rules = || {
                scaling.map_or(setup.rules.clone(), |scaling| {
                    setup.rules_in(&scales, &scaling.centre)
                })
            };
            if scales.mesh.is_none()
                && Scaling::at(scaling, index) != Scaling::at(scaling, index + 2)
            {
                place_anew(&mut spectra, curve, index, &rules().metric)?;
            }
            let turns = [index, index + 1].map(|point| self.turns_at(curve, point));
            let is_known = (spectra.ends.iter()).all(|end| end.1.has_converged());
            if !is_known
                || curve.analysis.searches.contains_key(&index)
                || is_vertical(curve, index + 1, &setup.rules)
                || !(turns.contains(&true) || spectra.call_for_search())
            {
                self.next_step += 1;
                continue;
            }
            let arrives = turns[0]
                && index > 0
                && curve
                    .eigenvalues(index - 1)
                    .is_some_and(Spectrum::has_converged);
            let arriving = match arrives.then(|| curve.analysis.searches.get(&(index - 1))) {
                Some(None) => break,
                before => before
                    .flatten()
                    .filter(|search| search.incomplete.is_none())
                    .and_then(|search| search.unstable.last().copied()),
            };
            let mut ends = [curve.whole_z(index)?, curve.whole_z(index + 1)?].map(Vector::from);
            // On a new mesh, the step began at its reference.
            if let Some(mesh) = scales
                .mesh
                .as_ref()
                .filter(|_| Scaling::at(scaling, index) != scales)
            {
                ends[0] = mesh.reference.clone();
            }
            let interval = Interval {
                criterion: rules().criterion(&ends[0]),
                residuals: [index, index + 1].map(|point| curve.points[point].residual),
                ends,
                spectra,
                turns,
                arriving,
            };
            self.next_step += 1;
            return request(index, StabilityTask::Step(Box::new(interval)), scales);
        }
        while self.next_point < curve.points.len() {
            let index = self.next_point;
            self.next_point += 1;
            if curve.eigenvalues(index).is_none() {
                let task = StabilityTask::Point(curve.whole_z(index)?.into());
                return request(index, task, Scaling::at(scaling, index));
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
                curve.eigenvalues(index)?.clone(),
            ))
        };
        let is_last = index + 2 == curve.points.len() && self.outcome.is_some();
        let spectra = Spectra {
            ends: [at(index)?, at(index + 1)?],
            before: if index == 0 {
                None
            } else {
                Some(at(index - 1)?)
            },
            after: if is_last { None } else { Some(at(index + 2)?) },
        };
        Some(spectra.with_signs())
    }

    fn turns_at(&self, curve: &Curve, point: usize) -> bool {
        let here = curve.events[curve.events.partition_point(|event| event.point < point)..].iter();
        let mut here = here.take_while(|event| event.point == point);
        here.any(|event| event.kind == EventKind::Fold && event.vectors.is_none())
            || point + 1 == curve.points.len() && self.outcome == Some(Outcome::JoinedBranch)
    }
}

/// Whether λ has not moved up to this point. An eigenvalue is then zero all along, and nothing crosses.
fn is_vertical(curve: &Curve, point: usize, rules: &Rules) -> bool {
    let is_still = |point: &Point| !rules.has_moved(curve.points[0].lambda, point.lambda);
    curve.points[..=point].iter().all(is_still)
}

/// Where the scales change, so does the meaning of arclength. This places the spectra around a step in one metric.
fn place_anew(
    spectra: &mut Spectra,
    curve: &Curve,
    step: usize,
    metric: &Metric,
) -> io::Result<()> {
    let chord = |from: usize| {
        io::Result::Ok(metric.distance(&curve.solution(from)?, &curve.solution(from + 1)?))
    };
    (spectra.ends[0].0, spectra.ends[1].0) = (0.0, chord(step)?);
    if let Some(before) = &mut spectra.before {
        before.0 = -chord(step - 1)?;
    }
    if let Some(after) = &mut spectra.after {
        after.0 = spectra.ends[1].0 + chord(step + 1)?;
    }
    Ok(())
}
