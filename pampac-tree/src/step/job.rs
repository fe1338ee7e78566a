//! What a scheduler hands out, and what it gets back.

use pampac_core::{Failure, Work};
use serde::{Deserialize, Serialize};

use crate::Sequence;

/// What a step is for, which decides what the worker does once the sequence converges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Task {
    /// Following the curve: the tangent comes from the matrix of the last step.
    Follow,
    /// Following it as a link of a chain.
    Chain {
        /// Find a rough tangent in every step, for the links ahead.
        early_tangent: bool,
        /// Let the corrector [reuse](pampac_krylov::Step::reuse) its matrix within a step.
        reuse: bool,
    },
    /// Correcting a point that lies on no curve yet, such as one of a guide. F may well be undefined there.
    Explore {
        /// As for a link.
        early_tangent: bool,
        /// As for a link.
        reuse: bool,
    },
    /// Checking the step to a point that has converged from elsewhere: F is evaluated at the predictor, and between
    /// the previous point and the solution. No corrector step is taken.
    Check,
    /// Locating an event: the tangent must be that of the converged point itself.
    Locate,
    /// Likewise, with an exact tangent after every step.
    Probe,
    /// Reaching the curve: steps are damped, none is taken from a point that has converged
    /// already, and the predictor's direction stands in for the tangent. So it also works where
    /// the Jacobian is singular.
    Damped,
}

/// One step of a corrector sequence. It holds all that the result depends on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// Names the sequence to whoever handed it out. No two jobs that are under way share an id.
    pub id: u64,
    /// What the step is for.
    pub task: Task,
    /// The sequence to advance.
    pub sequence: Sequence,
}

impl Job {
    /// The least id of a job that no scheduler has asked for.
    pub const UNSCHEDULED: u64 = 1 << 63;
    /// The id of such a job that all else waits for.
    pub const ALONE: u64 = u64::MAX;
}

/// The result of a [`Job`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reply {
    /// The job's id.
    pub id: u64,
    /// The sequence, advanced.
    pub result: Result<Sequence, Failure>,
    /// What the job cost, whether or not it succeeded.
    pub work: Work,
    /// The wall time that it took on its worker.
    pub seconds: f64,
}
