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

/// Takes corrector steps, one at a time: a worker by itself, and a run through its executor.
///
/// The caller may try something else after any failure. A run that has to stop fails all further
/// steps at once, and discards what the caller makes of that.
pub trait Correct {
    /// Has a [`Runner`](crate::Runner) advance a sequence.
    fn perform(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Sequence, Failure>;

    /// Takes one step of a sequence. A damped step that finds no way down is a failure.
    fn step(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Sequence, Rejection> {
        let before = sequence.iterations();
        let sequence = self.perform(sequence, task, account)?;
        if sequence.solution.is_none() && sequence.iterations() == before {
            return Err(sequence.why_stalled());
        }
        Ok(sequence)
    }

    /// Takes the steps of a sequence until it converges, or has had `limit` of them.
    fn solve(
        &mut self,
        mut sequence: Sequence,
        task: Task,
        account: Account,
        limit: u32,
    ) -> Result<Solution, Rejection> {
        while sequence.iterations() < limit {
            sequence = self.step(sequence, task, account)?;
            if let Some(solution) = sequence.solution {
                return Ok(solution);
            }
        }
        Err(sequence.out_of_iterations())
    }
}
