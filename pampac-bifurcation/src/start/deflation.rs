//! Looks for a solution other than some known ones, at a fixed λ.
//!
//! P. E. Farrell, Á. Birkisson and S. W. Funke, *Deflation techniques for finding distinct solutions of nonlinear partial
//! differential equations*, SIAM J. Sci. Comput. 37 (2015).
//!
//! F is multiplied by m = Π (1 + r²/dₖ²), where dₖ is the distance from a known solution. If δ is Newton's step for F, that for
//! mF is δ / (1 − δ·∇ ln m). So any corrector serves.

use pampac_core::{Failure, Metric, Vector, axpy, check_cancelled, pseudo_random};
use pampac_tree::{Criterion, Runner, Sequence};
use serde::{Deserialize, Serialize};

use crate::stability::search::unless_fatal;

/// The most steps from one guess.
const STEPS: usize = 25;
/// Each way from a known solution: how much it moves all unknowns alike, and the reach r. Other solutions may lie far beyond
/// the sizes that were measured at this one. A random way breaks any symmetry.
const WAYS: [(f64, f64); 3] = [(1.0, 1.0), (0.0, 1.0), (1.0, 30.0)];
/// A guess lies this fraction of the reach from a known solution.
const ASIDE: f64 = 0.1;
/// A step is at most so many times as long as the way to the nearest known solution, or as the reach.
const LONGEST: f64 = 2.0;
/// An iterate is given up this far from all of them.
const LOST: f64 = 1e6;
/// A Newton step of this fraction of the way to the nearest has arrived.
const ARRIVED: f64 = 1e-6;

/// A request for a further solution. All its points are whole z with the same λ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Deflation {
    /// The solutions that are not to be found again.
    pub known: Vec<Vector>,
    /// Points to start from, such as the solutions at other values of λ. Those beside the known ones are added.
    pub guesses: Vec<Vector>,
}

impl Deflation {
    /// A point next to a further solution. `like` is a sequence at that λ.
    pub fn find(
        &self,
        like: &Sequence,
        runner: &mut Runner<'_>,
    ) -> Result<Option<Vector>, Failure> {
        let (metric, lambda) = (runner.metric.clone(), runner.system.layout().lambda_index);
        let ways = WAYS.map(|(mean, reach)| {
            let weights = metric.weights().iter().enumerate();
            let entry = |(index, weight): (usize, &f64)| {
                f64::from(index != lambda) * (mean + (1.0 - 0.9 * mean) * pseudo_random(index))
                    / weight
            };
            (metric.unit(weights.map(entry).collect()), reach)
        });
        let mut guesses = Vec::new();
        for ((direction, reach), side) in ways.iter().flat_map(|way| [(way, 1.0), (way, -1.0)]) {
            guesses.extend(
                self.known
                    .iter()
                    .map(|known| (known, side * ASIDE * reach, direction, *reach)),
            );
        }
        guesses.extend(
            self.guesses
                .iter()
                .map(|guess| (guess, 0.0, &ways[0].0, 1.0)),
        );
        for (point, aside, direction, reach) in guesses {
            let mut guess = point.to_vec();
            axpy(aside, direction, &mut guess);
            if let Some(found) = self.iterate((guess, reach), like, &metric, runner)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn iterate(
        &self,
        (mut z, reach): (Vec<f64>, f64),
        like: &Sequence,
        metric: &Metric,
        runner: &mut Runner<'_>,
    ) -> Result<Option<Vector>, Failure> {
        let mut taken = Vec::new();
        for _ in 0..STEPS {
            check_cancelled()?;
            let sequence = Sequence {
                z: z.clone().into(),
                criterion: Criterion::Residual(0.0),
                ..like.clone()
            };
            let Ok(mut step) = unless_fatal(runner.newton_step(sequence).map_err(Into::into))?
            else {
                // F is not defined here, so half of the last step is taken back.
                if taken.is_empty() {
                    break;
                }
                taken.iter_mut().for_each(|entry| *entry *= 0.5);
                axpy(-1.0, &taken, &mut z);
                continue;
            };
            let (mut nearest, mut slope) = (f64::INFINITY, 0.0);
            for known in &self.known {
                let distance = metric.distance(known, &z);
                slope -= 2.0 * metric.advance(known, &z, &step)
                    / (distance.powi(2) + distance.powi(4) / (reach * reach));
                nearest = nearest.min(distance);
            }
            let (length, scale) = (
                metric.norm(&step),
                if self.known.is_empty() { 1.0 } else { nearest },
            );
            if length < ARRIVED * scale {
                return Ok(Some(z.into()));
            }
            let most = LONGEST * scale.max(reach) / length;
            let factor = (1.0 - slope).recip();
            if scale > LOST || !factor.is_finite() || !most.is_finite() {
                break;
            }
            step.iter_mut()
                .for_each(|entry| *entry *= factor.clamp(-most, most));
            axpy(1.0, &step, &mut z);
            taken = step;
        }
        Ok(None)
    }
}
