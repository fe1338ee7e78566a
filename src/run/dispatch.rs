//! Gets jobs done by the executor, and books their cost.

use std::collections::BTreeMap;
use std::time::Duration;

use pampac_bifurcation::{Locator, Search, StabilityResult};
use pampac_tree::{Account, Correct, Job, Rejection, Reply, Sequence, Task};
use pampac_workers::{Answer, Executor, Finding, Order, Query, QueryReply, Request, RequestId};

use super::interrupt::Interrupt;
use super::pace::Pace;
use super::recorder::Recorder;
use super::setup::Setup;
use super::stability_queue::StabilityQueue;
use super::timeline::{JobTiming, Timeline};
use crate::config::{CorrectorChoice, SchedulerChoice};
use crate::result::outcome::Ending;
use crate::result::stability::StabilityRecord;
use crate::{Failure, Outcome, Spectrum};

/// How long a wait for a reply lasts before the run looks for an interrupt.
const POLL: Duration = Duration::from_millis(50);

/// A job that has been handed over, and not yet booked.
struct PendingJob {
    job: Job,
    /// Enters its hash in the journal.
    seed: u64,
    timing: JobTiming,
    reply: Option<Reply>,
    /// Its scheduler has dropped it.
    is_cancelled: bool,
}

/// The workers of a run, and its records. An `Err` of its methods is why the run must stop.
pub(crate) struct Dispatcher<'r, 'a> {
    pub setup: &'r Setup,
    pub recorder: &'r mut Recorder<'a>,
    executor: &'r mut dyn Executor,
    interrupt: &'r Interrupt,
    pending: BTreeMap<u64, PendingJob>,
    queue: StabilityQueue,
    /// The worker of each job for stability that is under way.
    stability_jobs: BTreeMap<RequestId, usize>,
    /// Whether stability has the curve's workers too.
    curve_waits: bool,
    /// What the query that is under way has found, once it has.
    query_reply: Option<QueryReply>,
    /// Enters the hashes of the start's jobs, so that the journal of another problem is not replayed.
    pub start_seed: u64,
    pub pace: Pace,
    /// Why the run must stop, if that has come up within [`Self::with_locator`].
    stop: Option<Ending>,
}

impl<'r, 'a> Dispatcher<'r, 'a> {
    pub fn new(
        setup: &'r Setup,
        executor: &'r mut dyn Executor,
        recorder: &'r mut Recorder<'a>,
        interrupt: &'r Interrupt,
    ) -> Self {
        Self {
            setup,
            recorder,
            executor,
            interrupt,
            pending: BTreeMap::new(),
            queue: StabilityQueue::default(),
            stability_jobs: BTreeMap::new(),
            curve_waits: false,
            query_reply: None,
            start_seed: 0,
            pace: Pace::default(),
            stop: None,
        }
    }

    /// The ending of a run in which the user's code has failed on this thread.
    pub fn failed(&self, failure: Failure) -> Ending {
        self.interrupt
            .check()
            .err()
            .unwrap_or_else(|| Ending::fatal(failure))
    }

    /// The workers that the curve has now.
    pub fn workers(&self) -> usize {
        self.recorder.curve.method.workers
    }

    /// Goes on with one worker, on this thread if it can, or with all.
    pub fn set_workers(&mut self, is_alone: bool) -> Result<(), Ending> {
        self.executor.keep_on_caller(is_alone);
        self.recorder.set_workers(is_alone)
    }

    /// Makes these the running jobs, and returns replies in the order of their ids: all
    /// of them in lockstep, and else at least one.
    pub fn round(&mut self, jobs: Vec<(Job, Account)>) -> Result<Vec<Reply>, Ending> {
        self.interrupt.check()?;
        self.cancel_all_but(&jobs);
        for (job, account) in jobs {
            // A probe that was given up can be asked for again.
            while self
                .pending
                .get(&job.id)
                .is_some_and(|old| old.is_cancelled)
            {
                self.receive()?;
            }
            if !self.pending.contains_key(&job.id) {
                self.hand_over(job, account);
            }
        }
        let config = &self.setup.config;
        let lockstep =
            !matches!(config.scheduler, SchedulerChoice::Pipeline(options) if options.asynchronous);
        // Simulated workers end in the order of a virtual clock, which only their replies tell.
        let needs_all = lockstep || config.simulate;
        while self.answered().next().is_none()
            || needs_all && self.answered().count() < self.pending.len()
        {
            self.receive()?;
        }
        let mut ended: Vec<(u64, u64)> = self.answered().collect();
        if config.simulate && !lockstep {
            ended = ended.into_iter().min().into_iter().collect();
        }
        let replies = ended
            .into_iter()
            .filter_map(|(_, id)| self.book(id))
            .collect();
        self.recorder.end_round();
        Ok(replies)
    }

