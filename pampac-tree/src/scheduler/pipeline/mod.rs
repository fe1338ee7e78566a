//! A chain of points that converge side by side.
//!
//! The chain runs from the last accepted points through unconverged ones, in order along the
//! curve. Every unconverged [link](link) gets a corrector step in each round. Free workers start
//! trial steps beyond the tip, whose lengths [`step_size`] chooses. Unlike the children of a tree,
//! the trials do not exclude each other: all lie on the one curve. So a trial that fails is only left
//! out, and those that the chain does not need are dropped. A link that later fails a test of
//! [`acceptance`] cuts the chain.
//!
//! The constants here were tuned together, on the curves of the benchmark `schedulers`.

mod acceptance;
mod estimates;
mod extrapolant;
mod link;
mod step_size;

use std::collections::HashMap;

use pampac_core::Failure;
use pampac_format::{stored_struct, v2};
use serde::{Deserialize, Serialize};

use self::estimates::Estimates;
use self::link::Link;
use self::step_size::{MOST_TRIALS, Predictor, trial_lengths};
use crate::{Job, Rejection, RejectionLog, Reply, Rules, Scheduler, Sequence, Solution, Task};

/// The accepted points that are kept for extrapolation.
const HISTORY: usize = 8;
/// With more trials than this, all are spares: if one fails, another is near.
const FEW_TRIALS: usize = 4;
/// After a failure, the step length is this fraction of what failed.
const SHORTENING: f64 = 0.6;
/// The rounds for which a point usually keeps a worker.
const STEPS_PER_POINT: f64 = 3.0;
/// Where workers abound, about this many trials from a base stay.
const MOST_KEPT: f64 = 3.0;
/// A trial stays if the turn without it would be more than this fraction of `step.max_turn`.
const THINNED_TURN: f64 = 0.4;
/// A trial is beyond the aim if it is this many times as long. Less is rounding.
const BEYOND_AIM: f64 = 1.001;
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
    chain: Vec<Link>,
    /// How many links, at the start of the chain, are accepted points.
    accepted: usize,
    estimates: Estimates,
    /// Whether nothing has happened since the latest plan.
    planned: bool,
    /// The workers of that plan.
    workers: usize,
    next_id: u64,
}

stored_struct!(Pipeline => v2::Pipeline {
    options, chain, accepted, estimates as experience, planned, workers, next_id,
});

impl Pipeline {
    /// The most workers that it can keep busy.
    pub const MAX_WORKERS: usize = STEPS_PER_POINT as usize * MOST_TRIALS;

    /// Starts from a point of the curve, with a step of this length.
    pub fn new(options: PipelineOptions, start: Solution, step: f64, rules: &Rules) -> Self {
        let mut sequence = Sequence::predict(&start.z, start.tangent.clone(), 0.0, rules);
        sequence.solution = Some(start);
        let start = Link {
            id: 0,
            sequence,
            is_out: false,
            gap: 0.0,
            max_gap: 0.0,
            base: u64::MAX,
            length: step,
            has_converged_base: true,
            is_spare: false,
            predicted_lambda: 0.0,
            expected_error: 0.0,
            ceiling: f64::MAX,
        };
        Self {
            options,
            chain: vec![start],
            accepted: 1,
            estimates: Estimates::new(step),
            planned: false,
            workers: 1,
            next_id: 1,
        }
    }

    /// The index of the last corrected link before `end`.
    fn corrected_before(&self, end: usize) -> usize {
        self.chain[..end]
            .iter()
            .rposition(Link::is_corrected)
            .unwrap_or(0)
    }

    /// The length of the predictors from one link to a later one.
    fn distance(&self, from: usize, to: usize) -> f64 {
        self.chain[from + 1..=to].iter().map(|link| link.gap).sum()
    }

