//! How a computation outside the schedule has its corrector steps taken.

use pampac_core::Failure;

use crate::{Rejection, Sequence, Solution, Task};

/// Where the cost of a step is booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Account {
    /// Following the curve. Only this counts in `rounds`.
    Schedule,
    /// Finding the first point.
    Start,
    /// Landing on a bound.
    Landing,
    /// Locating events.
    Events,
}

/// Takes corrector steps: a worker by itself, and a run through its executor.
///
/// The caller may try something else after any failure. Where a result is not to be had yet, or the run has to stop,
/// this and all further calls fail as cancelled, and what the caller makes of that is discarded.
pub trait Correct {
    /// Has a [`Runner`](crate::Runner) advance a sequence until it [is done](Sequence::is_done).
    fn iterate(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
        limit: u32,
    ) -> Result<Sequence, Rejection>;

    /// Says that the next sequence does not depend on the latest, so that both may be worked on at once.
    fn begin_independent(&mut self) {}

    /// Takes one step of a sequence.
    fn step(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Sequence, Rejection> {
        let limit = sequence.iterations() + 1;
        self.iterate(sequence, task, account, limit)
    }

    /// Takes the steps of a sequence until it converges, or has had `limit` of them.
    fn solve(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
        limit: u32,
    ) -> Result<Solution, Rejection> {
        let mut sequence = self.iterate(sequence, task, account, limit)?;
        sequence
            .solution
            .take()
            .ok_or_else(|| sequence.out_of_iterations())
    }
}

impl Sequence {
    /// Whether it has its solution, or has had `limit` steps.
    pub fn is_done(&self, limit: u32) -> bool {
        self.solution.is_some() || self.iterations() >= limit
    }

    /// What has become of a sequence that had this many steps before its latest job. A damped step that finds no way
    /// down is a failure.
    pub fn after_step(before: u32, result: Result<Self, Failure>) -> Result<Self, Rejection> {
        let sequence = result?;
        if sequence.solution.is_none() && sequence.iterations() == before {
            return Err(sequence.why_stalled());
        }
        Ok(sequence)
    }

    /// Has `advance` take its steps until it is done.
    pub fn iterate(
        mut self,
        limit: u32,
        mut advance: impl FnMut(Self) -> Result<Self, Failure>,
    ) -> Result<Self, Rejection> {
        while !self.is_done(limit) {
            self = Self::after_step(self.iterations(), advance(self))?;
        }
        Ok(self)
    }
}
