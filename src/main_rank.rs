//! What rank 0 does for all ranks outside a run.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::InputError;
use crate::launch::Launch;

/// Calls `action` with the channel over all ranks, unless the program looks after MPI itself.
#[cfg(feature = "mpi")]
pub(crate) fn with_world<T>(
    action: impl FnOnce(Option<&pampac_mpi::Channel>) -> Result<T, InputError>,
) -> Result<T, InputError> {
    pampac_mpi::world(action).map_err(|pampac_mpi::Finalised| {
        let help = "call MPI_Finalize only after the last run, such as in teardown_globals, or leave it to pampac";
        InputError::new("MPI has been finalised, and the ranks still need it", help)
    })?
}

/// Has rank 0 read some input, and gives the result to all ranks.
pub(crate) fn read_on_main_rank<T: Serialize + DeserializeOwned>(
    read: impl FnOnce() -> Result<T, InputError>,
) -> Result<T, InputError> {
    #[cfg(feature = "mpi")]
    if Launch::of_many().is_some() {
        return with_world(|channel| match channel {
            Some(channel) => on_main_rank_of(channel, read),
            None => read(),
        });
    }
    read()
}

/// Has rank 0 of a channel do something, and gives the result to all its ranks.
#[cfg(feature = "mpi")]
pub(crate) fn on_main_rank_of<T: Serialize + DeserializeOwned>(
    channel: &pampac_mpi::Channel,
    act: impl FnOnce() -> Result<T, InputError>,
) -> Result<T, InputError> {
    if channel.rank() != 0 {
        return from_main_rank(channel);
    }
    let result = act();
    channel.share(&result);
    result
}

#[cfg(feature = "mpi")]
pub(crate) fn out_of_step(lost: pampac_mpi::Lost) -> InputError {
    let (text, help) = (
        lost.to_string(),
        "have every rank make the same calls of pampac, in the same order",
    );
    // The error of a rank that has failed comes with its own cure.
    let (message, help) = text.split_once("\n  help: ").unwrap_or((&text, help));
    InputError::new(message, help)
}

/// Receives the result that rank 0 shares.
#[cfg(feature = "mpi")]
pub(crate) fn from_main_rank<T: DeserializeOwned>(
    channel: &pampac_mpi::Channel,
) -> Result<T, InputError> {
    channel.receive_shared().map_err(out_of_step)?
}

/// Ranks that cannot talk would each run the whole job, into one folder.
#[cfg(not(feature = "mpi"))]
pub(crate) fn refuse_ranks() -> Result<(), InputError> {
    let Some(launch) = Launch::of_many().filter(|launch| launch.least_ranks() > 1) else {
        return Ok(());
    };
    if launch.rank != 0 {
        // The first rank to fail has the launcher kill the others, and rank 0 must speak first.
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    Err(InputError::new(
        format!(
            "this build has no MPI, but was started as {}",
            launch.describe()
        ),
        "build with `--features mpi`; or, if the processes are meant to be separate runs, set \
         PAMPAC_MPI=off",
    ))
}
