//! What eigenvalues say about a solution.

use std::fmt;

use pampac_core::{Dynamics, Eigenvalue};
use serde::{Deserialize, Serialize};

use super::mode::eigenvalues_in;
use crate::Mode;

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
    /// The eigensolver has not converged, has not [searched](Spectrum::searched) everywhere, or has not been run.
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
    /// The verdict. If it is [`Stability::Unknown`], the rest is incomplete, or only the eigensolver's last guess.
    pub stability: Stability,
    /// How many eigenvalues are unstable.
    pub unstable: usize,
    /// Those and the next few, by falling growth rate. Both of a complex pair are there.
    pub eigenvalues: Vec<Eigenvalue>,
    /// What they are eigenvalues of.
    pub dynamics: Dynamics,
    /// The logarithms of some measures that fall to zero at a change of stability.
    #[doc(hidden)]
    #[serde(default)]
    pub clearances: Vec<f64>,
    /// If the eigensolver has not covered every place where an unstable eigenvalue can lie: the modulus up to which it has.
    #[serde(default)]
    pub searched: Option<f64>,
}

impl Spectrum {
    /// From the leading modes, in order.
    pub(super) fn new(
        dynamics: Dynamics,
        modes: &[Mode],
        noise: f64,
        converged: bool,
        searched: Option<f64>,
    ) -> Self {
        let conjugate = |value: Eigenvalue| {
            (value.im > 0.0).then_some(Eigenvalue::new(value.re, -value.im, value.residual))
        };
        let both = modes
            .iter()
            .flat_map(|mode| [Some(mode.value), conjugate(mode.value)]);
        let eigenvalues = both.flatten().collect();
        let is_beyond =
            |mode: &Mode, side: f64| side * dynamics.growth(&mode.value) > mode.uncertainty(noise);
        let last = modes.iter().rposition(|mode| is_beyond(mode, 1.0));
        let unstable = last.map_or(0, |last| eigenvalues_in(&modes[..=last]));
        let stability = match unstable {
            _ if !converged => Stability::Unknown,
            1.. => Stability::Unstable,
            _ if searched.is_some() => Stability::Unknown,
            _ if modes.iter().all(|mode| is_beyond(mode, -1.0)) => Stability::Stable,
            _ => Stability::Neutral,
        };
        Self {
            stability,
            unstable,
            eigenvalues,
            dynamics,
            clearances: Vec::new(),
            searched,
        }
    }

    /// The spectrum of a point at which the eigensolver has failed.
    #[doc(hidden)]
    pub fn unknown() -> Self {
        Self::new(Dynamics::Flow, &[], 0.0, false, None)
    }

    /// Whether the eigenvalues that it has are right, though others may be missing.
    #[doc(hidden)]
    pub fn has_converged(&self) -> bool {
        self.stability != Stability::Unknown || self.searched.is_some()
    }

    /// Its growth rate as that is interpolated. A multiplier above 1 counts by its logarithm, which is far smoother.
    #[doc(hidden)]
    pub fn exponent(&self, index: usize) -> Option<f64> {
        let growth = self.growth(index)?;
        Some(if self.dynamics.is_map() && growth > 0.0 {
            growth.ln_1p()
        } else {
            growth
        })
    }

    /// The [growth rate](Dynamics::growth) of the eigenvalue of this index.
    pub fn growth(&self, index: usize) -> Option<f64> {
        Some(self.dynamics.growth(self.eigenvalues.get(index)?))
    }
}
