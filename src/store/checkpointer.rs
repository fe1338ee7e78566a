//! Writes a run's folder: its points and events as they come, and checkpoints as often as the time allows.
//!
//! In a run that is spread over ranks, every rank of the leading group has one of these and makes the same calls. Only the
//! first has the [`Folder`], and all write their [`parts`] of the vectors.

use std::io;
use std::path::PathBuf;

use pampac_core::spread;
use pampac_format::Stored;
use pampac_tree::Solution;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::checkpoint::Checkpoint;
use super::files::{self, Durability};
use super::folder::Folder;
use super::journal::Journalled;
use super::names::{CHECKPOINT, EVENT_POINTS, JOURNAL, POINTS, STUDIES};
use super::parts::{self, Sealed};
use super::save_budget::SaveBudget;
use super::state::State;
use crate::result::profile::Whole;
use crate::result::stability::StabilityRecord;
use crate::{Config, Curve, Event, Outcome, Point, Statistics};

pub(crate) struct Checkpointer {
    pub folder: Option<Folder>,
    /// Where that folder is at present.
    pub directory: PathBuf,
    /// The latest state from which the run could be resumed, written or not.
    pub latest: Checkpoint,
    pub budget: SaveBudget,
    /// The results for stability that a resumed run keeps.
    pub kept: Vec<StabilityRecord>,
}

impl Checkpointer {
    /// Does something with the folder, on the rank that has it.
    pub fn with_folder<T>(
        &mut self,
        act: impl FnOnce(&mut Folder) -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        parts::agree(spread::locally(|| {
            self.folder.as_mut().map(act).transpose()
        }))
    }

    /// Asks that rank something about the folder.
    pub fn ask<T: Default + Serialize + DeserializeOwned>(
        &self,
        question: impl FnOnce(&Folder) -> T,
    ) -> T {
        spread::first_rank_says(|| self.folder.as_ref().map(question).unwrap_or_default())
    }

    fn durability(&self) -> Durability {
        self.budget.clock.durability()
    }

    fn seal<T: Stored<Format: Serialize>>(
        &self,
        value: &T,
        owner: &str,
    ) -> io::Result<Sealed<T::Format>> {
        Sealed::new(value.store(), owner, &self.directory, self.durability())
    }

