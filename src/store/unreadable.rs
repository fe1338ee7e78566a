//! What a user is told of a stored file that cannot be read.

use std::fmt::Display;
use std::path::Path;

use pampac_format::envelope::Unreadable;
use pampac_format::v2;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::InputError;

/// The cure for a run that cannot be resumed, though its points are there.
pub(crate) const START_ANEW: &str = "restore the folder from a backup, or start a run in another \
                                     folder from the last row of points.npy";
const USE_ITS_RELEASE: &str = "open it with the release that wrote it, or a later one";

pub(crate) fn refusal(why: Unreadable, file: &Path) -> InputError {
    let error = match why {
        Unreadable::Damaged => InputError::new("this file is cut short or corrupt", START_ANEW),
        Unreadable::Newer(version) => newer(version),
        Unreadable::NotUnderstood(why) => InputError::new(
            format!("this file is whole, but its content is not understood: {why}"),
            USE_ITS_RELEASE,
        ),
    };
    error.in_file(file)
}

fn newer(version: u32) -> InputError {
    let message = format!("this file has format version {version}, from a newer pampac");
    InputError::new(message, USE_ITS_RELEASE)
}

pub(crate) fn damaged(why: &dyn Display) -> InputError {
    InputError::new(
        format!("this file is damaged: {why}"),
        "restore the folder from a backup",
    )
}

/// The bytes of a stored file.
pub(crate) fn read(file: &Path) -> Result<Vec<u8>, InputError> {
    std::fs::read(file).map_err(|error| {
        InputError::new(
            format!("cannot read this file: {error}"),
            "check its permissions",
        )
        .in_file(file)
    })
}

/// Refuses JSON whose `format_version` is from a later release.
fn check_version(text: &[u8]) -> Result<(), InputError> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u32,
    }
    match serde_json::from_slice(text) {
        Ok(Versioned { format_version }) if format_version > v2::VERSION => {
            Err(newer(format_version))
        }
        _ => Ok(()),
    }
}

/// Likewise for a file that a resumed run writes anew, and which may thus be missing or damaged.
pub(crate) fn check_version_of(file: &Path) -> Result<(), InputError> {
    check_version(&std::fs::read(file).unwrap_or_default()).map_err(|error| error.in_file(file))
}

pub(crate) fn parse_json<T: DeserializeOwned>(text: &[u8]) -> Result<T, InputError> {
    check_version(text)?;
    serde_json::from_slice(text).map_err(|error| damaged(&error))
}