    /// Runs a computation outside the schedule, whose Newton steps go to the workers one at a time.
    pub fn with_locator<T>(
        &mut self,
        compute: impl FnOnce(&mut Locator<'_>) -> T,
    ) -> Result<T, Ending> {
        let (rules, steps) = (&self.recorder.rules.clone(), &mut *self);
        let result = compute(&mut Locator { rules, steps });
        self.stop.take().map_or(Ok(result), Err)
    }

    /// Has a worker answer a query. One that fails recoverably has found nothing.
    pub fn query(&mut self, query: Query) -> Result<Finding, Ending> {
        self.interrupt.check()?;
        let (request, seed) = (
            self.request(Order::Query(query)),
            self.start_seed * u64::from(self.recorder.curve.points.is_empty()),
        );
        let store = self.recorder.store.as_mut();
        let reply = match store.and_then(|store| store.recall(&request, seed)) {
            Some(reply) => reply,
            None => {
                self.executor.submit(request.clone());
                let reply = loop {
                    self.receive()?;
                    if let Some(reply) = self.query_reply.take() {
                        break reply;
                    }
                };
                (self.recorder).write(|store, curve| {
                    store.keep_reply((&request, seed), &reply, &mut curve.statistics)
                })?;
                reply
            }
        };
        Timeline::book_query(reply.work, reply.seconds, &mut self.recorder.curve);
        Ok(reply.finding)
    }

    /// Gives up the scheduler's running jobs, so that another scheduler can use their ids.
    pub fn abandon_jobs(&mut self) -> Result<(), Ending> {
        self.cancel_all_but(&[]);
        while !self.pending.is_empty() {
            self.receive()?;
        }
        self.recorder.timeline.prune_all();
        Ok(())
    }

    fn request(&self, order: Order) -> Request {
        let scales = self.recorder.scales();
        Request { order, scales }
    }

    /// Gives a job for stability to each worker that the curve does not need.
    fn hand_out_stability(&mut self) -> Result<(), Ending> {
        let method = &self.setup.method;
        let first = if self.curve_waits { 0 } else { method.workers };
        for worker in (first..method.threads).filter(|_| self.setup.config.bifurcations) {
            if !self.stability_jobs.values().any(|&busy| busy == worker) {
                let next = self.queue.next(self.recorder, self.setup);
                let Some(request) = next.map_err(Ending::output_failed)? else {
                    break;
                };
                self.stability_jobs.insert(request.id(), worker);
                self.executor.submit(request);
            }
        }
        Ok(())
    }

    /// Once the curve has ended with this outcome, has all workers do the jobs for stability that are left.
    pub fn finish_stability(&mut self, outcome: Outcome) -> Result<(), Ending> {
        self.queue.outcome = Some(outcome);
        self.executor.keep_on_caller(false);
        self.cancel_all_but(&[]);
        (self.recorder).write(|store, curve| store.save(&mut curve.statistics))?;
        self.catch_up()
    }

    /// Has stability follow the curve. A time limit would leave none for afterwards, so the curve then waits for it if it has
    /// no workers to spare, whenever there is a job for each.
    pub fn advance_stability(&mut self) -> Result<(), Ending> {
        let (Setup { config, method, .. }, curve) = (self.setup, &self.recorder.curve);
        let is_behind =
            self.queue.backlog(curve) >= method.threads && method.threads <= method.workers;
        match config.bifurcations && config.stop.max_seconds.is_some() && is_behind {
            true => self.catch_up(),
            false => self.hand_out_stability(),
        }
    }

    /// Has all workers do the jobs for stability that are due.
    fn catch_up(&mut self) -> Result<(), Ending> {
        self.curve_waits = true;
        self.hand_out_stability()?;
        while !self.stability_jobs.is_empty() {
            self.receive()?;
        }
        self.curve_waits = false;
        Ok(())
    }

    fn cancel_all_but(&mut self, jobs: &[(Job, Account)]) {
        for (&id, pending) in &mut self.pending {
            if !pending.is_cancelled && jobs.iter().all(|(job, _)| job.id != id) {
                pending.is_cancelled = true;
                self.executor.cancel(RequestId::Step(id));
            }
        }
        self.book_cancelled();
    }

    /// The virtual times at which the wanted jobs that have a reply ended, and their ids.
    fn answered(&self) -> impl Iterator<Item = (u64, u64)> {
        self.pending.iter().filter_map(|(&id, pending)| {
            let reply = pending.reply.as_ref().filter(|_| !pending.is_cancelled)?;
            Some((pending.timing.end(reply).evaluations, id))
        })
    }

    fn hand_over(&mut self, mut job: Job, account: Account) {
        if self.setup.shares_factors(self.workers()) && job.task != Task::Damped {
            job.sequence.notes.clone_from(&self.recorder.anchor);
        }
        let seed = self.start_seed * u64::from(account == Account::Start);
        let store = self.recorder.store.as_mut();
        let reply = store.and_then(|store| store.recall(&job, seed));
        if reply.is_none() {
            self.executor
                .submit(self.request(Order::Step(job.clone().into())));
        }
        let is_free =
            |&worker: &usize| self.pending.values().all(|job| job.timing.worker != worker);
        let worker = (0..self.setup.method.workers).find(is_free).unwrap_or(0);
        let lambda = self.setup.rules.lambda(&job.sequence.z);
        let timing = JobTiming::new(account, worker, lambda, &self.recorder.curve.statistics);
        let pending = PendingJob {
            job,
            seed,
            timing,
            reply,
            is_cancelled: false,
        };
        self.pending.insert(pending.job.id, pending);
    }

    /// Waits a while for a response. One that has come is kept even if the run is stopping.
    fn receive(&mut self) -> Result<(), Ending> {
        let Some(response) = self.executor.wait(POLL) else {
            return self.interrupt.check();
        };
        match &response.result {
            Err(failure) if failure.is_fatal() => return Err(Ending::fatal(failure.clone())),
            Err(Failure::Cancelled) => self.interrupt.check()?,
            _ => {}
        }
        let (id, work, seconds) = (response.id, response.work, response.seconds);
        let (point, result) = match (id, response.result) {
            (RequestId::Query, result) => {
                let finding = match result {
                    Ok(Answer::Query(finding)) => finding,
                    _ => Finding::Nothing,
                };
                self.query_reply = Some(QueryReply {
                    finding,
                    work,
                    seconds,
                });
                return Ok(());
            }
            (RequestId::Step(id), result) => {
                let result = result.and_then(Answer::into_sequence);
                return self.take_reply(Reply {
                    id,
                    result,
                    work,
                    seconds,
                });
            }
            (
                RequestId::Spectrum(point) | RequestId::Search(point),
                Ok(Answer::Stability(found)),
            ) => (point, found),
            (RequestId::Spectrum(point), _) => {
                (point, StabilityResult::Spectrum(Spectrum::unknown()))
            }
            (RequestId::Search(point), result) => {
                let incomplete = result.err().map(|failure| failure.to_string());
                (
                    point,
                    StabilityResult::Search(Search {
                        incomplete,
                        ..Search::default()
                    }),
                )
            }
        };
        let worker = self.stability_jobs.remove(&id).unwrap_or(0);
        let record = StabilityRecord {
            point,
            result,
            work,
        };
        self.recorder.stability(record, worker, seconds)?;
        self.interrupt.check()?;
        // At once, since a round may last for hours.
        self.hand_out_stability()
    }

    fn take_reply(&mut self, reply: Reply) -> Result<(), Ending> {
        let awaited = self.pending.values().filter(|job| job.reply.is_none());
        // A checkpoint follows the last reply of a round.
        let checkpoint_follows = awaited.count() == 1 && reply.id != Job::ALONE;
        if let Some(pending) = self.pending.get_mut(&reply.id) {
            if reply.work.corrector_steps > 0 && !checkpoint_follows && !pending.is_cancelled {
                let key = (&pending.job, pending.seed);
                (self.recorder)
                    .write(|store, curve| store.keep_reply(key, &reply, &mut curve.statistics))?;
            }
            pending.timing.replied = Some(self.recorder.clock.seconds());
            pending.reply = Some(reply);
        }
        self.book_cancelled();
        Ok(())
    }

    fn book(&mut self, id: u64) -> Option<Reply> {
        let job = self.pending.remove(&id)?;
        let (mut reply, shares_factors) = (job.reply?, self.setup.shares_factors(self.workers()));
        let curve = &mut self.recorder.curve;
        self.pace.note(reply.work.corrector_steps, reply.seconds);
        // The notes of the sparse corrector are its anchor, which belongs to the run and not to a sequence.
        if let (Ok(sequence), CorrectorChoice::SparseLu) =
            (&mut reply.result, self.setup.config.corrector)
            && let Some(anchor) = sequence.notes.take()
            && shares_factors
            && !job.is_cancelled
            && job.job.sequence.notes.as_ref() != Some(&anchor)
        {
            self.recorder.anchor = Some(anchor);
        }
        (self.recorder.timeline).book(&job.timing, &reply, job.is_cancelled, curve);
        Some(reply)
    }

    fn book_cancelled(&mut self) {
        let is_over = |pending: &&PendingJob| pending.is_cancelled && pending.reply.is_some();
        while let Some(pending) = self.pending.values().find(is_over) {
            self.book(pending.job.id);
        }
    }

    /// Has one job done outside the schedule, as a round of its own.
    fn single_job(&mut self, job: Job, account: Account) -> Result<Option<Reply>, Ending> {
        self.stop.take().map_or(Ok(()), Err)?;
        self.interrupt.check()?;
        self.hand_over(job, account);
        while self.pending[&Job::ALONE].reply.is_none() {
            self.receive()?;
        }
        let reply = self.book(Job::ALONE);
        self.recorder.end_round();
        Ok(reply)
    }
}

impl Correct for Dispatcher<'_, '_> {
    fn iterate(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
        limit: u32,
    ) -> Result<Sequence, Rejection> {
        sequence.iterate(limit, |sequence| {
            let id = Job::ALONE;
            let reply = self.single_job(Job { id, task, sequence }, account);
            let reply = reply.map_err(|ending| self.stop = Some(ending));
            reply.ok().flatten().ok_or(Failure::Cancelled)?.result
        })
    }
}