    /// Has the ranks write their parts of a row, if it is spread. Else it is left for the folder to write.
    fn row<'z>(&self, table: &str, index: usize, z: &'z [f64]) -> io::Result<Option<&'z [f64]>> {
        let Some(part) = spread::part() else {
            return Ok(Some(z));
        };
        parts::write_rows(
            (&self.directory.join(table), &part),
            [(index, Ok(z))],
            self.durability(),
        )
        .map(|()| None)
    }

    /// Marks the run as running. Rows past its checkpoint are dropped, to be computed again.
    pub fn begin(&mut self, config: &Config, curve: &Curve) -> io::Result<()> {
        let (kept, durability) = (std::mem::take(&mut self.kept), self.durability());
        let kept: Vec<_> = kept
            .iter()
            .map(|record| self.seal(record, STUDIES))
            .collect::<io::Result<_>>()?;
        self.with_folder(|folder| folder.begin(config, curve, &kept, durability))?;
        self.refresh(curve)?;
        self.with_folder(Folder::trim).map(drop)
    }

    /// Appends a point. Returns its rows of `profiles.npy`, if it has any.
    pub fn write_point(
        &mut self,
        point: &Point,
        z: &[f64],
        whole: Option<&Whole>,
    ) -> io::Result<Option<std::ops::Range<usize>>> {
        let (z, durability) = (self.row(POINTS, point.index, z)?, self.durability());
        let rows = self.with_folder(|folder| folder.write_point(point, z, whole, durability))?;
        // The first one may have moved the folder into the place of an old result.
        if point.index == 0 {
            self.directory = self.ask(|folder| folder.directory.clone());
        }
        Ok(rows.flatten())
    }

    /// Appends an event that is the latest point.
    pub fn write_event(&mut self, event: &Event, z: &[f64]) -> io::Result<()> {
        let z = self.row(EVENT_POINTS, self.ask(Folder::event_rows), z)?;
        self.with_folder(|folder| folder.write_event(event, z))
            .map(drop)
    }

    pub fn write_stability(&mut self, record: &StabilityRecord) -> io::Result<()> {
        let record = self.seal(record, STUDIES)?;
        self.with_folder(|folder| folder.write_stability(&record))
            .map(drop)
    }

    /// Brings the tables up to the results for stability.
    pub fn refresh(&mut self, curve: &Curve) -> io::Result<()> {
        let durability = self.durability();
        if self.ask(|folder| folder.lacks_events_of(curve)) {
            let mut draft = self.with_folder(|folder| folder.draft_events(curve))?;
            if let Some(part) = &curve.part {
                let rows =
                    (0..curve.events.len()).map(|index| (index, curve.event_solution(index)));
                parts::write_rows(
                    (&files::draft_of(&self.directory.join(EVENT_POINTS)), part),
                    rows,
                    durability,
                )?;
            }
            self.with_folder(|folder| {
                draft
                    .take()
                    .map_or(Ok(()), |draft| folder.adopt_events(draft, durability))
            })?;
        }
        self.with_folder(|folder| folder.write_spectra(curve, durability))
            .map(drop)
    }

    /// Takes note of a state between two rounds, and writes it if there is time.
    pub fn note_state(
        &mut self,
        progress: (Solution, State),
        statistics: &mut Statistics,
    ) -> io::Result<()> {
        self.latest.progress = Some(progress);
        self.latest.statistics.clone_from(statistics);
        self.latest.extents = self
            .folder
            .as_ref()
            .map(Folder::extents)
            .unwrap_or_default();
        if spread::all(self.budget.allows_saving()) {
            self.save(statistics)?;
            self.with_folder(|folder| folder.journal.forget_used())?;
        }
        Ok(())
    }

    /// The reply that this job had before the run was resumed, if the journal has it.
    pub fn recall<J: Journalled>(&mut self, job: &J, seed: u64) -> Option<J::Reply> {
        if !spread::any(
            self.folder
                .as_ref()
                .is_some_and(|folder| folder.journal.has_inherited()),
        ) {
            return None;
        }
        let name = job.name(seed);
        let bytes = spread::first_rank_says(|| self.folder.as_mut()?.journal.recall(&name))?;
        parts::read(&bytes, &self.directory, spread::part().as_deref())
            .ok()
            .map(J::Reply::restore)
    }

    /// Keeps a reply that no checkpoint has yet, if there is time.
    pub fn keep_reply<J: Journalled>(
        &mut self,
        (job, seed): (&J, u64),
        reply: &J::Reply,
        statistics: &mut Statistics,
    ) -> io::Result<()> {
        if !spread::all(self.budget.allows_saving()) {
            return Ok(());
        }
        self.timed(statistics, |store, durability| {
            let (name, reply) = (job.name(seed), store.seal(reply, JOURNAL)?);
            store.with_folder(|folder| folder.journal.record(name, &reply, durability))
        })
    }

    /// Writes the latest state.
    pub fn save(&mut self, statistics: &mut Statistics) -> io::Result<()> {
        statistics.checkpoints += 1;
        // The work stays as it was at that state: what came after will be booked again.
        let stored = &mut self.latest.statistics;
        stored.checkpoints = statistics.checkpoints;
        stored.checkpoint_seconds = statistics.checkpoint_seconds;
        stored.seconds = self.budget.clock.seconds();
        self.timed(statistics, |store, durability| {
            let checkpoint = store.seal(&store.latest, CHECKPOINT)?;
            store.with_folder(|folder| folder.write_checkpoint(&checkpoint, durability))
        })
    }

    /// Saves something, and books the time that this takes.
    fn timed<T>(
        &mut self,
        statistics: &mut Statistics,
        save: impl FnOnce(&mut Self, Durability) -> io::Result<T>,
    ) -> io::Result<()> {
        let mut budget = self.budget;
        let saved = budget.spend(statistics, |durability| save(self, durability));
        self.budget = budget;
        saved.map(drop)
    }

    /// Writes the last checkpoint of a run that has ended so.
    pub fn close(&mut self, outcome: Outcome, statistics: &mut Statistics) -> io::Result<()> {
        self.latest.outcome = outcome;
        self.save(statistics)?;
        // Only a run that was cut off has steps to replay. One that failed by itself may be
        // resumed with a mended problem, whose replies would differ.
        if outcome.is_from_outside() {
            return Ok(());
        }
        self.with_folder(|folder| folder.journal.clear()).map(drop)
    }
}
