//! Keeps two runs from writing to one folder.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use super::files::unwritable;
use crate::InputError;

pub(crate) const LOCK: &str = ".lock";

/// Keeps other runs out of a folder. The system releases it however this process ends.
#[derive(Debug)]
pub(crate) struct Lock {
    file: File,
    /// Says so if the file system has no locks, as some on clusters do not.
    pub warning: Option<String>,
}

impl Lock {
    /// Creates the folder if need be, and locks it.
    pub fn take(directory: &Path) -> Result<Self, InputError> {
        let mut options = File::options();
        options.write(true).create(true).truncate(false);
        let file = fs::create_dir_all(directory).and_then(|()| options.open(directory.join(LOCK)));
        let file = file.map_err(|error| unwritable(directory, &error))?;
        let warning = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                let help = "wait for it to end, or choose another folder";
                let error = InputError::new("another run is using this folder", help);
                return Err(error.in_file(directory));
            }
            Err(TryLockError::Error(error)) => Some(format!(
                "the run folder cannot be locked: {error}. A second run in it would not be \
                 refused, and would damage this one"
            )),
        };
        Ok(Self { file, warning })
    }

    /// Locks a folder that `inspect` accepts, and returns what that finds under the lock. A folder
    /// that is refused is not left with a new lock file.
    pub fn take_if<T>(
        directory: &Path,
        inspect: impl Fn() -> Result<T, InputError>,
    ) -> Result<(Self, T), InputError> {
        if !directory.join(LOCK).exists() {
            inspect()?;
        }
        Ok((Self::take(directory)?, inspect()?))
    }
}

impl Drop for Lock {
    /// A child process that is being started shares the file, and would keep it locked.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}
