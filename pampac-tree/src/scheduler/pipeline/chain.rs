//! A chain of points along one curve, of which the later ones are still converging.

use std::collections::HashMap;

use pampac_core::Failure;
use pampac_format::{stored_struct, v2};

use super::estimates::Estimates;
use super::link::Link;
use super::step_size::{MOST_TRIALS, Predictor, trial_lengths};
use crate::{Job, Rejection, RejectionLog, Rules, Sequence, Solution, Task};

/// The accepted points that are kept for extrapolation.
const HISTORY: usize = 8;
/// With more trials than this, all are spares: if one fails, another is near.
const FEW_TRIALS: usize = 4;
/// After a failure, the step length is this fraction of what failed.
const SHORTENING: f64 = 0.6;
/// The rounds for which a point usually keeps a worker.
pub(super) const STEPS_PER_POINT: f64 = 3.0;
/// Where workers abound, about this many trials from a base stay.
const MOST_KEPT: f64 = 3.0;
/// A trial stays if the turn without it would be more than this fraction of `step.max_turn`.
const THINNED_TURN: f64 = 0.3;
/// A trial is beyond the aim if it is this many times as long. Less is rounding.
const BEYOND_AIM: f64 = 1.001;

/// The results of a round's jobs, by their ids.
pub(super) type Results = HashMap<u64, Result<Sequence, Failure>>;

/// The jobs of a round so far.
pub(super) struct Plan {
    pub jobs: Vec<Job>,
    /// The workers that have no job yet.
    pub idle: usize,
}

