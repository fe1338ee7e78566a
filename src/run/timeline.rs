//! When each job ran, what it cost, and what came of it.
//!
//! A job starts at the time on the critical path at which it is handed over, and ends its own cost
//! later. The critical path then moves to that end, if it is later. In lockstep that adds up the
//! slowest job of each round, and without rounds it is the longest chain of jobs that waited for
//! each other.

use std::collections::BTreeMap;

use pampac_tree::{Job, Reply};

use super::dispatch::{ASIDE, Account};
use crate::Statistics;
use crate::store::tables::spans::{Fate, Span};

/// A time on the critical path, by three measures.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Time {
    rounds: u64,
    pub evaluations: u64,
    seconds: f64,
}

/// What is noted of a job when it is handed over.
#[derive(Clone, Debug)]
pub(crate) struct JobTiming {
    pub account: Account,
    pub worker: usize,
    lambda: f64,
    start: Time,
    /// The wall time at which its reply came.
    pub replied: Option<f64>,
}

impl JobTiming {
    pub fn new(
        job: &Job,
        worker: usize,
        account: Account,
        lambda_index: usize,
        now: &Statistics,
    ) -> Self {
        Self {
            account,
            worker,
            lambda: job.sequence.z[lambda_index],
            start: Time {
                rounds: now.rounds,
                evaluations: now.critical_evaluations,
                seconds: now.critical_seconds,
            },
            replied: None,
        }
    }

    pub fn end(&self, reply: &Reply) -> Time {
        let scheduled = u64::from(self.account == Account::Schedule);
        Time {
            rounds: self.start.rounds + scheduled * reply.work.corrector_steps,
            evaluations: self.start.evaluations
                + reply.work.residual_evaluations
                + reply.work.jacobian_products,
            seconds: self.start.seconds + reply.seconds,
        }
    }

    /// Adds the job's work to its account, and its time to the critical path if it was waited for.
    pub fn book(&self, reply: &Reply, was_awaited: bool, statistics: &mut Statistics) {
        *match self.account {
            Account::Schedule => &mut statistics.work,
            Account::Start => &mut statistics.start_work,
            Account::Landing => &mut statistics.landing_work,
            Account::Events => &mut statistics.event_work,
        } += reply.work;
        if was_awaited {
            let end = self.end(reply);
            statistics.rounds = statistics.rounds.max(end.rounds);
            statistics.critical_evaluations = statistics.critical_evaluations.max(end.evaluations);
            statistics.critical_seconds = statistics.critical_seconds.max(end.seconds);
        }
    }
}

/// The spans of jobs, held until the fate of their attempt is known.
#[derive(Debug, Default)]
pub(crate) struct Timeline {
    undecided: BTreeMap<u64, Vec<Span>>,
    decided: Vec<Span>,
}

impl Timeline {
    /// Simulated workers are shown on the critical path's clock, as they would have run.
    pub fn add(
        &mut self,
        timing: &JobTiming,
        reply: &Reply,
        is_cancelled: bool,
        is_simulated: bool,
    ) {
        let end = if is_simulated {
            Some(timing.end(reply).seconds)
        } else {
            timing.replied
        };
        let Some(end) = end else { return };
        let fate = match timing.account {
            Account::Start => Fate::Start,
            Account::Landing => Fate::Landing,
            Account::Events => Fate::Event,
            Account::Schedule if reply.id == ASIDE => Fate::Event,
            Account::Schedule if is_cancelled => Fate::Pruned,
            Account::Schedule => Fate::Unfinished,
        };
        let span = Span {
            worker: timing.worker,
            start: end - reply.seconds,
            end,
            fate,
            lambda: timing.lambda,
        };
        match fate {
            Fate::Unfinished => self.undecided.entry(reply.id).or_default().push(span),
            _ => self.decided.push(span),
        }
    }

    pub fn add_decided(&mut self, span: Span) {
        self.decided.push(span);
    }

    pub fn decide(&mut self, attempt: u64, fate: Fate) {
        let spans = self.undecided.remove(&attempt).into_iter().flatten();
        self.decided.extend(spans.map(|span| Span { fate, ..span }));
    }

    /// Gives up waiting for the fates that are not known.
    pub fn close(&mut self) {
        self.decided
            .extend(std::mem::take(&mut self.undecided).into_values().flatten());
    }

    pub fn take_decided(&mut self) -> Vec<Span> {
        std::mem::take(&mut self.decided)
    }
}
