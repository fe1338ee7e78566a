//! Gets jobs done by the executor, and books their cost.

use std::collections::HashMap;
use std::time::Duration;

use pampac_tree::{Executor, Job, Reply, Sequence, Solution, Task};

use super::alarm::Alarm;
use super::recorder::Recorder;
use super::setup::Setup;
use crate::outcome::Ending;
use crate::{Failure, Rejection};

/// How long a wait for a reply lasts before the run looks around.
const PATIENCE: Duration = Duration::from_millis(50);
/// The least number of steps that a solve outside the schedule is allowed.
const SOLVE_STEPS: u32 = 10;

/// Where the cost of a job is booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Account {
    /// Following the curve. Only this counts in `rounds`.
    Schedule,
    Start,
    Landing,
    Events,
}

/// Why a computation outside the schedule gave no result.
#[derive(Debug)]
pub(super) enum Setback {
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
pub(super) fn survivable<T>(
    result: Result<T, Setback>,
) -> Result<Result<T, Rejection>, Box<Ending>> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(Setback::Rejected(why)) => Ok(Err(why)),
        Err(Setback::Ended(ending)) => Err(ending),
    }
}

/// The workers of a run, and its records.
pub(super) struct Crew<'r, 'a> {
    pub setup: &'r Setup,
    pub recorder: &'r mut Recorder<'a>,
    executor: &'r mut dyn Executor,
    alarm: &'r Alarm,
    /// Tells this problem's start from another's in the journal, while no checkpoint can.
    pub start_seed: u64,
}

impl<'r, 'a> Crew<'r, 'a> {
    pub fn new(
        setup: &'r Setup,
        executor: &'r mut dyn Executor,
        recorder: &'r mut Recorder<'a>,
        alarm: &'r Alarm,
    ) -> Self {
        Self {
            setup,
            recorder,
            executor,
            alarm,
            start_seed: 0,
        }
    }

    /// Runs a scheduler's jobs side by side, and returns their replies in the order of their ids.
    pub fn scheduled_round(&mut self, jobs: Vec<Job>) -> Result<Vec<Reply>, Box<Ending>> {
        self.round(jobs, Account::Schedule, true)
    }

    /// If `checkpoint_follows`, the last reply to come need not be saved by itself.
    fn round(
        &mut self,
        jobs: Vec<Job>,
        account: Account,
        checkpoint_follows: bool,
    ) -> Result<Vec<Reply>, Box<Ending>> {
        self.alarm.check()?;
        let seed = if account == Account::Start {
            self.start_seed
        } else {
            0
        };
        let (mut replies, mut open) = (Vec::new(), HashMap::new());
        for job in jobs {
            if let Some(reply) = self.recorder.recall(&job, seed) {
                replies.push(reply);
            } else {
                self.executor.submit(job.clone());
                open.insert(job.id, job);
            }
        }
        while !open.is_empty() {
            let Some(reply) = self.next_reply()? else {
                continue;
            };
            if let Some(job) = open.remove(&reply.id)
                && reply.work.corrector_steps > 0
                && !(checkpoint_follows && open.is_empty())
            {
                self.recorder.keep_reply(&job, seed, &reply)?;
            }
            replies.push(reply);
        }
        replies.sort_by_key(|reply| reply.id);
        self.recorder.book(&replies, account);
        Ok(replies)
    }

    /// Waits a while for a reply. One that has come is returned even if the run is stopping.
    fn next_reply(&mut self) -> Result<Option<Reply>, Box<Ending>> {
        let reply = self.executor.wait(PATIENCE);
        match reply.as_ref().map(|reply| &reply.result) {
            Some(Err(failure)) if failure.is_fatal() => {
                Err(Box::new(Ending::fatal(failure.clone())))
            }
            Some(Err(Failure::Cancelled)) | None => self.alarm.check().map(|()| reply),
            Some(_) => Ok(reply),
        }
    }

    /// Takes one step of a sequence. A damped step that finds no way down is a failure.
    pub fn step(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Sequence, Setback> {
        let before = sequence.iterations();
        let mut replies = self.round(
            vec![Job {
                id: 0,
                task,
                sequence,
            }],
            account,
            false,
        )?;
        let sequence = replies.swap_remove(0).result.map_err(Rejection::from)?;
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
                let residual = sequence.residual();
                return Err(Rejection::out_of_iterations(residual).into());
            }
        }
    }
}
