//! Which way a curve is passed, as a determinant tells it.

use serde::{Deserialize, Serialize};

/// The sign of the determinant of the Jacobian bordered by the tangent.
///
/// It is constant along a regular curve, folds included. It changes at a simple branch point,
/// and when a step lands on a neighbouring branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Orientation {
    /// The determinant is positive.
    Positive,
    /// The determinant is negative.
    Negative,
    /// The corrector has no determinant.
    Unknown,
}

impl Orientation {
    /// The orientation with the tangent reversed.
    #[doc(hidden)]
    pub fn reversed(self) -> Self {
        match self {
            Self::Positive => Self::Negative,
            Self::Negative => Self::Positive,
            Self::Unknown => Self::Unknown,
        }
    }

    /// Whether both are known, and they differ.
    #[doc(hidden)]
    pub fn opposes(self, other: Self) -> bool {
        self != Self::Unknown && self == other.reversed()
    }
}
