//! Keeps an old result until the run that replaces it has its first point.
//!
//! Until then the new run writes to a hidden folder inside the old one's. So a run that cannot start,
//! for whatever reason, costs nothing that was there.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::files::{self, Durability};
use super::names::CHECKPOINT;
use super::ownership::{Contents, claim};

const STAGE: &str = ".pampac-new-run";

/// The hidden folder of a new run. Dropping this removes whatever is still in it.
#[derive(Debug)]
pub(crate) struct Replacement {
    pub stage: PathBuf,
    pub destination: PathBuf,
    /// Files beside the destination that go with the old result: the rest of a diagram.
    superseded: Vec<PathBuf>,
}

impl Replacement {
    pub fn new(destination: &Path, superseded: Vec<PathBuf>) -> io::Result<Self> {
        let stage = destination.join(STAGE);
        fs::create_dir(&stage)?;
        Ok(Self {
            stage,
            destination: destination.to_owned(),
            superseded,
        })
    }

    /// Removes the hidden folder of a run that was killed before its first point.
    pub fn remove_abandoned(destination: &Path) {
        let _ = fs::remove_dir_all(destination.join(STAGE));
    }

    /// Removes the old result, and moves the new run's files into its place. Those that are open stay so.
    pub fn complete(&self, durability: Durability) -> io::Result<()> {
        let (mut old, new) = (
            Contents::of(&self.destination)?.own,
            Contents::of(&self.stage)?.own,
        );
        let place = |file: &Path| {
            self.destination
                .join(file.strip_prefix(&self.stage).unwrap_or(file))
        };
        new.iter().try_for_each(|file| claim(&place(file)))?;

        files::remove_below(
            self.destination.parent().unwrap_or(&self.destination),
            &self.superseded,
        )?;
        // The new checkpoint counts no rows. So from here on, a run that is killed is resumed as the
        // new one, whichever files it finds.
        let checkpoint = self.destination.join(CHECKPOINT);
        fs::rename(self.stage.join(CHECKPOINT), &checkpoint)?;
        old.retain(|file| *file != checkpoint);
        files::remove_below(&self.destination, &old)?;
        for file in new.iter().rev().filter(|file| place(file) != checkpoint) {
            let place = place(file);
            place.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::rename(file, place)?;
        }
        files::sync_name(&checkpoint, durability)
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        Self::remove_abandoned(&self.destination);
    }
}
