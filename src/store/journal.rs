//! The replies that have come in since the last checkpoint.
//!
//! A checkpoint holds the state between two rounds. But a run can also be killed with half a round
//! done, or while it refines its start or locates a fold. A job holds all that its result depends
//! on, so a resumed run asks for the very same jobs, and finds their replies here by their hash.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pampac_core::spread;
use pampac_format::envelope::{self, Unreadable};
use pampac_format::{Stored, v2};
use pampac_tree::{Job, Reply};
use pampac_workers::{QueryReply, Request};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::files::{self, Durability, unwritable};
use super::names::{self, FINDING, JOURNAL, REPLY, is_entry, name_of};
use super::parts;
use super::unreadable;
use crate::InputError;

/// A request whose reply the journal can hold.
pub(crate) trait Journalled {
    type Reply: Stored<Format: Serialize + DeserializeOwned>;

    /// The name of its entry. The seed tells apart equal requests about different problems.
    fn name(&self, seed: u64) -> String;
}

impl Journalled for Job {
    type Reply = Reply;

    fn name(&self, seed: u64) -> String {
        let mut job = self.store();
        // F at the predictor only saves work.
        job.sequence.f.take_if(|_| job.sequence.history.is_empty());
        names::entry(REPLY, spread::hash(&job, seed))
    }
}

/// One for a query. Should a later release ask in other words, it only asks again.
impl Journalled for Request {
    type Reply = QueryReply;

    fn name(&self, seed: u64) -> String {
        names::entry(FINDING, spread::hash(self, seed))
    }
}

#[derive(Debug)]
pub(crate) struct Journal {
    directory: PathBuf,
    /// Whether the directory was made for entries, and so goes when they do.
    owns_directory: bool,
    /// The entries that an earlier run left, and that this one has not yet asked for.
    inherited: HashSet<String>,
    /// The entries whose replies this run has had, which the next checkpoint makes needless.
    used: Vec<String>,
}

impl Journal {
    /// The journal of a new run.
    pub(crate) fn empty(folder: &Path) -> Self {
        let directory = folder.join(JOURNAL);
        Self {
            owns_directory: !directory.exists(),
            directory,
            inherited: HashSet::new(),
            used: Vec::new(),
        }
    }

    /// The journal that an earlier run left. An entry that is damaged only costs its step.
    pub(crate) fn open(folder: &Path) -> Result<Self, InputError> {
        let mut journal = Self::empty(folder);
        let paths =
            files::entries(&journal.directory).map_err(|error| unwritable(folder, &error))?;
        for path in paths
            .iter()
            .filter(|path| is_entry(name_of(path)) && path.is_file())
        {
            let bytes = unreadable::read(path)?;
            let read = match name_of(path).starts_with(FINDING) {
                true => parts::read::<v2::QueryReply>(&bytes, folder, spread::part().as_deref())
                    .map(drop),
                false => {
                    parts::read::<v2::Reply>(&bytes, folder, spread::part().as_deref()).map(drop)
                }
            };
            match read {
                Ok(()) | Err(Unreadable::Damaged) => journal.inherited.insert(name_of(path).into()),
                Err(why) => return Err(unreadable::refusal(why, path)),
            };
            journal.owns_directory = true;
        }
        Ok(journal)
    }

    /// Follows its files to another run folder.
    pub(crate) fn moved_to(&mut self, folder: &Path) {
        self.directory = folder.join(JOURNAL);
    }

    /// The reply that an earlier run had to this job.
    pub fn recall(&mut self, name: &str) -> Option<Vec<u8>> {
        let name = self.inherited.take(name)?;
        let bytes = fs::read(self.directory.join(&name));
        self.used.push(name);
        bytes.ok()
    }

    /// Whether any such entry is left.
    pub fn has_inherited(&self) -> bool {
        !self.inherited.is_empty()
    }

    pub fn record(
        &mut self,
        name: String,
        reply: &impl Serialize,
        durability: Durability,
    ) -> io::Result<()> {
        if !self.directory.is_dir() {
            fs::create_dir(&self.directory)?;
            files::sync_name(&self.directory, durability)?;
        }
        files::replace(&self.directory.join(&name), durability, |file| {
            envelope::write(reply, file)
        })?;
        self.used.push(name);
        Ok(())
    }

    /// Removes the entries that a checkpoint has overtaken.
    pub fn forget_used(&mut self) -> io::Result<()> {
        let has_used = !self.used.is_empty();
        (self.used.drain(..)).try_for_each(|name| files::remove(&self.directory.join(name)))?;
        match self.directory.parent() {
            Some(folder) if has_used && self.inherited.is_empty() => {
                parts::remove_unused(folder, JOURNAL, &[])
            }
            _ => Ok(()),
        }
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.used.extend(self.inherited.drain());
        self.forget_used()?;
        if self.owns_directory {
            // It stays if the user has files in it.
            let _ = fs::remove_dir(&self.directory);
        }
        Ok(())
    }
}
