//! Samples F between a converged point and the one before it, for signs that the two lie on different branches.

use pampac_core::{Failure, axpy};

use crate::{Hermite, Norms, Pose, Runner, Sequence, Task};

/// Where between two points F is sampled. Two samples let some jumps through.
const SAMPLES: [f64; 3] = [0.25, 0.5, 0.75];

/// Slopes of F are taken over this fraction of the step.
const NUDGE: f64 = 1e-3;
/// ‖F‖ at a sample is scaled up by at most this.
const MOST_SCALING: f64 = 20.0;
/// Another branch may be near if F's slope falls below this fraction of its greatest.
const FLAT: f64 = 0.3;
/// The line through each slope and the next is followed over this range, in which the two are at 0 and 1. The first
/// reaches back to the start of the step. All overlap, since the slope has a cusp where a step turns onto another branch.
const REACH: [[f64; 2]; 3] = [[-1.0, 1.5], [-0.5, 1.5], [-0.5, 1.0]];

impl Runner<'_> {
    /// Evaluates F at the predictor of a sequence that has its solution already, and on the way to that.
    ///
    /// No corrector has shown that the predictor leads to this solution, and not to one on another branch. So F must also
    /// be nearly linear between the two, and what it lacks of that counts as a ridge.
    pub(super) fn check(&mut self, mut sequence: Sequence) -> Result<Sequence, Failure> {
        self.task = Task::Check;
        self.evaluate(&mut sequence)?;
        if let Some((previous, solution)) = sequence.previous.take().zip(sequence.solution.take())
            && let Some(at_predictor) = sequence.f.take()
        {
            let update = self.metric.distance(&sequence.z, &solution.z);
            sequence.history.push(Norms {
                residual: solution.residual,
                update,
            });
            let ends = sequence.z.iter().zip(&solution.z[..]);
            let mut bend = self.residual(&Vec::from_iter(ends.map(|(a, b)| 0.5 * (a + b))))?;
            axpy(-0.5, &at_predictor, &mut bend);
            let bend = 2.0 * self.norm(&sequence, &bend);
            self.sample_between(&mut sequence, previous, solution.pose())?;
            sequence.residual_between = sequence.residual_between.map(|ridge| ridge.max(bend));
        }
        Ok(sequence)
    }

    /// Finds the largest ‖F‖ at the samples of the cubic between two points.
    ///
    /// It is compared with ‖F‖ at the predictor, which tells what a distance from the curve does to F at the end of the step.
    /// Near a crossing of two branches F is far flatter than that, and is a product of the distances from both. So where it could
    /// matter, ‖F‖ is scaled up by the square of the ratio of the slopes. Where the slope all but vanishes, F can tell
    /// nothing, and the step is left [in doubt](Sequence::is_in_doubt). The paper's schedulers go without both.
    pub(super) fn sample_between(
        &mut self,
        sequence: &mut Sequence,
        from: Pose,
        to: Pose,
    ) -> Result<(), Failure> {
        let metric = self.metric.clone();
        let way = Hermite::new(from.clone(), to.clone(), &metric);
        let (mut values, mut worst) = (Vec::new(), (0.0, 0));
        for (index, u) in SAMPLES.into_iter().enumerate() {
            values.push(self.residual(&way.at(u))?);
            let residual = self.norm(sequence, &values[index]);
            if residual >= worst.0 {
                worst = (residual, index);
            }
        }
        let (largest, worst) = worst;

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
        let at_end = sequence.f.as_deref().map(<[f64]>::to_vec);
        values.push(at_end.unwrap_or_else(|| vec![0.0; values[0].len()]));
        let mut slopes = values;
        for (slope, u) in slopes.iter_mut().zip(SAMPLES.into_iter().chain([1.0])) {
            let mut z = way.at(u);
            axpy(nudge, &across, &mut z);
            axpy(-1.0, &self.residual(&z)?, slope);
        }
        let sizes = Vec::from_iter(slopes.iter().map(|slope| self.norm(sequence, slope)));
        let flatness = sizes[SAMPLES.len()] / sizes[worst].max(f64::MIN_POSITIVE);
        sequence.residual_between = Some(largest * (flatness * flatness).clamp(1.0, MOST_SCALING));

        let flat = FLAT * sizes.iter().copied().fold(0.0, f64::max);
        for (index, reach) in REACH.into_iter().enumerate() {
            let mut change = std::mem::take(&mut slopes[index]);
            axpy(-1.0, &slopes[index + 1], &mut change);
            let sides = [sizes[index], sizes[index + 1], self.norm(sequence, &change)];
            if least_on_line(sides, reach) < flat {
                sequence.previous = Some(from);
                break;
            }
        }
        Ok(())
    }
}

/// The least ‖(1 − t)a + tb‖ over a range of t, from ‖a‖, ‖b‖ and ‖a − b‖.
fn least_on_line([a, b, between]: [f64; 3], [from, to]: [f64; 2]) -> f64 {
    let [a, b, between] = [a * a, b * b, (between * between).max(f64::MIN_POSITIVE)];
    let t = ((a + between - b) / (2.0 * between)).clamp(from, to);
    let square = (1.0 - t) * a + t * b - t * (1.0 - t) * between;
    square.max(0.0).sqrt()
}
