//! What eigenvalues say about a solution.

use std::fmt;

use pampac_core::{Dynamics, Eigenvalue};
use serde::{Deserialize, Serialize};

/// The verdict on a solution. In files it is written in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stability {
    /// Every growth rate is negative.
    Stable,
    /// One is positive.
    Unstable,
    /// The largest is zero, as far as can be told.
    Neutral,
    /// The eigensolver has not converged, or has not been run.
    Unknown,
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The leading eigenvalues at a solution, without the neutral modes of its symmetries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The verdict. If it is [`Stability::Unknown`], the rest is only the eigensolver's last guess.
    pub stability: Stability,
    /// How many eigenvalues are unstable.
    pub unstable: usize,
    /// Those and the next few, by falling growth rate. Both of a complex pair are there.
    pub eigenvalues: Vec<Eigenvalue>,
    /// What they are eigenvalues of.
    pub dynamics: Dynamics,
}

impl Spectrum {
    /// From one of each complex pair, in order.
    pub(super) fn new(
        dynamics: Dynamics,
        values: impl Iterator<Item = Eigenvalue>,
        noise: f64,
        converged: bool,
    ) -> Self {
        let conjugate = |value: Eigenvalue| {
            (value.im > 0.0).then_some(Eigenvalue::new(value.re, -value.im, value.residual))
        };
        let eigenvalues: Vec<Eigenvalue> = values
            .flat_map(|value| [Some(value), conjugate(value)])
            .flatten()
            .collect();
        let is_beyond = |value: &Eigenvalue, side: f64| {
            side * dynamics.growth(value) > value.uncertainty(noise)
        };
        let unstable = eigenvalues
            .iter()
            .rposition(|value| is_beyond(value, 1.0))
            .map_or(0, |last| last + 1);
        let stability = match unstable {
            _ if !converged => Stability::Unknown,
            1.. => Stability::Unstable,
            _ if eigenvalues.iter().all(|value| is_beyond(value, -1.0)) => Stability::Stable,
            _ => Stability::Neutral,
        };
        Self {
            stability,
            unstable,
            eigenvalues,
            dynamics,
        }
    }

    /// The spectrum of a point at which the eigensolver has failed.
    #[doc(hidden)]
    pub fn unknown() -> Self {
        Self::new(Dynamics::Flow, std::iter::empty(), 0.0, false)
    }

    /// The [growth rate](Dynamics::growth) of the eigenvalue of this index.
    pub fn growth(&self, index: usize) -> Option<f64> {
        Some(self.dynamics.growth(self.eigenvalues.get(index)?))
    }
}
