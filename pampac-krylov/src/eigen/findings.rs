//! The result of an eigensolver.

use pampac_core::Dynamics;

use super::{clearance, mode};
use crate::{Mode, Spectrum};

/// What the eigensolver has found at a point.
#[derive(Clone, Debug)]
pub struct Eigensystem {
    /// The leading eigenvalues.
    pub spectrum: Spectrum,
    /// How many of them have a growth rate that is within its error of zero.
    pub undecided: usize,
    /// Those nearest to a change of stability, with vectors that are laid out like z.
    pub critical: Vec<Mode>,
    /// How many of the problem's symmetries leave the point fixed.
    pub fixing_symmetries: usize,
}

impl Eigensystem {
    /// From all the modes of a problem that has found them itself, with their errors. It keeps those down to `stable`
    /// stable eigenvalues, and the vectors of up to `vectors`.
    pub fn of(mut modes: Vec<Mode>, dynamics: Dynamics, stable: usize, vectors: usize) -> Self {
        let growth = |mode: &Mode| dynamics.growth(&mode.value);
        modes.sort_by(|a, b| growth(b).total_cmp(&growth(a)));
        let values = Vec::from_iter(modes.iter().map(|mode| mode.value));
        modes.truncate(mode::wanted(&modes, stable, |mode| {
            growth(mode) < -mode.uncertainty(0.0)
        }));
        let spectrum = Spectrum {
            clearances: clearance::clearances(&values, true, dynamics),
            ..Spectrum::new(dynamics, &modes, 0.0, true, None)
        };
        Self::with_critical(spectrum, modes, 0.0, vectors)
    }

    pub(super) fn with_critical(
        spectrum: Spectrum,
        mut modes: Vec<Mode>,
        noise: f64,
        vectors: usize,
    ) -> Self {
        let rate = |mode: &Mode| spectrum.dynamics.growth(&mode.value).abs();
        let undecided = modes
            .iter()
            .filter(|mode| rate(mode) <= mode.uncertainty(noise));
        let undecided = undecided.map(Mode::count).sum();
        modes.sort_by(|a, b| rate(a).total_cmp(&rate(b)));
        modes.truncate(vectors);
        Self {
            spectrum,
            undecided,
            critical: modes,
            fixing_symmetries: 0,
        }
    }
}
