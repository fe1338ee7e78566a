//! Tells the files that pampac wrote from those of its user.
//!
//! A name is not enough, since users have a `summary.json` or an `eigenvalues.csv` too. So a file is
//! pampac's if it also begins as pampac begins a file of that name. No other file is ever replaced or
//! removed.

use std::cell::LazyCell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use pampac_format::envelope::SIGNATURE;

use super::files::{self, DRAFT, Durability, unwritable};
use super::lock::LOCK;
use super::names::*;
use super::tables::columns::{CURVE_COLUMNS, EIGENVALUES_HEADER, STABILITY_HEADER};
use super::tables::spans;
use crate::{Config, InputError, npy_rows};

/// The bytes of a file that are looked at.
const HEAD: u64 = 4096;
const CURE: &str = "move or rename it, or choose another folder";

/// Who wrote a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    /// There is no such file, or it is empty, as a kill or a full disk can leave one. So it may be
    /// written, and is not removed.
    Nobody,
    Pampac,
    User,
}

impl Owner {
    pub fn of(path: &Path) -> io::Result<Self> {
        if fs::symlink_metadata(path).is_err() {
            return Ok(Self::Nobody);
        }
        // Opening a pipe would block.
        if !path.is_file() {
            return Ok(Self::User);
        }
        let mut head = Vec::with_capacity(HEAD as usize);
        match File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head)) {
            Ok(_) if is_marked(path, &head)? => Ok(Self::Pampac),
            Ok(0) => Ok(Self::Nobody),
            Err(error) if error.kind() != ErrorKind::PermissionDenied => Err(error),
            _ => Ok(Self::User),
        }
    }

    pub fn is_pampac(path: &Path) -> bool {
        Self::of(path).is_ok_and(|owner| owner == Self::Pampac)
    }
}

/// Whether a file begins as pampac begins a file of its name.
fn is_marked(path: &Path, head: &[u8]) -> io::Result<bool> {
    // The arrays, the log and the checkpoint are no text, and would be slow to read as that.
    let text = LazyCell::new(|| String::from_utf8_lossy(head));
    let is_beside =
        |name| Ok::<_, io::Error>(Owner::of(&path.with_file_name(name))? == Owner::Pampac);
    // NumPy writes the same header, so only the files beside an array can tell.
    let is_array_of = |table| {
        Ok::<_, io::Error>(
            npy_rows::is_header(head) && (is_beside(table)? || is_beside(CHECKPOINT)?),
        )
    };
    Ok(match name_of(path) {
        CURVE => text.starts_with(&CURVE_COLUMNS.join(",")),
        EVENTS => ["kind,lambda,point,arclength,", "kind,lambda,branch,event,"]
            .iter()
            .any(|header| text.starts_with(header)),
        POINTS => is_array_of(CURVE)?,
        EVENT_POINTS => is_array_of(EVENTS)?,
        // Only a run on a mesh has these, which its summary says.
        PROFILES | EXTREMES => {
            let summary = fs::read_to_string(path.with_file_name(SUMMARY)).unwrap_or_default();
            npy_rows::is_header(head)
                && summary.contains("\"pampac_version\"")
                && summary.contains("\"mesh\"")
        }
        STABILITY => text.starts_with(STABILITY_HEADER),
        EIGENVALUES => text.starts_with(EIGENVALUES_HEADER),
        TIMELINE => text.starts_with(spans::HEADER),
        SUMMARY => text.contains("\"pampac_version\""),
        INDEX => text.contains("\"format_version\"") && text.contains("\"reached_goal\""),
        CONFIG => text.contains("format_version:"),
        REPORT => text.contains("<title>pampac: "),
        STUDIES => head
            .get(8..)
            .is_some_and(|rest| rest.starts_with(SIGNATURE)),
        name if is_tree(name) => text.starts_with("digraph tree {"),
        name if is_entry(name) || is_vector(name) || name.starts_with(DRAFT) => true,
        CHECKPOINT | PICTURES => head.starts_with(SIGNATURE),
        _ => false,
    })
}

/// Fails if the user has a file at this path. It may have come since the run began.
pub(crate) fn claim(path: &Path) -> io::Result<()> {
    if Owner::of(path)? != Owner::User {
        return Ok(());
    }
    let message = format!("{} is not pampac's own file; {CURE}", path.display());
    Err(io::Error::new(ErrorKind::AlreadyExists, message))
}

/// Writes a file of pampac's in one step, unless the user has one there.
pub(crate) fn write_own(path: &Path, bytes: &[u8], durability: Durability) -> io::Result<()> {
    claim(path)?;
    files::replace(path, durability, |file| file.write_all(bytes))
}

