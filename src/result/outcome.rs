//! How a run ended.

use pampac_bifurcation::Termination;
use serde::{Deserialize, Serialize};

use crate::{Failure, Rejection};

/// How a run ended. In `summary.json` it is written in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// The run has not ended, or was killed before it could say how.
    Running,
    /// The last point lies on `lambda.min` or `lambda.max`.
    ReachedBound,
    /// The curve came back to its start, which is also its last point. Or it repeats its folds, up to
    /// a symmetry of the problem.
    ClosedLoop,
    /// A branch has come back to its parent, or its orbits have shrunk to an equilibrium.
    JoinedBranch,
    /// The period of a branch of orbits grows while λ stands still, as towards a homoclinic orbit.
    PeriodDiverges,
    /// The curve has `stop.max_points` points.
    PointLimit,
    /// A condition of `stop.when`, or of [`Run::stop_when`](crate::Run::stop_when), holds at the
    /// last point.
    ConditionMet,
    /// The run has taken `stop.max_rounds` rounds.
    RoundLimit,
    /// The run has taken `stop.max_seconds`.
    TimeLimit,
    /// A signal, or the program, ended the run.
    Interrupted,
    /// No step of at least `step.min` succeeds from the last point.
    StepTooSmall,
    /// The start point could not be refined to a regular point of the curve.
    StartFailed,
    /// The curve has reached its goal, but an eigensolver has not converged or a change of
    /// stability could not be located.
    StabilityUnknown,
    /// A callback failed fatally or panicked, or a rank was lost.
    ProblemFailed,
    /// The run folder could not be written.
    OutputFailed,
    /// The curve runs off to infinity inside the range of λ: x grows without bound while λ stands still, or the
    /// curve repeats itself with x moved on, as it does in an angle.
    Unbounded,
}

impl Outcome {
    /// Whether the run did what it was asked to do.
    pub fn reached_goal(self) -> bool {
        matches!(
            self,
            Self::ReachedBound
                | Self::ClosedLoop
                | Self::JoinedBranch
                | Self::PeriodDiverges
                | Self::Unbounded
                | Self::PointLimit
                | Self::ConditionMet
        )
    }

    /// Whether the run was cut off by something other than its curve.
    pub(crate) fn is_from_outside(self) -> bool {
        matches!(
            self,
            Self::Interrupted | Self::TimeLimit | Self::ProblemFailed | Self::OutputFailed
        )
    }
}

/// An outcome, with the words that explain it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub outcome: Outcome,
    pub cause: Option<Rejection>,
    /// The signal that interrupted the run.
    pub signal: Option<i32>,
    /// Completes "stopped at λ = … after … points: ".
    pub reason: String,
    /// Further lines: evidence, and cures that begin with "help: ".
    pub notes: Vec<String>,
    /// The λ that a branch of orbits tends to.
    pub limit: Option<f64>,
}

impl Ending {
    pub fn new(outcome: Outcome, reason: impl Into<String>) -> Self {
        Self {
            outcome,
            cause: None,
            signal: None,
            reason: reason.into(),
            notes: Vec::new(),
            limit: None,
        }
    }

    pub fn with_help(mut self, help: impl AsRef<str>) -> Self {
        self.notes.push(format!("help: {}", help.as_ref()));
        self
    }

    pub fn because(mut self, cause: Rejection) -> Self {
        self.cause = Some(cause);
        self
    }

    pub fn output_failed(error: std::io::Error) -> Self {
        let reason = format!("cannot write the run folder: {error}");
        let help = "free some space on its disk, and check its permissions";
        Self::new(Outcome::OutputFailed, reason).with_help(help)
    }

    pub fn fatal(failure: Failure) -> Self {
        let ending = Self::new(Outcome::ProblemFailed, failure.to_string());
        ending.because(failure.into()).with_help(
            "remove that cause; a callback that a shorter step could help should fail recoverably",
        )
    }
}

impl From<Termination> for Ending {
    fn from(termination: Termination) -> Self {
        match termination {
            Termination::ClosedLoop(reason) => Self::new(Outcome::ClosedLoop, reason),
            Termination::JoinedBranch(reason, limit) => Self {
                limit,
                ..Self::new(Outcome::JoinedBranch, reason)
            },
            Termination::PeriodDiverges(reason, limit) => Self {
                limit,
                ..Self::new(Outcome::PeriodDiverges, reason)
            },
            Termination::Unbounded(reason) => Self::new(Outcome::Unbounded, reason),
        }
    }
}
