//! When each job ran, what it cost, and what came of it.
//!
//! A job starts at the time on the critical path at which it is handed over, and ends its own cost
//! later. The critical path then moves to that end, if it is later. In lockstep that adds up the
//! slowest job of each round, and without rounds it is the longest chain of jobs that waited for
//! each other.

use std::collections::BTreeMap;

use pampac_tree::{Account, Job, Reply};

use crate::store::tables::spans::{Fate, Span};
use crate::{Curve, Statistics, Work};

/// A time on the critical path, by several measures.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Time {
    rounds: u64,
    total_rounds: u64,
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
    pub fn new(account: Account, worker: usize, lambda: f64, now: &Statistics) -> Self {
        let start = Time {
            rounds: now.rounds,
            total_rounds: now.total_rounds,
            evaluations: now.critical_evaluations,
            seconds: now.critical_seconds,
        };
        Self {
            account,
            worker,
            lambda,
            start,
            replied: None,
        }
    }

    pub fn end(&self, Reply { work, seconds, .. }: &Reply) -> Time {
        let scheduled = u64::from(self.account == Account::Schedule);
        Time {
            rounds: self.start.rounds + scheduled * work.corrector_steps,
            total_rounds: self.start.total_rounds + work.corrector_steps,
            evaluations: self.start.evaluations
                + work.residual_evaluations
                + work.jacobian_products,
            seconds: self.start.seconds + seconds,
        }
    }
}

/// The spans of jobs, held until the fate of their attempt is known.
#[derive(Debug, Default)]
pub(crate) struct Timeline {
    undecided: BTreeMap<u64, Vec<Span>>,
    pub decided: Vec<Span>,
}

impl Timeline {
    /// Adds the cost of a query, which all else has waited for.
    pub fn book_query(work: Work, seconds: f64, curve: &mut Curve) {
        let statistics = &mut curve.statistics;
        *if curve.points.is_empty() {
            &mut statistics.start_work
        } else {
            &mut statistics.event_work
        } += work;
        statistics.total_rounds += work.corrector_steps;
        statistics.critical_evaluations += work.residual_evaluations + work.jacobian_products;
        statistics.critical_seconds += seconds;
    }

    /// Adds a job's work to its account, and its time to the critical path unless it was cancelled.
    pub fn book(
        &mut self,
        timing: &JobTiming,
        reply: &Reply,
        is_cancelled: bool,
        curve: &mut Curve,
    ) {
        let (statistics, end) = (&mut curve.statistics, timing.end(reply));
        let (work, fate) = match timing.account {
            Account::Start => (&mut statistics.start_work, Fate::Start),
            Account::Landing => (&mut statistics.landing_work, Fate::Landing),
            Account::Events => (&mut statistics.event_work, Fate::Event),
            Account::Schedule if reply.id >= Job::UNSCHEDULED => {
                (&mut statistics.work, Fate::Event)
            }
            Account::Schedule if is_cancelled => (&mut statistics.work, Fate::Pruned),
            Account::Schedule => (&mut statistics.work, Fate::Unfinished),
        };
        *work += reply.work;
        if !is_cancelled {
            statistics.rounds = statistics.rounds.max(end.rounds);
            statistics.total_rounds = statistics.total_rounds.max(end.total_rounds);
            statistics.critical_evaluations = statistics.critical_evaluations.max(end.evaluations);
            statistics.critical_seconds = statistics.critical_seconds.max(end.seconds);
        }
        // Simulated workers are shown on the critical path's clock, as they would have run.
        let is_simulated = curve.method.threads < curve.method.workers;
        let Some(end) = is_simulated.then_some(end.seconds).or(timing.replied) else {
            return;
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

    pub fn decide(&mut self, attempts: impl IntoIterator<Item = u64>, fate: Fate) {
        let spans = attempts
            .into_iter()
            .filter_map(|id| self.undecided.remove(&id));
        (self.decided).extend(spans.flatten().map(|span| Span { fate, ..span }));
    }

    /// Gives up all attempts that are under way.
    pub fn prune_all(&mut self) {
        self.decide(Vec::from_iter(self.undecided.keys().copied()), Fate::Pruned);
    }

    /// The spans that are left, whether or not their fate is known.
    pub fn close(&mut self) -> Vec<Span> {
        let Self { undecided, decided } = std::mem::take(self);
        [decided, undecided.into_values().flatten().collect()].concat()
    }
}
