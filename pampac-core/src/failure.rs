//! Why a callback or a corrector step gave no result.

use serde::{Deserialize, Serialize};

/// Why a callback or a corrector step gave no result.
///
/// A callback makes one with [`Failure::recoverable`] or [`Failure::fatal`]. After any failure
/// but a [fatal](Failure::is_fatal) one, the run tries a shorter step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The callback cannot be evaluated at this point, but may be at another.
    #[error("{0}")]
    Recoverable(String),
    /// The run cannot go on.
    #[error("{0}")]
    Fatal(String),
    /// A callback panicked with this message.
    #[error("a callback panicked: {0}")]
    Panicked(String),
    /// What an optional method returns to have its default used.
    #[error("a callback that is required is not provided")]
    NotProvided,
    /// The job was given up because its result was no longer wanted.
    #[error("the job was cancelled")]
    Cancelled,
    /// The named quantity held a NaN or an infinity.
    #[error("{0} was not finite (NaN or infinity)")]
    NotFinite(String),
    /// The bordered Jacobian is singular to working precision.
    #[error("the bordered Jacobian is singular")]
    Singular,
    /// GMRES stopped making progress, or ran out of iterations.
    #[error("GMRES stalled at a relative residual of {relative_residual:.0e}")]
    #[non_exhaustive]
    GmresStalled {
        /// The least ‖b − Ax‖/‖b‖ that it reached.
        relative_residual: f64,
    },
    /// The Krylov space stopped growing without holding a solution.
    #[error("GMRES broke down at a relative residual of {relative_residual:.0e}")]
    #[non_exhaustive]
    GmresBreakdown {
        /// The least ‖b − Ax‖/‖b‖ that it reached.
        relative_residual: f64,
    },
}

impl Failure {
    /// A failure at this point only: the run tries a shorter step.
    pub fn recoverable(message: impl ToString) -> Self {
        Self::Recoverable(message.to_string())
    }

    /// A failure that ends the run. The points found so far are kept.
    pub fn fatal(message: impl ToString) -> Self {
        Self::Fatal(message.to_string())
    }

    /// The failure of a GMRES solve that has got this far.
    #[doc(hidden)]
    pub fn gmres(has_broken_down: bool, relative_residual: f64) -> Self {
        match has_broken_down {
            true => Self::GmresBreakdown { relative_residual },
            false => Self::GmresStalled { relative_residual },
        }
    }

    /// Whether this failure ends the run.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::Fatal(_) | Self::Panicked(_) | Self::NotProvided)
    }

    /// The name under which `summary.json` counts failures of this kind.
    #[doc(hidden)]
    pub fn name(&self) -> &'static str {
        match self {
            Self::Recoverable(_) => "recoverable_error",
            Self::Fatal(_) | Self::NotProvided => "fatal_error",
            Self::Panicked(_) => "panic",
            Self::Cancelled => "cancelled",
            Self::NotFinite(_) => "not_finite",
            Self::Singular => "singular",
            Self::GmresStalled { .. } => "gmres_stalled",
            Self::GmresBreakdown { .. } => "gmres_breakdown",
        }
    }

    /// Names the rank in a failure that ends the run. Others must read the same on any executor.
    #[doc(hidden)]
    #[must_use]
    pub fn on_rank(self, rank: usize) -> Self {
        match self {
            Self::Panicked(message) => Self::Panicked(format!("{message} (on rank {rank})")),
            fatal if fatal.is_fatal() => Self::fatal(format!("{fatal} (on rank {rank})")),
            other => other,
        }
    }

    /// Runs user code, and turns a panic in it into [`Failure::Panicked`].
    #[doc(hidden)]
    pub fn catch<T>(call: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        // Unwind safety: the failure is fatal, so what the panic left half done is not used.
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)).unwrap_or_else(|payload| {
            let message = (payload.downcast_ref::<String>().map(String::as_str))
                .or_else(|| payload.downcast_ref::<&str>().copied())
                .unwrap_or("no message");
            Err(Self::Panicked(message.to_owned()))
        })
    }
}

/// Tells an optional method that did its job (`true`) from one that is not provided (`false`).
pub fn provided(result: Result<(), Failure>) -> Result<bool, Failure> {
    match result {
        Ok(()) => Ok(true),
        Err(Failure::NotProvided) => Ok(false),
        Err(failure) => Err(failure),
    }
}
