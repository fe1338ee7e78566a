//! What can go wrong.

use std::fmt;

use crate::input_error::once_over_all_ranks;
use crate::{Curve, Diagram, InputError};

/// Why a run did not reach its goal.
///
/// `Debug` prints the same text as `Display`, so `main` can return it. On the MPI ranks
/// other than 0 it only points to that rank, so that the message is printed once.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The config, the start point, the problem or the run folder is unusable. Nothing was
    /// computed.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The run stopped short. The curve holds the points so far, and the outcome.
    #[error("{0}")]
    StoppedShort(Box<Curve>),
    /// A branch of a diagram stopped short, or some were not traced. It holds those so far.
    #[error("the diagram {0}")]
    IncompleteDiagram(Box<Diagram>),
}

impl Error {
    /// The curve so far, if the run had begun.
    pub fn curve(&self) -> Option<&Curve> {
        match self {
            Self::StoppedShort(curve) => Some(curve),
            _ => None,
        }
    }

    /// The exit status that the `pampac` command gives this error: 2 for bad input, and else that
    /// of the [curve](Curve::exit_status).
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::StoppedShort(curve) => curve.exit_status(),
            Self::IncompleteDiagram(diagram) => diagram.exit_status(),
        }
    }

    /// The diagram so far if this is one's, and else this error.
    pub fn into_diagram(self) -> Result<Diagram, Self> {
        match self {
            Self::IncompleteDiagram(diagram) => Ok(*diagram),
            other => Err(other),
        }
    }

    /// The curve so far if the run had begun, and else this error.
    pub fn into_curve(self) -> Result<Curve, Self> {
        match self {
            Self::StoppedShort(curve) => Ok(*curve),
            other => Err(other),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        once_over_all_ranks(self, f)
    }
}