    /// Starts up to `free` new links.
    fn extend(&mut self, free: usize, rules: &Rules) {
        let tip = self.corrected_before(self.chain.len());
        // Without rounds, links beyond the tip may still be taking their first step.
        let mut covered = self.distance(tip, self.chain.len() - 1);
        let corrected: Vec<&Link> = self
            .chain
            .iter()
            .rev()
            .filter(|link| link.is_corrected())
            .collect();
        let (tip, count) = (corrected[0], free.min(MOST_TRIALS));
        let max_gap = rules.max_step(&tip.sequence.z);
        let most = self.estimates.limit.min(tip.ceiling);
        let predictor = Predictor::new(&corrected, tip.length.min(most).min(max_gap), rules);
        let aim = predictor.aim(most.min(covered + max_gap * count as f64), &self.estimates);
        // Unless whole steps fit beyond them, their results are worth waiting for.
        if covered > 0.0 && aim < covered + max_gap || tip.ceiling < rules.step.min {
            return;
        }
        let allowed = rules.step.min..=tip.ceiling - covered;
        let trials = trial_lengths(aim - covered, count, max_gap, allowed);
        let trials: Vec<f64> = trials.into_iter().map(|beyond| covered + beyond).collect();

        let mut links = Vec::new();
        for (index, &length) in trials.iter().enumerate() {
            let extrapolant = predictor.best(length);
            let (z, velocity) = extrapolant.at(length);
            let (gap, direction) = ((length - covered).min(max_gap), rules.metric.unit(velocity));
            let sequence = Sequence::new(z, direction.into(), gap, rules);

            links.push(Link {
                id: self.next_id + index as u64,
                is_out: false,
                gap,
                max_gap,
                base: tip.id,
                length,
                has_converged_base: tip.has_converged(),
                is_spare: length > BEYOND_AIM * aim || count > FEW_TRIALS,
                predicted_lambda: sequence.z[rules.lambda_index],
                expected_error: extrapolant.truncation(length).error,
                ceiling: f64::MAX,
                sequence,
            });
            covered = length;
        }
        self.next_id += links.len() as u64;
        self.chain.extend(links);
    }

    /// Enters the results of steps, and checks each link against the one before it.
    fn review(
        &mut self,
        mut results: HashMap<u64, Result<Sequence, Failure>>,
        rules: &Rules,
        log: &mut RejectionLog,
    ) {
        let mut index = self.accepted;
        while let Some(link) = self.chain.get(index) {
            let result = results.remove(&link.id);
            let is_first_step = result.is_some() && !link.is_corrected();
            // Nothing is lost with a trial that was only waiting for the one before it.
            let is_trial = is_first_step || result.is_none() && link.is_fresh();
            let failure =
                result.and_then(|result| result.map(|sequence| self.update(index, sequence)).err());
            let steps = self.chain[index].sequence.iterations() + u32::from(failure.is_some());
            let (earlier, before) = (&self.chain[index.saturating_sub(2)], &self.chain[index - 1]);
            match failure
                .map(Rejection::from)
                .or_else(|| self.chain[index].rejection([earlier, before], &self.estimates, rules))
            {
                Some(why) if is_trial => self.skip(index, why, rules, log),
                Some(why) => self.cut(index, why, steps, rules, log),
                None => {
                    if is_first_step {
                        self.estimates.note_success(&self.chain[index]);
                    }
                    index += 1;
                }
            }
        }
        // The steps that links took while the one before them failed.
        log.pruned_steps += results.len() as u64;
    }

    /// Enters a step of a link.
    fn update(&mut self, index: usize, sequence: Sequence) {
        let link = &mut self.chain[index];
        (link.sequence, link.is_out) = (sequence, false);
        link.set_gap(link.gap);
        self.estimates.note_contraction(link);
    }

    /// The step length to try from the link before one that has failed; 0 if there is none left.
    fn shortened(&self, index: usize, rules: &Rules) -> f64 {
        let before = self.corrected_before(index);
        let (link, failed) = (&self.chain[index], self.distance(before, index));
        let is_final = link.has_converged_base
            && link.base == self.chain[before].id
            && failed <= rules.step.min;
        if is_final {
            0.0
        } else {
            (SHORTENING * failed).max(rules.step.min)
        }
    }

    /// Leaves out a link whose first step has failed. Those beyond it stay if they pass their tests.
    fn skip(&mut self, index: usize, why: Rejection, rules: &Rules, log: &mut RejectionLog) {
        let (before, shortened) = (self.corrected_before(index), self.shortened(index, rules));
        let link = self.remove(index);
        let before = &mut self.chain[before];
        let proven = if before.base == link.base {
            before.length
        } else {
            shortened
        };
        self.estimates.limit = self.estimates.limit.min(proven);
        if shortened == 0.0 {
            before.ceiling = 0.0;
        }
        log.reject(link.id, why, link.sequence.iterations().max(1));
    }

