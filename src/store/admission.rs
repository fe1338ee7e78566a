//! Whether a run may enter a folder. Nothing here changes a file, so one that is refused leaves no trace.

use std::path::Path;

use pampac_core::spread;
use pampac_format::v2;

use super::journal::Journal;
use super::names::{CHECKPOINT, CURVE, INDEX, SUMMARY};
use super::ownership::{Contents, Owner};
use super::parts;
use super::tables::stability::StabilityLog;
use super::unreadable::{self, START_ANEW};
use crate::{Config, InputError};

pub(crate) fn holds_diagram(directory: &Path) -> bool {
    Owner::is_pampac(&directory.join(INDEX))
}

/// Beside the table of a run, even a checkpoint that has lost its signature counts as one.
pub(crate) fn holds_checkpoint(directory: &Path) -> bool {
    let is_own = |name| Owner::is_pampac(&directory.join(name));
    directory.join(CHECKPOINT).is_file() && (is_own(CHECKPOINT) || is_own(CURVE))
}

pub(crate) fn checkpoint_in(directory: &Path) -> Result<v2::Checkpoint, InputError> {
    let path = directory.join(CHECKPOINT);
    let bytes = spread::agree(unreadable::read(&path))?;
    parts::read(&bytes, directory, spread::part().as_deref())
        .map_err(|why| unreadable::refusal(why, &path))
}

/// What the folder holds, if a new run may replace that.
pub(crate) fn admit_new_run(directory: &Path, config: &Config) -> Result<Contents, InputError> {
    let contents = Contents::inspect(directory)?;
    if contents.has(INDEX) {
        let error = InputError::new(
            "this folder holds a diagram",
            "choose another folder (--out)",
        );
        return Err(error.in_file(directory));
    }
    contents.refuse_clash_with_run(config)?;
    match (contents.has_points(), config.output.resume) {
        _ if config.output.overwrite => {}
        (false, _) => contents.refuse_strays()?,
        (true, false) => return Err(taken("a run", directory)),
        (true, true) => {
            let error = InputError::new("this folder holds a run, but no checkpoint", START_ANEW);
            return Err(error.in_file(directory));
        }
    }
    Ok(contents)
}

/// What the folder holds and its journal, if its run may go on.
pub(crate) fn admit_resumed_run(
    directory: &Path,
    config: &Config,
) -> Result<(Contents, Journal), InputError> {
    unreadable::check_version_of(&directory.join(SUMMARY))?;
    let contents = Contents::inspect(directory)?;
    contents.refuse_clash_with_run(config)?;
    StabilityLog::read(directory, spread::part().as_deref())?;
    Ok((contents, Journal::open(directory)?))
}

/// Refuses a branch that could not go on, before its diagram changes any file.
pub(crate) fn admit_resumed_branch(directory: &Path, config: &Config) -> Result<(), InputError> {
    if holds_checkpoint(directory) {
        checkpoint_in(directory)?;
        admit_resumed_run(directory, config).map(drop)
    } else {
        admit_new_run(directory, config).map(drop)
    }
}

/// The refusal to write over what a folder holds.
pub(crate) fn taken(what: &str, directory: &Path) -> InputError {
    let help = "choose another folder (--out), go on with it (--resume), or replace it (--overwrite); a config has these under `output`";
    InputError::new(format!("this folder already holds {what}"), help).in_file(directory)
}
