//! Gets the analyst's studies done, by workers that the curve does not need.

use std::collections::BTreeMap;

use pampac_tree::{Answer, Reply, Request, Search, Subject};

use super::Crew;
use crate::result::outcome::Ending;
use crate::result::stability::{Insight, Record};
use crate::run::recorder::output_failed;
use crate::run::stability_queue::{self, Analyst};
use crate::{Outcome, Spectrum};

/// The ids of studies begin here, beyond those of any scheduler.
const FIRST_ID: u64 = 1 << 62;

#[derive(Default)]
pub(crate) struct Studies {
    analyst: Analyst,
    /// Those that have been handed over, by id.
    open: BTreeMap<u64, Open>,
    count: u64,
}

struct Open {
    point: usize,
    is_search: bool,
    worker: usize,
}

impl Studies {
    pub fn awaits(&self, id: u64) -> bool {
        self.open.contains_key(&id)
    }
}

impl Crew<'_, '_> {
    /// Whether a curve that has ended like this has studies left to do.
    pub fn has_studies(&self, outcome: Outcome) -> bool {
        let mut analyst = Analyst::default();
        analyst.outcome = Some(outcome);
        self.setup.config.bifurcations
            && !matches!(analyst.next(self.recorder.curve(), self.setup), Ok(None))
    }

    /// Gives a study to each worker that is free for one.
    pub fn hand_out_studies(&mut self) -> Result<(), Box<Ending>> {
        let (studies, method) = (&mut self.studies, &self.setup.method);
        let first = if studies.analyst.outcome.is_some() {
            0
        } else {
            method.workers
        };
        for worker in (first..method.threads).filter(|_| self.setup.config.bifurcations) {
            if studies.open.values().any(|open| open.worker == worker) {
                continue;
            }
            let next = studies.analyst.next(self.recorder.curve(), self.setup);
            let Some((point, study)) = next.map_err(|error| output_failed(&error))? else {
                break;
            };
            let id = FIRST_ID + studies.count;
            studies.count += 1;
            studies.open.insert(
                id,
                Open {
                    point,
                    is_search: matches!(study.subject, Subject::Step(_)),
                    worker,
                },
            );
            self.executor.submit(Request::Study(id, study));
        }
        Ok(())
    }

    pub(crate) fn take_study(&mut self, reply: Reply<Answer>) -> Result<(), Box<Ending>> {
        let Some(Open {
            point,
            is_search,
            worker,
        }) = self.studies.open.remove(&reply.id)
        else {
            return Ok(());
        };
        let insight = match reply.result {
            Ok(Answer::Spectrum(spectrum)) => Insight::Spectrum(spectrum),
            Ok(Answer::Search(search)) => Insight::Search(search),
            Err(failure) if is_search => Insight::Search(Search {
                doubt: Some(failure.to_string()),
                ..Search::default()
            }),
            _ => Insight::Spectrum(Spectrum::unknown()),
        };
        self.recorder.study(
            Record {
                point,
                insight,
                work: reply.work,
            },
            worker,
            reply.seconds,
        )?;
        self.alarm.check()?;
        self.hand_out_studies()
    }

    /// Once the curve has ended, has all workers do the studies that are left.
    pub fn finish_studies(&mut self, ending: Ending) -> Ending {
        if !self.setup.config.bifurcations
            || ending.outcome.is_from_outside()
            || self.recorder.curve().points().is_empty()
        {
            return ending;
        }
        self.studies.analyst.outcome = Some(ending.outcome);
        self.cancel_all_but(&[]);
        let mut finish = || {
            self.recorder.checkpoint()?;
            self.hand_out_studies()?;
            while !self.studies.open.is_empty() {
                self.receive()?;
            }
            Ok::<(), Box<Ending>>(())
        };
        match finish() {
            Ok(()) => stability_queue::verdict(ending, self.recorder.curve(), self.setup),
            Err(mut cut_off) => {
                let known = self.recorder.curve().analysis.spectra.len();
                cut_off.notes.insert(
                    0,
                    format!(
                        "the tracing had ended: {}; {known} of the points have their stability",
                        ending.reason
                    ),
                );
                *cut_off
            }
        }
    }
}
