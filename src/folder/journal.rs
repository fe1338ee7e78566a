//! The replies that have come in since the last checkpoint.
//!
//! A checkpoint holds the state between two rounds. But a run can also be killed with half a round
//! done, or while it refines its start or locates a fold. A job holds all that its result depends
//! on, so a resumed run asks for the very same jobs, and finds their replies here by their hash.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pampac_tree::{Job, Reply, wire};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::files::{self, Durability};
use super::sealed::{seal, unseal};

const PREFIX: &str = "reply-";

#[derive(Debug)]
pub(crate) struct Journal {
    directory: PathBuf,
    /// The entries that an earlier run left, and that this one has not yet asked for.
    inherited: HashSet<PathBuf>,
    /// The entries whose replies this run has had, which the next checkpoint makes needless.
    used: Vec<PathBuf>,
}

impl Journal {
    pub(super) fn open(folder: &Path) -> Self {
        let directory = folder.join("journal");
        let entries = fs::read_dir(&directory).into_iter().flatten().flatten();
        Self {
            inherited: entries.map(|entry| entry.path()).collect(),
            directory,
            used: Vec::new(),
        }
    }

    fn path(&self, job: &Job, seed: u64) -> PathBuf {
        let hash = xxh3_64_with_seed(&wire::encode(job), seed);
        self.directory.join(format!("{PREFIX}{hash:016x}"))
    }

    /// The reply that an earlier run had to this job. An entry that is damaged counts as none.
    pub fn recall(&mut self, job: &Job, seed: u64) -> Option<Reply> {
        if self.inherited.is_empty() {
            return None;
        }
        let path = self.inherited.take(&self.path(job, seed))?;
        let reply = unseal(&fs::read(&path).ok()?).ok();
        self.used.push(path);
        reply
    }

    pub fn record(
        &mut self,
        job: &Job,
        seed: u64,
        reply: &Reply,
        durability: Durability,
    ) -> io::Result<()> {
        let path = self.path(job, seed);
        fs::create_dir_all(&self.directory)?;
        files::replace(&path, durability, |file| seal(reply, file))?;
        self.used.push(path);
        Ok(())
    }

    /// Removes the entries that a checkpoint has overtaken.
    pub fn forget_used(&mut self) -> io::Result<()> {
        self.used
            .drain(..)
            .try_for_each(|path| files::remove(&path))
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.inherited.clear();
        self.used.clear();
        files::remove_all(&self.directory, PREFIX)
    }
}
