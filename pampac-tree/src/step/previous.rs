//! What is done for a sequence that knows the point before it.

use pampac_core::{Failure, axpy, dot};

use crate::{Hermite, Norms, Pose, Runner, Sequence, Task};

/// Where between two points F is sampled. Two samples let some jumps through.
const SAMPLES: [f64; 3] = [0.25, 0.5, 0.75];

/// Slopes of F are taken over this fraction of the step.
const NUDGE: f64 = 1e-3;
/// ‖F‖ at a sample is scaled up by at most this.
const MOST_SCALING: f64 = 20.0;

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

    /// Evaluates F at the predictor of a sequence that has its solution already, and on the way to that.
    pub(super) fn check(&mut self, mut sequence: Sequence) -> Result<Sequence, Failure> {
        self.task = Task::Check;
        self.evaluate(&mut sequence)?;
        if let Some((previous, solution)) = sequence.previous.take().zip(sequence.solution.take()) {
            let update = self.metric.distance(&sequence.z, &solution.z);
            sequence.history.push(Norms {
                residual: solution.residual,
                update,
            });
            sequence.f = None;
            self.sample_between(&mut sequence, previous, solution.pose())?;
        }
        Ok(sequence)
    }

    /// Finds the largest ‖F‖ at the samples of the cubic between two points.
    ///
    /// It is compared with ‖F‖ at the predictor, which tells what a distance from the curve does to F at the end of the step.
    /// Near a crossing of two branches F is far flatter than that, and is a product of the distances from both. So where it could
    /// matter, ‖F‖ is scaled up by the square of the ratio of the slopes. The paper's schedulers go without.
    pub(super) fn sample_between(
        &mut self,
        sequence: &mut Sequence,
        from: Pose,
        to: Pose,
    ) -> Result<(), Failure> {
        let metric = self.metric.clone();
        let way = Hermite::new(from, to.clone(), &metric);
        let mut worst = (0.0, 0.0, Vec::new());
        for u in SAMPLES {
            let f = self.residual(&way.at(u))?;
            let residual = self.norm(sequence, &f);
            if residual >= worst.0 {
                worst = (residual, u, f);
            }
        }
        let (largest, u, f) = worst;

        sequence.residual_between = Some(MOST_SCALING * largest);
        let could_matter = sequence.may_have_jumped(way.chord);
        sequence.residual_between = Some(largest);
        if self.task == Task::Follow || !could_matter || sequence.may_have_jumped(way.chord) {
            return Ok(());
        }
        // Across the curve, to the side on which the predictor has erred.
        let mut across = sequence.direction.to_vec();
        axpy(-metric.dot(&across, &to.tangent), &to.tangent, &mut across);
        let nudge = NUDGE * way.chord / metric.norm(&across);
        if !nudge.is_finite() {
            return Ok(());
        }
        let at_end = sequence
            .f
            .as_ref()
            .map_or_else(|| vec![0.0; f.len()], |f| f.to_vec());
        let mut slope = |mut z: Vec<f64>, mut f: Vec<f64>| {
            axpy(nudge, &across, &mut z);
            axpy(-1.0, &self.residual(&z)?, &mut f);
            Ok::<_, Failure>(self.norm(sequence, &f))
        };
        let steepest = slope(to.z.to_vec(), at_end)?;
        let flatness = steepest / slope(way.at(u), f)?.max(f64::MIN_POSITIVE);
        sequence.residual_between = Some(largest * (flatness * flatness).clamp(1.0, MOST_SCALING));
        Ok(())
    }
}
