//! Keeps a predictor from drifting along the problem's symmetries.

use pampac_core::{Failure, axpy, dot};

use crate::{Hermite, Runner, Sequence};

impl Runner<'_> {
    /// Slides a predictor along the problem's symmetries, to where the curve would come from the
    /// previous point without moving along them. Newton's updates never correct that part of a
    /// predictor, and extrapolation would amplify it from point to point.
    ///
    /// With g the symmetry's direction, ∫⟨z′, g⟩ ds = 0 by Simpson's rule on the Hermite cubic.
    pub(super) fn align(&mut self, sequence: &mut Sequence) -> Result<(), Failure> {
        let (Some(previous), []) = (sequence.previous.clone(), &sequence.history[..]) else {
            return Ok(());
        };
        for index in 0..self.system.layout().symmetries {
            let way = Hermite::new(previous.clone(), sequence.pose(), &self.metric);
            let here = self.system.symmetry_direction_at(&sequence.z, index)?;
            let midway = self.system.symmetry_direction_at(&way.at(0.5), index)?;
            let (row, midway) = (self.system.row_of(here.clone()), self.system.row_of(midway));
            let (mut z, mut direction) = (sequence.z.to_vec(), sequence.direction.to_vec());
            let along = dot(&direction, &row) / dot(&here, &row);
            axpy(-along, &here, &mut direction);
            let ends = dot(&previous.tangent, &midway) + dot(&direction, &midway);
            let drift = dot(&z, &midway) - dot(&previous.z, &midway) - way.length() * ends / 6.0;
            let shift = drift / dot(&here, &midway);
            // A symmetry that leaves this point fixed has no direction.
            if shift.is_finite() {
                axpy(-shift, &here, &mut z);
                (sequence.z, sequence.direction) = (z.into(), self.metric.unit(direction).into());
            }
        }
        Ok(())
    }
}
