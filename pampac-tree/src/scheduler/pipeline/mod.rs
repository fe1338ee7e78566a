//! A chain of points that converge side by side.
//!
//! The chain runs from the last accepted points through unconverged ones, in order along the
//! curve. Every unconverged [link](link) gets a corrector step in each round. Free workers start
//! trial steps beyond the tip, whose lengths [`step_size`] chooses. Unlike the children of a tree,
//! the trials do not exclude each other: all lie on the one curve. So a trial that fails is only left
//! out, and those that the chain does not need are dropped. A link that later fails a test of
//! [`acceptance`] cuts the chain.
//!
//! With a [`guide`], workers also correct points far beyond the tip, which the chain then takes over.
//!
//! The constants here were tuned together, on the curves of the benchmark `schedulers`.

mod acceptance;
mod admission;
mod chain;
mod estimates;
mod extrapolant;
mod guide;
mod link;
mod step_size;

use pampac_core::Failure;
use pampac_format::{Stored, v2};
use serde::{Deserialize, Serialize};

use self::chain::{Chain, Plan, STEPS_PER_POINT};
use self::guide::Ahead;
pub use self::guide::GuideRows;
use self::step_size::MOST_TRIALS;
use crate::{Job, Rejection, RejectionLog, Reply, Rules, Scheduler, Solution, Task};

/// Beside the points of a guide, the chain has one worker in this many for its trials.
const CHAIN_SHARE: usize = 4;
/// The points of a guide that are held however few the workers, so that the chain can find its next among them.
const LEAST_AHEAD: usize = 4;
/// The most links for each worker. Converged ones pile up behind one that is slow, and take memory.
const LINKS_PER_WORKER: usize = 3;

/// The settings of the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PipelineOptions {
    /// Give a worker its next job at once, without waiting for the round to end. The points then
    /// depend on the order in which steps end, and so differ from run to run.
    pub asynchronous: bool,
    /// With dense LU, let a step go on solving with its factors while that contracts.
    pub reuse_lu: bool,
}

impl Default for PipelineOptions {
    fn default() -> Self {
        Self {
            asynchronous: false,
            reuse_lu: true,
        }
    }
}

/// The default scheduler.
#[derive(Clone, Debug, PartialEq)]
pub struct Pipeline {
    options: PipelineOptions,
    chain: Chain,
    ahead: Ahead,
    /// Whether nothing has happened since the latest plan that had jobs.
    planned: bool,
    /// The workers of that plan.
    workers: usize,
    next_id: u64,
}

#[doc(hidden)]
impl Stored for Pipeline {
    type Format = v2::Pipeline;

    fn store(&self) -> v2::Pipeline {
        let v2::Chain {
            links: chain,
            accepted,
            experience,
        } = self.chain.store();
        let Self {
            planned,
            workers,
            next_id,
            ..
        } = *self;
        let ahead = (self.ahead != Ahead::default()).then(|| self.ahead.store().into());
        v2::Pipeline {
            options: self.options.store(),
            chain,
            accepted,
            experience,
            planned,
            workers,
            next_id,
            ahead,
        }
    }

    fn restore(stored: v2::Pipeline) -> Self {
        let v2::Pipeline {
            options,
            chain: links,
            accepted,
            experience,
            planned,
            workers,
            next_id,
            ahead,
        } = stored;
        Self {
            options: Stored::restore(options),
            chain: Stored::restore(v2::Chain {
                links,
                accepted,
                experience,
            }),
            ahead: ahead
                .map(|ahead| Stored::restore(*ahead))
                .unwrap_or_default(),
            planned,
            workers,
            next_id,
        }
    }
}

impl Pipeline {
    /// The most workers that it can keep busy without a guide.
    pub const MAX_WORKERS: usize = STEPS_PER_POINT as usize * MOST_TRIALS;

    /// Starts from a point of the curve, with a step of this length.
    pub fn new(options: PipelineOptions, start: Solution, step: f64, rules: &Rules) -> Self {
        Self {
            options,
            chain: Chain::new(0, start, step, rules),
            ahead: Ahead::default(),
            planned: false,
            workers: 1,
            next_id: 1,
        }
    }

    /// Reads as far in a guide as the next plan needs. Only a few points for each worker are ever held.
    pub fn consult(
        &mut self,
        guide: &mut dyn GuideRows,
        workers: usize,
        rules: &Rules,
        log: &mut RejectionLog,
    ) -> Result<(), Failure> {
        let room = LINKS_PER_WORKER * workers;
        let most = room.min((2 * room).saturating_sub(self.chain.open().len()));
        self.ahead.read(
            guide,
            (&self.chain, most.max(LEAST_AHEAD)),
            &mut self.next_id,
            (rules, log),
        )
    }