/// Removes a file if it is pampac's.
pub(crate) fn remove_own(path: &Path) -> io::Result<()> {
    match Owner::of(path)? {
        Owner::Pampac => files::remove(path),
        Owner::Nobody | Owner::User => Ok(()),
    }
}

/// What a folder holds under the names that pampac uses.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    directory: PathBuf,
    /// In the order in which to remove them.
    pub own: Vec<PathBuf>,
    users: Vec<PathBuf>,
}

impl Contents {
    pub fn of(directory: &Path) -> io::Result<Self> {
        let mut contents = Self {
            directory: directory.to_owned(),
            ..Self::default()
        };
        let mut paths = Vec::new();
        for (name, is_member) in [
            (JOURNAL, is_entry as fn(&str) -> bool),
            (TREES, is_tree),
            (VECTORS, is_vector),
        ] {
            let below = directory.join(name);
            if fs::symlink_metadata(&below).is_ok() && !below.is_dir() {
                contents.users.push(below.clone());
            }
            let members = files::entries(&below)?.into_iter();
            paths.extend(members.filter(|path| is_member(name_of(path).trim_start_matches(DRAFT))));
        }
        let files = FILES.map(|name| directory.join(name));
        paths.extend(files.iter().map(|file| files::draft_of(file)));
        for path in paths.into_iter().chain(files) {
            match Owner::of(&path)? {
                Owner::Nobody => {}
                Owner::Pampac => contents.own.push(path),
                Owner::User => contents.users.push(path),
            }
        }
        Ok(contents)
    }

    /// The same, for a run that is about to begin.
    pub fn inspect(directory: &Path) -> Result<Self, InputError> {
        Self::of(directory).map_err(|error| unwritable(directory, &error))
    }

    pub fn has(&self, name: &str) -> bool {
        self.own.contains(&self.directory.join(name))
    }

    /// Whether there is a run with a first point.
    pub fn has_points(&self) -> bool {
        let has_rows = |name| {
            let table = csv::Reader::from_path(self.directory.join(name));
            table.is_ok_and(|mut table| table.records().next().is_some())
        };
        self.has(CURVE) && has_rows(CURVE)
            || self.has(POINTS) && size(&self.directory.join(POINTS)) > npy_rows::HEADER as u64
    }

    /// Files of pampac's that are there without the rest of their run: copies that the user has kept.
    pub fn strays(&self) -> Vec<&Path> {
        let files = self
            .own
            .iter()
            .filter(|_| !self.has(CURVE) && !self.has(INDEX));
        let files = files.filter(|file| !name_of(file).starts_with(DRAFT));
        files.map(PathBuf::as_path).collect()
    }

    /// Refuses to replace [strays](Self::strays), which takes `output.overwrite`.
    pub fn refuse_strays(&self) -> Result<(), InputError> {
        let help =
            "choose another folder (--out), or have what pampac wrote here replaced (--overwrite)";
        self.refuse(&self.strays(), "of an earlier run", help)
    }

    /// Refuses a run that would write where the user has a file.
    pub fn refuse_clash_with_run(&self, config: &Config) -> Result<(), InputError> {
        self.refuse_clash(|name| match name {
            STUDIES | STABILITY | EIGENVALUES => config.bifurcations,
            INDEX | PROFILES | EXTREMES | PICTURES => false,
            VECTORS => pampac_core::spread::part().is_some(),
            _ if name == TREES || is_tree(name) => config.output.graphviz,
            _ => true,
        })
    }

    /// Refuses to go on if the user has a file whose name `is_written`.
    pub fn refuse_clash(&self, is_written: impl Fn(&str) -> bool) -> Result<(), InputError> {
        let users = self.users.iter().map(PathBuf::as_path);
        let clashes: Vec<&Path> = users.filter(|path| is_written(name_of(path))).collect();
        self.refuse(&clashes, "that pampac did not write", CURE)
    }

    fn refuse(&self, files: &[&Path], whose: &str, help: &str) -> Result<(), InputError> {
        if files.is_empty() {
            return Ok(());
        }
        let name = |file: &&Path| {
            file.strip_prefix(&self.directory)
                .unwrap_or(file)
                .display()
                .to_string()
        };
        let names: Vec<String> = files.iter().take(FILES.len()).map(name).collect();
        let what = if files.len() == 1 { "a file" } else { "files" };
        let message = format!("this would replace {what} {whose}: {}", names.join(", "));
        Err(InputError::new(message, help).in_file(&self.directory))
    }

    /// Pampac's files with the lock file: all that goes when a branch does.
    pub fn with_lock_file(mut self) -> Vec<PathBuf> {
        let lock = self.directory.join(LOCK);
        let is_unused = fs::metadata(&lock).is_ok_and(|file| file.len() == 0);
        self.own.extend(is_unused.then_some(lock));
        self.own
    }
}

fn size(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |file| file.len())
}
