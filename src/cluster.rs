//! Finds out whether a launcher such as `mpirun` started this process, and as which rank.

use std::env;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::InputError;

/// Where Open MPI, the MPICH family, MVAPICH and Slurm put the number of ranks and this one.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// What the launcher says of this process.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Launch {
    pub ranks: usize,
    pub rank: usize,
}

impl Launch {
    /// `None` without a launcher, or if `PAMPAC_MPI=off` says to ignore it.
    pub fn detect() -> Option<Self> {
        if env::var("PAMPAC_MPI").is_ok_and(|value| value.eq_ignore_ascii_case("off")) {
            return None;
        }
        let number = |name: &str| env::var(name).ok()?.parse().ok();
        VARIABLES.into_iter().find_map(|(size, rank)| {
            let launch = Self {
                ranks: number(size)?,
                rank: number(rank)?,
            };
            // One task of `srun` is an ordinary job, which should use all its cores.
            (launch.ranks > 1 || !size.starts_with("SLURM")).then_some(launch)
        })
    }

    /// The launch, if it has more than one rank.
    pub fn of_many() -> Option<Self> {
        Self::detect().filter(|launch| launch.ranks > 1)
    }
}

/// Whether this process is the one that should print and write: rank 0 under `mpirun` or `srun`,
/// and any process without them.
pub fn is_main_rank() -> bool {
    Launch::detect().is_none_or(|launch| launch.rank == 0)
}

/// Whether a launcher has started this process beside others.
#[doc(hidden)]
pub fn is_one_of_many_ranks() -> bool {
    Launch::of_many().is_some()
}

/// Whether this rank's errors are copies of those that rank 0 has.
pub(crate) fn echoes_main_rank() -> bool {
    #[cfg(feature = "mpi")]
    if pampac_mpi::owned_rank().is_none() {
        return false;
    }
    !is_main_rank()
}

/// Has rank 0 read some input, and gives the result to all ranks.
pub(crate) fn read_on_main_rank<T: Serialize + DeserializeOwned>(
    read: impl FnOnce() -> Result<T, InputError>,
) -> Result<T, InputError> {
    #[cfg(feature = "mpi")]
    if Launch::of_many().is_some() {
        return pampac_mpi::world(|link| match link {
            Some(link) => on_main_rank_of(link, read),
            None => read(),
        });
    }
    read()
}

/// Has rank 0 of a link do something, and gives the result to all its ranks.
#[cfg(feature = "mpi")]
pub(crate) fn on_main_rank_of<T: Serialize + DeserializeOwned>(
    link: &pampac_mpi::Link,
    act: impl FnOnce() -> Result<T, InputError>,
) -> Result<T, InputError> {
    if link.rank() != 0 {
        return from_main_rank(link);
    }
    let result = act();
    link.share(&result);
    result
}

#[cfg(feature = "mpi")]
pub(crate) fn out_of_step(lost: pampac_mpi::Lost) -> InputError {
    let help = "have every rank make the same calls of pampac, in the same order";
    InputError::new(lost.to_string(), help)
}

/// Receives the result that rank 0 shares.
#[cfg(feature = "mpi")]
pub(crate) fn from_main_rank<T: DeserializeOwned>(
    link: &pampac_mpi::Link,
) -> Result<T, InputError> {
    link.receive_shared().map_err(out_of_step)?
}

/// Ranks that cannot talk would each run the whole job, into one folder.
#[cfg(not(feature = "mpi"))]
pub(crate) fn refuse_ranks(launch: Launch) -> InputError {
    if launch.rank != 0 {
        // The first rank to fail has the launcher kill the others, and rank 0 must speak first.
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    InputError::new(
        format!(
            "this build has no MPI, but was started as {} ranks",
            launch.ranks
        ),
        "build with `--features mpi`; or, if the processes are meant to be separate runs, set \
         PAMPAC_MPI=off",
    )
}
