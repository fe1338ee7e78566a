//! Gets jobs done by the executor, and books their cost.

mod stability;

use std::collections::BTreeMap;
use std::time::Duration;

use pampac_tree::{Executor, Job, Reply, Sequence, Solution, Task};

use self::stability::StabilityJobs;
use super::interrupt::Interrupt;
use super::recorder::Recorder;
use super::setup::Setup;
use super::timeline::JobTiming;
use crate::config::SchedulerChoice;
use crate::result::outcome::Ending;
use crate::{Failure, Rejection};

/// How long a wait for a reply lasts before the run looks around.
const PATIENCE: Duration = Duration::from_millis(50);
/// The least number of steps that a solve outside the schedule is allowed.
const SOLVE_STEPS: u32 = 10;
/// The id of a job that no scheduler has asked for.
pub(crate) const ASIDE: u64 = u64::MAX;

/// Where the cost of a job is booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Account {
    /// Following the curve. Only this counts in `rounds`.
    Schedule,
    Start,
    Landing,
    Events,
}

/// Why a computation outside the schedule gave no result.
#[derive(Debug)]
pub(crate) enum Setback {
    /// It failed, but another attempt may succeed.
    Rejected(Rejection),
    /// The run must end.
    Ended(Box<Ending>),
}

impl From<Box<Ending>> for Setback {
    fn from(ending: Box<Ending>) -> Self {
        Self::Ended(ending)
    }
}

impl From<Rejection> for Setback {
    fn from(why: Rejection) -> Self {
        Self::Rejected(why)
    }
}

/// Separates a failure that can be lived with, in the inner result, from the end of the run.
pub(crate) fn survivable<T>(
    result: Result<T, Setback>,
) -> Result<Result<T, Rejection>, Box<Ending>> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(Setback::Rejected(why)) => Ok(Err(why)),
        Err(Setback::Ended(ending)) => Err(ending),
    }
}

/// A job that has been handed over, and not yet booked.
struct PendingJob {
    job: Job,
    timing: JobTiming,
    reply: Option<Reply>,
    /// Its scheduler has dropped it.
    is_cancelled: bool,
}

