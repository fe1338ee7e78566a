//! What goes to a worker, and what comes back.

use pampac_core::{Failure, Work};
use pampac_krylov::Spectrum;
use serde::{Deserialize, Serialize};

use crate::{Search, Sequence, StabilityJob};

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
    /// Locating an event: the tangent must be that of the converged point itself.
    Locate,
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

/// What a worker is asked for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    /// A corrector step.
    Step(Box<Job>),
    /// A job for stability, with an id like a job's.
    StabilityJob(u64, StabilityJob),
}

impl Request {
    /// The id that its reply will have.
    pub fn id(&self) -> u64 {
        match self {
            Self::Step(job) => job.id,
            Self::StabilityJob(id, _) => *id,
        }
    }
}

impl From<Job> for Request {
    fn from(job: Job) -> Self {
        Self::Step(Box::new(job))
    }
}

/// What a [`Request`] gives, if it succeeds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Answer {
    /// A job's sequence, advanced.
    Step(Box<Sequence>),
    /// The spectrum at a point.
    Spectrum(Spectrum),
    /// The bifurcations in a step.
    Search(Search),
}

/// The result of a [`Job`], or with an [`Answer`], of any [`Request`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reply<T = Sequence> {
    /// The job's id.
    pub id: u64,
    /// The sequence, advanced.
    pub result: Result<T, Failure>,
    /// What the job cost, whether or not it succeeded.
    pub work: Work,
    /// The wall time that it took on its worker.
    pub seconds: f64,
}

impl Reply<Answer> {
    /// The reply of a worker that is lost.
    pub fn lost(why: impl ToString) -> Self {
        Self {
            id: 0,
            result: Err(Failure::fatal(why)),
            work: Work::default(),
            seconds: 0.0,
        }
    }

    /// This as the reply to a job.
    pub fn into_step(self) -> Reply {
        let result = self.result.and_then(|answer| match answer {
            Answer::Step(sequence) => Ok(*sequence),
            _ => Err(Failure::fatal("a worker answered a step with a study")),
        });
        Reply {
            id: self.id,
            result,
            work: self.work,
            seconds: self.seconds,
        }
    }
}
