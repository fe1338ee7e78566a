//! The few file operations that the run folder is made of.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::InputError;

/// A draft is named by this and the name of its file, which no file of a user's would be.
pub(crate) const DRAFT: &str = ".pampac-draft-";
/// A run that has taken fewer seconds than this is not worth waiting for the disk.
const WORTH_SYNCING: f64 = 5.0;

/// Whether a write must survive a power cut, and not just the death of this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Durability {
    Cached,
    OnDisk,
}

impl Durability {
    /// What the results of so many seconds are worth.
    pub fn after(seconds: f64) -> Self {
        if seconds < WORTH_SYNCING {
            Self::Cached
        } else {
            Self::OnDisk
        }
    }
}

/// Where the next content of a file is written, before it takes that file's place.
pub(crate) fn draft_of(path: &Path) -> PathBuf {
    let mut name = OsString::from(DRAFT);
    name.push(path.file_name().unwrap_or_default());
    path.with_file_name(name)
}

/// Replaces a file in one step, so that a reader finds the old one or the new one, whole.
pub(crate) fn replace(
    path: &Path,
    durability: Durability,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let draft = draft_of(path);
    let written = File::create(&draft).and_then(|mut file| {
        write(&mut file)?;
        if durability == Durability::OnDisk {
            file.sync_data()?;
        }
        fs::rename(&draft, path)
    });
    // A draft that did not fit would keep the disk full.
    written.inspect_err(|_| drop(fs::remove_file(&draft)))?;
    sync_name(path, durability)
}

/// Replaces a file that the user has named, whatever it holds.
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    replace(path, Durability::Cached, |file| file.write_all(bytes))
}

/// Flushes the directory that holds `path`. Until then, a power cut can undo its creation or renaming.
pub(crate) fn sync_name(path: &Path, durability: Durability) -> io::Result<()> {
    // Only Unix lets a directory be opened as a file.
    if durability == Durability::Cached || !cfg!(unix) {
        return Ok(());
    }
    let Some(parent) = path.parent() else {
        return Ok(());
    };
    let synced = File::open(Path::new(".").join(parent)).and_then(|parent| parent.sync_all());
    match synced.as_ref().map_err(io::Error::kind) {
        // Some file systems cannot sync a directory, and one above the run's may not be readable.
        Err(ErrorKind::InvalidInput | ErrorKind::Unsupported | ErrorKind::PermissionDenied) => {
            Ok(())
        }
        _ => synced,
    }
}

/// Removes a file that may not exist.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

/// Removes files, and each directory below `root` that this leaves empty.
pub(crate) fn remove_below(root: &Path, files: &[PathBuf]) -> io::Result<()> {
    for file in files {
        remove(file)?;
        let mut directories = file.ancestors().skip(1).take_while(|above| *above != root);
        let _ = directories.try_for_each(fs::remove_dir);
    }
    Ok(())
}

/// The paths in a directory that may not exist, in order.
pub(crate) fn entries(directory: &Path) -> io::Result<Vec<PathBuf>> {
    if !directory.is_dir() {
        return Ok(Vec::new());
    }
    let entries = fs::read_dir(directory)?.map(|entry| Ok(entry?.path()));
    let mut paths: Vec<PathBuf> = entries.collect::<io::Result<_>>()?;
    paths.sort();
    Ok(paths)
}

pub(crate) fn unwritable(directory: &Path, error: &io::Error) -> InputError {
    let help = "choose a folder that you may write to, on a disk with free space";
    InputError::new(format!("cannot write the run folder: {error}"), help).in_file(directory)
}
