//! What goes to a worker, and what comes back.

use pampac_bifurcation::{StabilityJob, StabilityResult, StabilityTask};
use pampac_core::{Failure, Scales, Work};
use pampac_tree::{Job, Sequence};
use serde::{Deserialize, Serialize};

use crate::{Finding, Query};

/// What a worker is asked for, and the scales to work in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    /// What it is asked for.
    pub order: Order,
    /// The scales.
    pub scales: Scales,
}

/// What a worker is asked for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Order {
    /// A corrector step.
    Step(Box<Job>),
    /// A job for the stability at the point of this index, or in the step from it.
    Stability(usize, StabilityJob),
    /// Another question.
    Query(Query),
}

/// Tells apart the requests that are under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum RequestId {
    /// The step of the job with this id.
    Step(u64),
    /// The spectrum at this point.
    Spectrum(usize),
    /// The search of the step from this point.
    Search(usize),
    /// The query.
    Query,
}

impl Request {
    /// The id that its response will have.
    pub fn id(&self) -> RequestId {
        match &self.order {
            Order::Step(job) => RequestId::Step(job.id),
            Order::Query(_) => RequestId::Query,
            Order::Stability(point, job) => match job.task {
                StabilityTask::Point(_) => RequestId::Spectrum(*point),
                StabilityTask::Step(_) => RequestId::Search(*point),
            },
        }
    }
}

/// What a [`Request`] gives, if it succeeds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Answer {
    /// A job's sequence, advanced.
    Step(Box<Sequence>),
    /// A spectrum, or the bifurcations in a step.
    Stability(StabilityResult),
    /// What a query has found.
    Query(Finding),
}

impl Answer {
    /// The answer to a step.
    pub fn into_sequence(self) -> Result<Sequence, Failure> {
        match self {
            Self::Step(sequence) => Ok(*sequence),
            _ => Err(Failure::fatal("a worker has answered another request")),
        }
    }
}

/// What comes back for a [`Request`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Response {
    /// The request's id.
    pub id: RequestId,
    /// The answer.
    pub result: Result<Answer, Failure>,
    /// What it cost, whether or not it succeeded.
    pub work: Work,
    /// The wall time that it took on its worker.
    pub seconds: f64,
}

impl Response {
    /// That of a worker that is lost. It ends the run, so its id does not matter.
    pub fn lost(why: impl ToString) -> Self {
        Self {
            id: RequestId::Step(0),
            result: Err(Failure::fatal(why)),
            work: Work::default(),
            seconds: 0.0,
        }
    }
}