    /// Starts new links on so many workers, less those that are busy. Returns whether the curve can go on.
    fn extend(&mut self, workers: usize, rules: &Rules) -> bool {
        let room = LINKS_PER_WORKER * self.workers;
        let free = workers.saturating_sub(self.chain.busy());
        let demand = self.ahead.demand(&self.chain, rules);
        let spare = free.saturating_sub(demand.workers);
        let share = spare.max(free / CHAIN_SHARE);
        // Beyond its share, the chain gets a worker only if it cannot come to the guide's points without.
        let waits = demand.is_awaited || share == 0 && self.ahead.is_bridged(&self.chain, rules);
        let extends = free > 0 && !waits && self.chain.open().len() < room;
        if extends {
            self.chain.extend(share.max(1), &mut self.next_id, rules);
        }
        if extends && self.chain.open().is_empty() {
            return false;
        }
        let free = workers.saturating_sub(self.chain.busy());
        if free > 0 && self.ahead.len() < 2 * room {
            let spare = free.saturating_sub(demand.workers);
            self.ahead
                .extend(|gaps| 1 + spare / gaps, &mut self.next_id, rules);
        }
        true
    }

    fn candidates(&self) -> impl Iterator<Item = &Solution> {
        let checked = self
            .chain
            .open()
            .iter()
            .take_while(|link| link.unchecked.is_none());
        checked.map_while(|link| link.sequence.solution.as_ref())
    }
}

impl Scheduler for Pipeline {
    fn plan(&mut self, workers: usize, rules: &Rules) -> Vec<Job> {
        self.plan_beside(workers, 0, rules)
    }

    fn plan_beside(&mut self, workers: usize, taken: usize, rules: &Rules) -> Vec<Job> {
        let (free, reuse) = (workers - taken, self.options.reuse_lu);
        let out = self.chain.out() + self.ahead.out();
        let mut plan = Plan {
            jobs: Vec::new(),
            idle: workers.saturating_sub(out),
        };
        self.workers = workers;
        self.chain.hand_out_checks(&mut plan);
        // Checks are cheap beside steps, so they get a round of their own, unless steps are under way.
        if !plan.jobs.is_empty() && plan.jobs.len() == self.chain.out() + self.ahead.out() {
            return plan.jobs;
        }
        if !self.planned && !self.extend(free, rules) {
            return Vec::new();
        }
        plan.idle = plan.idle.saturating_sub(taken);
        // One worker never builds on an unconverged link, so it needs no tangent there.
        let early_tangent = workers > 1;
        self.chain.hand_out(
            Task::Chain {
                early_tangent,
                reuse,
            },
            &mut plan,
        );
        self.ahead.hand_out(&self.chain, reuse, rules, &mut plan);
        self.planned = !plan.jobs.is_empty();
        plan.jobs
    }

    fn absorb(&mut self, replies: Vec<Reply>, rules: &Rules, log: &mut RejectionLog) {
        let stepped = Vec::from_iter(
            replies
                .iter()
                .filter(|reply| reply.work.corrector_steps > 0)
                .map(|reply| reply.id),
        );
        let mut results = replies
            .into_iter()
            .map(|reply| (reply.id, reply.result))
            .collect();
        self.planned = false;
        // Beside a guide's points, a chain has only its share of the workers.
        let workers = if self.ahead.len() > 0 {
            self.workers / CHAIN_SHARE
        } else {
            self.workers
        };
        let cut_off = self.chain.absorb(&mut results, workers, rules, log);
        self.ahead
            .take_back(cut_off, &self.chain, &mut self.next_id, log);
        self.ahead
            .absorb(&mut results, &mut self.chain, workers, rules, log);
        // The steps that links took while the one before them failed.
        log.pruned_steps += stepped.iter().filter(|id| results.contains_key(id)).count() as u64;
    }

    fn candidate(&self) -> Option<&Solution> {
        self.candidates().next()
    }

    fn later_candidates(&self) -> Vec<&Solution> {
        self.candidates().skip(1).collect()
    }

    fn doubts(&self, candidate: usize) -> bool {
        self.chain.open()[candidate].sequence.is_in_doubt()
    }

    fn accept(&mut self, _: &Rules) -> u64 {
        self.ahead.note_accepted();
        self.chain.accept()
    }

    fn reject(&mut self, why: Rejection, rules: &Rules, log: &mut RejectionLog) {
        let steps = self.chain.open()[0].sequence.iterations();
        let cut_off = self.chain.cut(self.chain.accepted, why, steps, rules, log);
        self.ahead
            .take_back(cut_off, &self.chain, &mut self.next_id, log);
        self.planned = false;
    }
}
