//! Finds out whether a launcher such as `mpirun` started this process, and as which rank.

use std::fmt::Display;
use std::{env, fs};

/// Where Open MPI and MVAPICH put the number of ranks and this one.
const MPIRUNS: [(&str, &str); 2] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
];
/// Likewise for the tasks of a batch system.
const TASKS: [(&str, &str); 2] = [
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// What the launcher says of this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Launch {
    pub rank: usize,
    /// How many ranks each of them knows of.
    pub ranks: usize,
    /// Whether there may be more. Some launchers tell only MPI.
    pub is_lower_bound: bool,
}

fn number(name: &str) -> Option<usize> {
    env::var(name).ok()?.parse().ok()
}

impl Launch {
    /// `None` without a launcher, or if `PAMPAC_MPI=off` says to ignore it.
    pub fn detect() -> Option<Self> {
        if env::var("PAMPAC_MPI").is_ok_and(|value| value.eq_ignore_ascii_case("off")) {
            return None;
        }
        // An MPI's own launcher comes first: it runs within a batch job, and passes on that job's variables.
        (MPIRUNS.into_iter().find_map(Self::exact))
            // MPICH's and Intel MPI's Hydra.
            .or_else(|| {
                Self::through_pmi(
                    number("PMI_RANK").or(number("PMI_ID"))?,
                    number("MPI_LOCALNRANKS")?,
                )
            })
            // Cray's PALS and ALPS.
            .or_else(|| {
                Self::through_pmi(
                    number("PALS_RANKID").or(number("ALPS_APP_PE"))?,
                    number("PALS_LOCAL_SIZE").unwrap_or(1),
                )
            })
            .or_else(|| Self::through_pmi(env::var_os("PMI_PORT").and(number("PMI_ID"))?, 1))
            .or_else(|| {
                // One task is an ordinary job, which should use all its cores.
                let mut tasks = TASKS.into_iter().filter_map(Self::exact);
                tasks
                    .find(|launch| launch.ranks > 1)
                    .filter(|_| !is_in_slurm_shell())
            })
    }

    fn exact((ranks, rank): (&str, &str)) -> Option<Self> {
        Some(Self {
            rank: number(rank)?,
            ranks: number(ranks)?,
            is_lower_bound: false,
        })
    }

    /// A launch with so many ranks on this node. Without `PMI_SIZE`, the others are not known.
    fn through_pmi(rank: usize, on_this_node: usize) -> Option<Self> {
        let ranks = number("PMI_SIZE").filter(|&ranks| ranks >= on_this_node && ranks > rank);
        Some(Self {
            rank,
            ranks: ranks.unwrap_or(on_this_node),
            is_lower_bound: ranks.is_none(),
        })
    }

    /// The launch, if it has more than one rank or may have.
    pub fn of_many() -> Option<Self> {
        Self::detect().filter(|launch| launch.ranks > 1 || launch.is_lower_bound)
    }

    /// Whether exactly one rank was asked for, which means one worker.
    pub fn is_single_rank() -> bool {
        #[cfg(feature = "mpi")]
        if pampac_mpi::world_size() == Some(1) {
            return true;
        }
        Self::detect().is_some() && Self::of_many().is_none()
    }

    /// The least number of ranks, as far as this one can tell.
    pub fn least_ranks(self) -> usize {
        self.ranks.max(self.rank + 1)
    }

    /// That number, in words.
    pub fn describe(self) -> String {
        let more = if self.is_lower_bound { " or more" } else { "" };
        format!("{}{more} ranks", self.least_ranks())
    }
}

/// `srun -n 4 --pty bash` starts four tasks, but a command that is typed into the first is not one of four.
fn is_in_slurm_shell() -> bool {
    // A task that was given a script or a command runs it beside the others, whatever its terminal.
    let has_command = |task: usize| {
        let read = |process: &str, file| fs::read_to_string(format!("/proc/{process}/{file}")).ok();
        let status = read(&task.to_string(), "status")?;
        let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?;
        let words = read(&task.to_string(), "cmdline")?;
        let mut arguments = words.split_terminator('\0').skip(1);
        let is_task = read(parent.trim(), "comm")?.trim() == "slurmstepd";
        Some(is_task && arguments.any(|argument| !argument.starts_with('-')))
    };
    let is_rank = |task| task == std::process::id() as usize || has_command(task) == Some(true);
    env::var_os("SLURM_PTY_PORT").is_some()
        && number("SLURM_PROCID") == Some(0)
        && !number("SLURM_TASK_PID").is_some_and(is_rank)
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

/// Leaves an error for rank 0 to print, and returns true, if that rank has the same or will be told of it.
#[doc(hidden)]
pub fn leave_to_main_rank(error: &dyn Display) -> bool {
    #[cfg(feature = "mpi")]
    {
        pampac_mpi::note_error(error.to_string()) && !is_main_rank()
    }
    #[cfg(not(feature = "mpi"))]
    {
        // Rank 0 refuses to be one of several, if it can tell that it is.
        let _ = error;
        Launch::detect().is_some_and(|launch| launch.rank != 0 && launch.ranks > 1)
    }
}
