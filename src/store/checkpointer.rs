//! Keeps the run folder resumable: the checkpoint, and the journal of replies since.

use std::io;

use pampac_format::Stored;
use pampac_tree::Solution;

use super::checkpoint::Checkpoint;
use super::folder::Folder;
use super::journal::Journalled;
use super::save_budget::SaveBudget;
use super::state::State;
use crate::{Outcome, Statistics};

/// A run folder, and the latest state from which its run could go on.
pub(crate) struct Checkpointer {
    pub folder: Folder,
    /// It is on disk only as often as the budget allows. Its vectors are shared with the run's.
    pub latest: Checkpoint,
    pub budget: SaveBudget,
}

impl Checkpointer {
    /// Notes a state between two rounds, and saves it if that is worth the cost.
    pub fn note_state(
        &mut self,
        progress: (Solution, State),
        statistics: &mut Statistics,
    ) -> io::Result<()> {
        self.latest.progress = Some(progress);
        self.latest.statistics.clone_from(statistics);
        self.latest.extents = self.folder.extents();
        if self.budget.allows_saving() {
            self.save(statistics)?;
            self.folder.journal.forget_used()?;
        }
        Ok(())
    }

    /// Saves a reply that the latest state does not hold, if that is worth the cost.
    pub fn keep_reply<J: Journalled>(
        &mut self,
        (job, seed): (&J, u64),
        reply: &J::Reply,
        statistics: &mut Statistics,
    ) -> io::Result<()> {
        if !self.budget.allows_saving() {
            return Ok(());
        }
        let record = |durability| self.folder.journal.record(job, seed, reply, durability);
        self.budget.spend(statistics, record)
    }

    /// Writes the latest state to disk, whatever that costs.
    pub fn save(&mut self, statistics: &mut Statistics) -> io::Result<()> {
        statistics.checkpoints += 1;
        // The work stays as it was at that state: what came after will be booked again.
        let stored = &mut self.latest.statistics;
        stored.checkpoints = statistics.checkpoints;
        stored.checkpoint_seconds = statistics.checkpoint_seconds;
        stored.seconds = self.budget.clock.seconds();
        let write = |durability| (self.folder).write_checkpoint(&self.latest.store(), durability);
        self.budget.spend(statistics, write)
    }

    /// Writes the last checkpoint of a run that has ended.
    pub fn close(&mut self, outcome: Outcome, statistics: &mut Statistics) -> io::Result<()> {
        self.latest.outcome = outcome;
        self.save(statistics)?;
        // Only a run that was cut off has steps to replay. One that failed by itself may be
        // resumed with a mended problem, whose replies would differ.
        if outcome.is_from_outside() {
            return Ok(());
        }
        self.folder.journal.clear()
    }
}
