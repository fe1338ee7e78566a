//! The few file operations that the run folder is made of.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;

use crate::InputError;

pub(crate) const LOCK: &str = ".lock";

/// Whether a write must survive a power cut, and not just the death of this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Durability {
    Cached,
    OnDisk,
}

/// Replaces a file in one step, so that a reader finds the old one or the new one, whole.
pub(super) fn replace(
    path: &Path,
    durability: Durability,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let draft = path.with_added_extension("draft");
    let written = File::create(&draft).and_then(|mut file| {
        write(&mut file)?;
        if durability == Durability::OnDisk {
            file.sync_data()?;
        }
        fs::rename(&draft, path)
    });
    // A draft that did not fit would keep the disk full.
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Removes a file that may not exist.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result,
    }
}

/// Removes the files in `directory` whose names have this prefix, and the directory if that
/// leaves it empty.
pub(super) fn remove_all(directory: &Path, prefix: &str) -> io::Result<()> {
    let files = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut ours = files.filter(|file| file.file_name().to_string_lossy().starts_with(prefix));
    ours.try_for_each(|file| remove(&file.path()))?;
    let _ = fs::remove_dir(directory);
    Ok(())
}

/// Keeps other runs out of a folder. The system releases it however this process ends.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Lock {
    pub fn take(directory: &Path) -> Result<Self, InputError> {
        let file = fs::create_dir_all(directory).and_then(|()| File::create(directory.join(LOCK)));
        let file = file.map_err(|error| unwritable(directory, &error))?;
        // Some cluster file systems have no locks. A run there goes ahead unguarded.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            let help = "wait for it to end, or choose another folder";
            return Err(
                InputError::new("another run is using this folder", help).in_file(directory)
            );
        }
        Ok(Self(file))
    }
}

impl Drop for Lock {
    /// A child process that is being started shares the file, and would keep it locked.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

pub(crate) fn unwritable(directory: &Path, error: &io::Error) -> InputError {
    let help = "choose a folder that you may write to, on a disk with free space";
    InputError::new(format!("cannot write the run folder: {error}"), help).in_file(directory)
}
