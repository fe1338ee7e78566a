//! Gets the analyst's studies done, by workers that the curve does not need.

use std::collections::BTreeMap;

use pampac_tree::{Answer, Reply, Request, Search, StabilityTask};

use super::Dispatcher;
use crate::result::outcome::Ending;
use crate::result::stability::{StabilityRecord, StabilityResult};
use crate::run::recorder::output_failed;
use crate::run::stability_queue::{self, StabilityQueue};
use crate::{Outcome, Spectrum};

/// The ids of studies begin here, beyond those of any scheduler.
const FIRST_ID: u64 = 1 << 62;

#[derive(Default)]
pub(crate) struct StabilityJobs {
    queue: StabilityQueue,
    /// Those that have been handed over, by id.
    open: BTreeMap<u64, Open>,
    count: u64,
}

struct Open {
    point: usize,
    is_search: bool,
    worker: usize,
}

impl StabilityJobs {
    pub fn awaits(&self, id: u64) -> bool {
        self.open.contains_key(&id)
    }
}

impl Dispatcher<'_, '_> {
    /// Whether a curve that has ended like this has studies left to do.
    pub fn has_stability_jobs(&self, outcome: Outcome) -> bool {
        let mut queue = StabilityQueue::default();
        queue.outcome = Some(outcome);
        self.setup.config.bifurcations
            && !matches!(queue.next(self.recorder.curve(), self.setup), Ok(None))
    }

    /// Gives a study to each worker that is free for one.
    pub fn hand_out_stability_jobs(&mut self) -> Result<(), Box<Ending>> {
        let (stability, method) = (&mut self.stability, &self.setup.method);
        let first = if stability.queue.outcome.is_some() {
            0
        } else {
            method.workers
        };
        for worker in (first..method.threads).filter(|_| self.setup.config.bifurcations) {
            if stability.open.values().any(|open| open.worker == worker) {
                continue;
            }
            let next = stability.queue.next(self.recorder.curve(), self.setup);
            let Some((point, stability_job)) = next.map_err(|error| output_failed(&error))? else {
                break;
            };
            let id = FIRST_ID + stability.count;
            stability.count += 1;
            stability.open.insert(
                id,
                Open {
                    point,
                    is_search: matches!(stability_job.task, StabilityTask::Step(_)),
                    worker,
                },
            );
            self.executor
                .submit(Request::StabilityJob(id, stability_job));
        }
        Ok(())
    }

    pub(crate) fn take_stability_result(
        &mut self,
        reply: Reply<Answer>,
    ) -> Result<(), Box<Ending>> {
        let Some(Open {
            point,
            is_search,
            worker,
        }) = self.stability.open.remove(&reply.id)
        else {
            return Ok(());
        };
        let result = match reply.result {
            Ok(Answer::Spectrum(spectrum)) => StabilityResult::Spectrum(spectrum),
            Ok(Answer::Search(search)) => StabilityResult::Search(search),
            Err(failure) if is_search => StabilityResult::Search(Search {
                incomplete: Some(failure.to_string()),
                ..Search::default()
            }),
            _ => StabilityResult::Spectrum(Spectrum::unknown()),
        };
        self.recorder.stability_job(
            StabilityRecord {
                point,
                result,
                work: reply.work,
            },
            worker,
            reply.seconds,
        )?;
        self.interrupt.check()?;
        self.hand_out_stability_jobs()
    }

    /// Once the curve has ended, has all workers do the studies that are left.
    pub fn finish_stability(&mut self, ending: Ending) -> Ending {
        if !self.setup.config.bifurcations
            || ending.outcome.is_from_outside()
            || self.recorder.curve().points().is_empty()
        {
            return ending;
        }
        self.stability.queue.outcome = Some(ending.outcome);
        self.cancel_all_but(&[]);
        let mut finish = || {
            self.recorder.checkpoint()?;
            self.hand_out_stability_jobs()?;
            while !self.stability.open.is_empty() {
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