impl Plan {
    /// Takes a worker for a job, if it needs one and there is one. A job that is out has its worker.
    pub fn has_room(&mut self, is_out: bool) -> bool {
        let has_room = is_out || self.idle > 0;
        self.idle -= usize::from(has_room && !is_out);
        has_room
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Chain {
    pub links: Vec<Link>,
    /// How many links, at the start, are accepted points.
    pub accepted: usize,
    pub estimates: Estimates,
}

stored_struct!(Chain => v2::Chain { links, accepted, estimates as experience });

impl Chain {
    /// Starts from a point of a curve, with a step of this length.
    pub fn new(id: u64, start: Solution, step: f64, rules: &Rules) -> Self {
        let mut sequence = Sequence::predict(&start.z, start.tangent.clone(), 0.0, rules);
        sequence.solution = Some(start);
        let start = Link {
            id,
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
            unchecked: None,
        };
        Self {
            links: vec![start],
            accepted: 1,
            estimates: Estimates::new(step),
        }
    }

    /// The links that are not accepted yet.
    pub fn open(&self) -> &[Link] {
        &self.links[self.accepted..]
    }

    /// How many links need a worker.
    pub fn busy(&self) -> usize {
        self.open()
            .iter()
            .filter(|link| !link.has_converged())
            .count()
    }

    /// The links up to the first that has not converged.
    pub fn converged(&self) -> &[Link] {
        let count = self
            .links
            .iter()
            .take_while(|link| link.has_converged())
            .count();
        &self.links[..count]
    }

    /// Accepts the next link, and returns its id.
    pub fn accept(&mut self) -> u64 {
        // Fewer vectors to keep.
        let sequence = &mut self.links[self.accepted].sequence;
        (sequence.direction, sequence.previous) = (sequence.pose().tangent, None);
        if self.accepted == HISTORY {
            self.links.remove(0);
        } else {
            self.accepted += 1;
        }
        self.links[self.accepted - 1].id
    }

    /// How many links have a job under way.
    pub fn out(&self) -> usize {
        self.open().iter().filter(|link| link.is_out).count()
    }

    /// Adds a step for each link that has not converged, as far as there is room.
    pub fn hand_out(&mut self, task: Task, plan: &mut Plan) {
        for index in self.accepted..self.links.len() {
            let previous = self.links[self.corrected_before(index)].sequence.pose();
            let link = &mut self.links[index];
            if !link.has_converged() && plan.has_room(link.is_out) {
                if !link.is_out {
                    (link.sequence.previous, link.sequence.step, link.is_out) =
                        (Some(previous), link.gap, true);
                }
                plan.jobs.push(Job {
                    id: link.id,
                    task,
                    sequence: link.sequence.clone(),
                });
            }
        }
    }

    /// Takes its own among the results, and returns the links that a failure has cut off.
    pub fn absorb(
        &mut self,
        results: &mut Results,
        workers: usize,
        rules: &Rules,
        log: &mut RejectionLog,
    ) -> Vec<Link> {
        let mut cut_off = self.review(results, rules, log);
        self.thin(workers, rules, log);
        // Some links now follow another than they were checked against.
        cut_off.splice(0..0, self.review(&mut Results::new(), rules, log));
        cut_off
    }

    /// The index of the last corrected link before `end`.
    fn corrected_before(&self, end: usize) -> usize {
        self.links[..end]
            .iter()
            .rposition(Link::is_corrected)
            .unwrap_or(0)
    }

    /// The length of the predictors from one link to a later one.
    fn distance(&self, from: usize, to: usize) -> f64 {
        self.links[from + 1..=to].iter().map(|link| link.gap).sum()
    }

    /// Starts up to `free` new links.
    pub fn extend(&mut self, free: usize, next_id: &mut u64, rules: &Rules) {
        // The curve is likely to end there.
        if self
            .open()
            .iter()
            .any(|link| !rules.is_inside(&link.sequence.z))
        {
            return;
        }
        let tip = self.corrected_before(self.links.len());
        // Without rounds, links beyond the tip may still be taking their first step.
        let mut covered = self.distance(tip, self.links.len() - 1);
        let corrected: Vec<&Link> = self
            .links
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
            let landing = predictor.landing(covered, length);
            let length = landing.map_or(length, |(length, _)| length);
            let extrapolant = predictor.best(length);
            let (mut z, velocity) = extrapolant.at(length);
            let (gap, direction) = ((length - covered).min(max_gap), rules.metric.unit(velocity));
            landing.inspect(|(_, bound)| z[rules.lambda_index] = *bound);
            let is_last = !rules.is_inside(&z);
            let mut sequence = Sequence::new(z, direction.into(), gap, rules);
            if landing.is_some() {
                sequence = sequence.at_fixed_lambda();
            }

            links.push(Link {
                id: *next_id + index as u64,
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
                unchecked: None,
                sequence,
            });
            covered = length;
            if is_last {
                break;
            }
        }
        *next_id += links.len() as u64;
        self.links.extend(links);
    }

    /// Enters the results of steps, and checks each link against the one before it.
    fn review(
        &mut self,
        results: &mut Results,
        rules: &Rules,
        log: &mut RejectionLog,
    ) -> Vec<Link> {
        let mut index = self.accepted;
        while let Some(link) = self.links.get(index) {
            let result = results.remove(&link.id);
            let is_first_step = result.is_some() && !link.is_corrected();
            // Nothing is lost with a trial that was only waiting for the one before it.
            let is_trial = is_first_step || result.is_none() && link.is_fresh();
            let failure =
                result.and_then(|result| result.map(|sequence| self.update(index, sequence)).err());
            let steps = self.links[index].sequence.iterations() + u32::from(failure.is_some());
            let (earlier, before) = (&self.links[index.saturating_sub(2)], &self.links[index - 1]);
            match failure
                .map(Rejection::from)
                .or_else(|| self.links[index].rejection([earlier, before], &self.estimates, rules))
            {
                Some(why) if is_trial => self.skip(index, why, rules, log),
                Some(why) => return self.cut(index, why, steps, rules, log),
                None => {
                    if is_first_step {
                        self.estimates.note_success(&self.links[index]);
                    }
                    index += 1;
                }
            }
        }
        Vec::new()
    }

    /// Enters a step of a link.
    fn update(&mut self, index: usize, sequence: Sequence) {
        let link = &mut self.links[index];
        link.is_out = false;
        if link.unchecked.take().is_some() {
            link.sequence.history[0] = sequence.history[0];
            link.sequence.residual_between = sequence.residual_between;
            link.sequence.previous = sequence.previous;
            return;
        }
        link.sequence = sequence;
        link.set_gap(link.gap);
        self.estimates.note_contraction(link);
    }

    /// The step length to try from the link before one that has failed; 0 if there is none left.
    fn shortened(&self, index: usize, rules: &Rules) -> f64 {
        let before = self.corrected_before(index);
        let (link, failed) = (&self.links[index], self.distance(before, index));
        let is_final = link.has_converged_base
            && link.base == self.links[before].id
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
        let before = &mut self.links[before];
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
        let link = self.links.remove(index);
        if let Some(next) = self.links.get_mut(index) {
            next.set_gap(next.gap + link.gap);
        }
        link
    }

    /// Drops a link that has failed after `steps` steps, and returns those that were built on it.
    pub fn cut(
        &mut self,
        index: usize,
        why: Rejection,
        steps: u32,
        rules: &Rules,
        log: &mut RejectionLog,
    ) -> Vec<Link> {
        let (before, shortened) = (self.corrected_before(index), self.shortened(index, rules));
        self.estimates.limit = shortened;
        self.links[before].ceiling = self.links[before].ceiling.min(shortened);
        log.reject(self.links[index].id, why, steps);
        self.links.drain(index..).skip(1).collect()
    }

    /// Drops the trials below the tip that the chain can do without, to free their workers.
    /// With many workers some stay, as knots and to fall back on.
    fn thin(&mut self, workers: usize, rules: &Rules, log: &mut RejectionLog) {
        let tip = self.corrected_before(self.links.len());
        let (base, length) = (self.links[tip].base, self.links[tip].length);
        let kept = (workers as f64 / STEPS_PER_POINT).min(MOST_KEPT);
        let widest = if kept > 1.0 { length / kept } else { f64::MAX };
        for index in (self.accepted..tip).rev() {
            let [before, link, after] = [index - 1, index, index + 1].map(|i| &self.links[i]);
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
                self.remove(index).prune(log);
            }
        }
    }
}