/// The workers of a run, and its records.
pub(crate) struct Dispatcher<'r, 'a> {
    pub setup: &'r Setup,
    pub recorder: &'r mut Recorder<'a>,
    executor: &'r mut dyn Executor,
    interrupt: &'r Interrupt,
    pending: BTreeMap<u64, PendingJob>,
    stability: StabilityJobs,
    /// Tells this problem's start from another's in the journal, while no checkpoint can.
    pub start_seed: u64,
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
            stability: StabilityJobs::default(),
            start_seed: 0,
        }
    }

    /// Makes these the scheduler's running jobs, and returns replies in the order of their ids: all
    /// of them in lockstep, and else the first to come.
    pub fn follow_plan(&mut self, jobs: Vec<Job>) -> Result<Vec<Reply>, Box<Ending>> {
        self.interrupt.check()?;
        self.cancel_all_but(&jobs);
        for job in jobs {
            if !self.pending.contains_key(&job.id) {
                self.hand_over(job, Account::Schedule);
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
        Ok(ended
            .into_iter()
            .filter_map(|(_, id)| self.book(id))
            .collect())
    }

    fn cancel_all_but(&mut self, jobs: &[Job]) {
        for (&id, pending) in &mut self.pending {
            if !pending.is_cancelled && jobs.iter().all(|job| job.id != id) {
                pending.is_cancelled = true;
                self.executor.cancel(id);
            }
        }
        self.book_cancelled();
    }

    /// The virtual times at which the wanted jobs that have a reply ended, and their ids.
    fn answered(&self) -> impl Iterator<Item = (u64, u64)> {
        let wanted = self
            .pending
            .iter()
            .filter(|(_, pending)| !pending.is_cancelled);
        wanted.filter_map(|(&id, pending)| {
            Some((pending.timing.end(pending.reply.as_ref()?).evaluations, id))
        })
    }

    fn seed(&self, account: Account) -> u64 {
        if account == Account::Start {
            self.start_seed
        } else {
            0
        }
    }

    fn hand_over(&mut self, job: Job, account: Account) {
        let reply = self.recorder.recall(&job, self.seed(account));
        if reply.is_none() {
            self.executor.submit(job.clone().into());
        }
        let is_free = |worker: &usize| {
            self.pending
                .values()
                .all(|pending| pending.timing.worker != *worker)
        };
        let worker = (0..self.setup.method.workers).find(is_free).unwrap_or(0);
        let timing = self.recorder.timing(&job, worker, account);
        self.pending.insert(
            job.id,
            PendingJob {
                job,
                timing,
                reply,
                is_cancelled: false,
            },
        );
    }

    /// Waits a while for a reply. One that has come is kept even if the run is stopping.
    fn receive(&mut self) -> Result<(), Box<Ending>> {
        let Some(reply) = self.executor.wait(PATIENCE) else {
            return self.interrupt.check();
        };
        match &reply.result {
            Err(failure) if failure.is_fatal() => {
                return Err(Box::new(Ending::fatal(failure.clone())));
            }
            Err(Failure::Cancelled) => self.interrupt.check()?,
            _ => {}
        }
        if self.stability.awaits(reply.id) {
            return self.take_stability_result(reply);
        }
        let reply = reply.into_step();
        let awaited = self
            .pending
            .values()
            .filter(|pending| pending.reply.is_none())
            .count();
        if let Some(pending) = self.pending.get(&reply.id) {
            // The last reply of a round goes straight into a checkpoint.
            let checkpoint_follows = awaited == 1 && reply.id != ASIDE;
            if reply.work.corrector_steps > 0 && !checkpoint_follows && !pending.is_cancelled {
                self.recorder.keep_reply(
                    &pending.job,
                    self.seed(pending.timing.account),
                    &reply,
                )?;
            }
        }
        if let Some(pending) = self.pending.get_mut(&reply.id) {
            self.recorder.stamp(&mut pending.timing);
            pending.reply = Some(reply);
        }
        self.book_cancelled();
        Ok(())
    }

    fn book(&mut self, id: u64) -> Option<Reply> {
        let PendingJob {
            timing,
            reply,
            is_cancelled,
            ..
        } = self.pending.remove(&id)?;
        self.recorder.book(&timing, reply.as_ref()?, is_cancelled);
        reply
    }

    fn book_cancelled(&mut self) {
        let is_over = |pending: &&PendingJob| pending.is_cancelled && pending.reply.is_some();
        while let Some(pending) = self.pending.values().find(is_over) {
            self.book(pending.job.id);
        }
    }

    /// Takes one step of a sequence. A damped step that finds no way down is a failure.
    pub fn step(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Sequence, Setback> {
        self.interrupt.check()?;
        let before = sequence.iterations();
        self.hand_over(
            Job {
                id: ASIDE,
                task,
                sequence,
            },
            account,
        );
        while self.pending[&ASIDE].reply.is_none() {
            self.receive()?;
        }
        let result = self
            .book(ASIDE)
            .map_or(Err(Failure::Cancelled), |reply| reply.result);
        self.recorder.end_round();
        let sequence = result.map_err(Rejection::from)?;
        if sequence.solution.is_none() && sequence.iterations() == before {
            return Err(sequence.why_stalled().into());
        }
        Ok(sequence)
    }

    /// Takes the steps of a sequence until it converges.
    pub fn solve(
        &mut self,
        mut sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Solution, Setback> {
        let limit = SOLVE_STEPS.max(self.setup.rules.convergence.max_iterations + 1);
        loop {
            sequence = self.step(sequence, task, account)?;
            if let Some(solution) = sequence.solution {
                return Ok(solution);
            }
            if sequence.iterations() >= limit {
                return Err(sequence.out_of_iterations().into());
            }
        }
    }
}
