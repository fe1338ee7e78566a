//! The replies that have come in since the last checkpoint.
//!
//! A checkpoint holds the state between two rounds. But a run can also be killed with half a round
//! done, or while it refines its start or locates a fold. A job holds all that its result depends
//! on, so a resumed run asks for the very same jobs, and finds their replies here by their hash.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pampac_format::envelope::{self, Unreadable};
use pampac_format::{Stored, v1};
use pampac_tree::{Job, Reply};

use super::files::{self, Durability, unwritable};
use super::names::{self, JOURNAL, is_reply, name_of};
use super::unreadable;
use crate::InputError;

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
            .filter(|path| is_reply(name_of(path)) && path.is_file())
        {
            match envelope::read::<v1::Reply>(&unreadable::read(path)?) {
                Ok(_) | Err(Unreadable::Damaged) => journal.inherited.insert(name_of(path).into()),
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

    fn name(job: &Job, seed: u64) -> String {
        names::reply(envelope::hash(&job.store(), seed))
    }

    /// The reply that an earlier run had to this job.
    pub fn recall(&mut self, job: &Job, seed: u64) -> Option<Reply> {
        if self.inherited.is_empty() {
            return None;
        }
        let name = self.inherited.take(&Self::name(job, seed))?;
        let bytes = fs::read(self.directory.join(&name));
        self.used.push(name);
        envelope::read(&bytes.ok()?).ok().map(Reply::restore)
    }

    pub fn record(
        &mut self,
        job: &Job,
        seed: u64,
        reply: &Reply,
        durability: Durability,
    ) -> io::Result<()> {
        if !self.directory.is_dir() {
            fs::create_dir(&self.directory)?;
            files::sync_name(&self.directory, durability)?;
        }
        let name = Self::name(job, seed);
        files::replace(&self.directory.join(&name), durability, |file| {
            envelope::write(&reply.store(), file)
        })?;
        self.used.push(name);
        Ok(())
    }

    /// Removes the entries that a checkpoint has overtaken.
    pub fn forget_used(&mut self) -> io::Result<()> {
        let mut used = self.used.drain(..);
        used.try_for_each(|name| files::remove(&self.directory.join(name)))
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
