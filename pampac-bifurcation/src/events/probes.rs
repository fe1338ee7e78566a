//! Examines steps beside the advancing curve.
//!
//! An examination is written as if each point that it asks for came at once. Here it is run again in every round.
//! The sequences that it has asked for before are its *probes*, and give their results if they are done. The first
//! that is not done ends that pass, and takes a step in the round. So an examination has no state but its probes,
//! which a checkpoint holds.
//!
//! The steps after one that must wait are examined as if that had found nothing unusual. If it has, they ask for other
//! sequences next time, and the old ones are dropped.

use pampac_core::{Failure, spread};
use pampac_format::{Stored, stored_struct, v2};
use pampac_tree::{
    Account, Correct, Job, Rejection, Reply, Rules, Scheduler, Sequence, Solution, Task,
};

use crate::{Detection, EventDetector, Locator};

/// A sequence that an examination has asked for.
#[derive(Clone, Debug, PartialEq)]
struct Probe {
    /// The id of its jobs, which is a hash of what was asked.
    id: u64,
    task: Task,
    account: Account,
    limit: u32,
    /// How it stands.
    sequence: Result<Sequence, Rejection>,
}

stored_struct!(Probe => v2::Probe { id, task, account, limit, sequence });

impl Probe {
    /// Its sequence, unless that is done or has failed.
    fn unfinished(&self) -> Option<&Sequence> {
        self.sequence
            .as_ref()
            .ok()
            .filter(|sequence| !sequence.is_done(self.limit))
    }
}

/// The probes of the steps that are not accepted yet, in order along the curve.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Probes(Vec<Probe>);

#[doc(hidden)]
impl Stored for Probes {
    type Format = Vec<v2::Probe>;

    fn store(&self) -> Self::Format {
        self.0.store()
    }

    fn restore(stored: Self::Format) -> Self {
        Self(Stored::restore(stored))
    }
}

/// What has been found in a step, or why it must be rejected.
pub type Verdict = Result<Vec<Detection>, Rejection>;

impl Probes {
    /// Examines the step to `next`, and moves the detector there if it passes. If there is no verdict yet, the steps to
    /// the scheduler's later candidates are examined too, until there is work for so many workers.
    pub fn examine(
        &mut self,
        detector: &mut EventDetector,
        (next, scheduler): (&Solution, &dyn Scheduler),
        workers: usize,
        rules: &Rules,
    ) -> Option<Verdict> {
        let mut pass = Pass {
            known: &self.0,
            asked: Vec::new(),
            waiting: 0,
            is_blocked: false,
        };
        let mut ahead = detector.clone();
        if let Some(verdict) = pass.advance(&mut ahead, next, scheduler.doubts(0), rules) {
            *detector = ahead;
            return Some(verdict);
        }
        for (index, point) in (1..).zip(scheduler.later_candidates()) {
            if pass.waiting >= workers || !rules.is_inside(&ahead.last.z) {
                break;
            }
            let ends = |found: &Detection| matches!(found, Detection::Bound | Detection::Loop);
            match pass.advance(&mut ahead, point, scheduler.doubts(index), rules) {
                Some(Err(_)) => break,
                Some(Ok(detected)) if detected.iter().any(ends) => break,
                _ => {}
            }
        }
        self.0 = pass.asked;
        None
    }

    /// The next step of each probe that needs one.
    pub fn jobs(&self) -> impl Iterator<Item = (Job, Account)> {
        self.0.iter().filter_map(|probe| {
            let Probe {
                id, task, account, ..
            } = *probe;
            Some((
                Job {
                    id,
                    task,
                    sequence: probe.unfinished()?.clone(),
                },
                account,
            ))
        })
    }

    /// Takes the replies to some of those jobs.
    pub fn absorb(&mut self, replies: Vec<Reply>) {
        for reply in replies {
            if let Some(probe) = self.0.iter_mut().find(|probe| probe.id == reply.id) {
                let before = probe.unfinished().map_or(0, Sequence::iterations);
                probe.sequence = Sequence::after_step(before, reply.result);
                if probe.unfinished().is_none() {
                    probe.sequence.iter_mut().for_each(|done| done.notes = None);
                }
            }
        }
    }
}

/// One running of some examinations.
struct Pass<'p> {
    known: &'p [Probe],
    asked: Vec<Probe>,
    /// How many of those are not done.
    waiting: usize,
    /// Whether what is asked now depends on one of them.
    is_blocked: bool,
}

impl Pass<'_> {
    /// Examines a step. If there is no verdict yet, the detector moves on as it most likely will.
    fn advance(
        &mut self,
        detector: &mut EventDetector,
        next: &Solution,
        is_doubted: bool,
        rules: &Rules,
    ) -> Option<Verdict> {
        let (waiting, mut after) = (self.waiting, detector.clone());
        self.is_blocked = false;
        // A change of orientation is looked into in any case.
        let is_doubted = is_doubted && !detector.last.orientation.opposes(next.orientation);
        let mut locator = Locator { rules, steps: self };
        let joined = match is_doubted {
            true => locator.rule_out_corner([detector.last.clone(), next.clone()]),
            false => Ok(()),
        };
        let verdict = joined.and_then(|()| after.advance(next.clone(), &mut locator));
        if self.waiting > waiting {
            detector.assume(next.clone(), rules);
            return None;
        }
        *detector = after;
        Some(verdict)
    }
}

impl Correct for Pass<'_> {
    fn iterate(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
        limit: u32,
    ) -> Result<Sequence, Rejection> {
        if self.is_blocked {
            return Err(Failure::Cancelled.into());
        }
        let hash = spread::hash(&(sequence.store(), task.store()), limit.into());
        // An even id is not that of the job that runs alone.
        let id = Job::UNSCHEDULED | hash << 1;
        let known = self.known.iter().find(|probe| probe.id == id).cloned();
        let probe = known.unwrap_or(Probe {
            id,
            task,
            account,
            limit,
            sequence: Ok(sequence),
        });
        self.is_blocked = probe.unfinished().is_some();
        self.waiting += usize::from(self.is_blocked);
        let result = if self.is_blocked {
            Err(Failure::Cancelled.into())
        } else {
            probe.sequence.clone()
        };
        if self.asked.iter().all(|asked| asked.id != id) {
            self.asked.push(probe);
        }
        result
    }

    fn begin_independent(&mut self) {
        self.is_blocked = false;
    }
}
