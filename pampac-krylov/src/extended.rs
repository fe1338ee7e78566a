//! A problem that has added critical vectors to the user's, and so has no dynamics of its own.

use pampac_core::{Failure, Problem, Scales, StatedScales, Work};

use crate::scaling::request::Measurement;
use crate::sparse::pattern::Pattern;
use crate::{Eigensystem, StabilityOptions};

/// The equations of a [`Locus`](pampac_core::Locus).
pub trait Extended: Problem {
    /// Has the user's problem work in its part of these scales, and of this pattern.
    fn adopt(&mut self, scales: &Scales, stated: &StatedScales, pattern: Option<&Pattern>);

    /// As [`measure`](crate::measure), from the user's problem alone. The equations of the vectors are homogeneous and
    /// noisy, and would mislead the probes.
    fn measure(&mut self, job: &Measurement) -> Result<Scales, Failure>;

    /// From now on, the residual is only to be differenced, or no longer. For that, one of a lower order will do. Returns whether
    /// there is such a one.
    fn set_rough(&mut self, is_rough: bool) -> bool;

    /// As [`eigensystem`](crate::eigensystem) for the user's problem, without the eigenvalues that are critical all along.
    fn eigensystem(
        &mut self,
        z: &[f64],
        options: &StabilityOptions,
        may_factorise: bool,
        vectors: usize,
    ) -> Result<Eigensystem, Failure>;

    /// The work on the user's problem since the last call.
    fn take_work(&mut self) -> Work;
}
