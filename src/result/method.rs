//! How a curve was traced.

use std::fmt;

use pampac_core::count;
use serde::{Deserialize, Serialize};

/// The method of a run, with the defaults decided.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Method {
    /// The length of z.
    pub unknowns: usize,
    /// The index of λ in z.
    pub lambda_index: usize,
    /// The number of continuous symmetries, each with an extra unknown in z.
    pub symmetries: usize,
    /// `dense-lu`, `sparse-lu`, `incomplete-lu`, `gmres`, or `custom` for a corrector of the user's own.
    pub corrector: String,
    /// Why that was chosen, if the config left it open and the problem is not small.
    #[serde(default)]
    pub corrector_reason: Option<String>,
    /// The scheduler, as `--scheduler` names it.
    pub scheduler: String,
    /// The workers that the scheduler plans for, which are no more than it can use.
    pub workers: usize,
    /// The threads that do their jobs: fewer than `workers` when these are simulated, and more when
    /// spare ones work on stability.
    pub threads: usize,
    /// The processes that those threads are in: the MPI ranks, or 1.
    pub ranks: usize,
    /// How many of those make up one worker, if the run has groups of them.
    #[serde(default)]
    pub ranks_per_worker: Option<usize>,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (workers, threads, ranks) = (self.workers, self.threads, self.ranks);
        write!(
            f,
            "{} unknowns, corrector {}, ",
            self.unknowns, self.corrector
        )?;
        write!(
            f,
            "scheduler {}, {}",
            self.scheduler,
            count(workers as u64, "worker")
        )?;
        if threads < workers {
            write!(f, " simulated on {}", count(threads as u64, "thread"))?;
        }
        if threads > workers {
            write!(f, " and {} for stability", threads - workers)?;
        }
        if ranks > 1 {
            write!(f, ", {ranks} ranks")?;
        }
        if let Some(size @ 2..) = self.ranks_per_worker {
            write!(f, " in groups of {size}")?;
        }
        if let Some(reason) = &self.corrector_reason {
            write!(f, "\n  the corrector is {} since {reason}", self.corrector)?;
        }
        Ok(())
    }
}