    fn remove(&mut self, index: usize) -> Link {
        let link = self.chain.remove(index);
        if let Some(next) = self.chain.get_mut(index) {
            next.set_gap(next.gap + link.gap);
        }
        link
    }

    /// Drops a link that has failed after `steps` steps, and all that was built on it.
    fn cut(
        &mut self,
        index: usize,
        why: Rejection,
        steps: u32,
        rules: &Rules,
        log: &mut RejectionLog,
    ) {
        let (before, shortened) = (self.corrected_before(index), self.shortened(index, rules));
        self.estimates.limit = shortened;
        self.chain[before].ceiling = self.chain[before].ceiling.min(shortened);
        log.reject(self.chain[index].id, why, steps);
        for link in self.chain.drain(index..).skip(1) {
            log.prune(link.id, link.sequence.iterations());
        }
    }

    /// Drops the trials below the tip that the chain can do without, to free their workers.
    /// With many workers some stay, as knots and to fall back on.
    fn thin(&mut self, rules: &Rules, log: &mut RejectionLog) {
        let tip = self.corrected_before(self.chain.len());
        let (base, length) = (self.chain[tip].base, self.chain[tip].length);
        let kept = (self.workers as f64 / STEPS_PER_POINT).min(MOST_KEPT);
        let widest = if kept > 1.0 { length / kept } else { f64::MAX };
        for index in (self.accepted..tip).rev() {
            let [before, link, after] = [index - 1, index, index + 1].map(|i| &self.chain[i]);
            let turn = || {
                rules.metric.angle(
                    &before.sequence.pose().tangent,
                    &after.sequence.pose().tangent,
                )
            };
            if link.base == base
                && (link.is_fresh() || !link.is_corrected())
                && link.gap + after.gap <= widest.min(after.max_gap)
                && turn() < THINNED_TURN * rules.step.max_turn
            {
                let link = self.remove(index);
                log.prune(link.id, link.sequence.iterations());
            }
        }
    }
}

impl Scheduler for Pipeline {
    fn plan(&mut self, workers: usize, rules: &Rules) -> Vec<Job> {
        let busy = self
            .chain
            .iter()
            .filter(|link| !link.has_converged())
            .count();
        let has_room = self.chain.len() - self.accepted < LINKS_PER_WORKER * workers;
        if busy < workers && has_room && !self.planned {
            self.extend(workers - busy, rules);
        }
        (self.planned, self.workers) = (true, workers);
        // One worker never builds on an unconverged link, so it needs no tangent there.
        let task = Task::Chain {
            early_tangent: workers > 1,
            reuse: self.options.reuse_lu,
        };
        let mut jobs = Vec::new();
        for index in self.accepted..self.chain.len() {
            let previous = self.chain[self.corrected_before(index)].sequence.pose();
            let link = &mut self.chain[index];
            if !link.has_converged() && jobs.len() < workers {
                if !link.is_out {
                    (link.sequence.previous, link.sequence.step, link.is_out) =
                        (Some(previous), link.gap, true);
                }
                jobs.push(Job {
                    id: link.id,
                    task,
                    sequence: link.sequence.clone(),
                });
            }
        }
        jobs
    }

    fn absorb(&mut self, replies: Vec<Reply>, rules: &Rules, log: &mut RejectionLog) {
        let results = replies
            .into_iter()
            .map(|reply| (reply.id, reply.result))
            .collect();
        self.planned = false;
        self.review(results, rules, log);
        self.thin(rules, log);
        // Some links now follow another than they were checked against.
        self.review(HashMap::new(), rules, log);
    }

    fn candidate(&self) -> Option<&Solution> {
        self.chain.get(self.accepted)?.sequence.solution.as_ref()
    }

    fn accept(&mut self, _: &Rules) -> u64 {
        // A vector less to keep.
        let sequence = &mut self.chain[self.accepted].sequence;
        sequence.direction = sequence.pose().tangent;
        if self.accepted == HISTORY {
            self.chain.remove(0);
        } else {
            self.accepted += 1;
        }
        self.chain[self.accepted - 1].id
    }

    fn reject(&mut self, why: Rejection, rules: &Rules, log: &mut RejectionLog) {
        let steps = self.chain[self.accepted].sequence.iterations();
        self.cut(self.accepted, why, steps, rules, log);
        self.planned = false;
    }
}
