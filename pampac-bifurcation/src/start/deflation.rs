//! Looks for a solution other than some known ones, at a fixed λ.
//!
//! P. E. Farrell, Á. Birkisson and S. W. Funke, *Deflation techniques for finding distinct solutions of nonlinear partial
//! differential equations*, SIAM J. Sci. Comput. 37 (2015).
//!
//! F is multiplied by m = Π (1 + 1/dₖ²), where dₖ is the distance from a known solution. If δ is Newton's step for F, that for
//! mF is δ / (1 − δ·∇ ln m). So any corrector serves.

use pampac_core::{Failure, Metric, Vector, axpy, check_cancelled, pseudo_random};
use pampac_tree::{Criterion, Runner, Sequence};
use serde::{Deserialize, Serialize};

use crate::stability::search::unless_fatal;

/// The most steps from one guess.
const STEPS: usize = 25;
/// A guess lies this far from a known solution.
const ASIDE: f64 = 0.1;
/// A step is at most so many times as long as the way to the nearest known solution, or as 1.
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
        // One direction moves all unknowns the same way, and the other breaks any symmetry.
        let directions = [1.0, 0.0].map(|mean| {
            let weights = metric.weights().iter().enumerate();
            let entry = |(index, weight): (usize, &f64)| {
                f64::from(index != lambda) * (mean + (1.0 - 0.9 * mean) * pseudo_random(index))
                    / weight
            };
            metric.unit(weights.map(entry).collect())
        });
        let beside = |known: &Vector, direction: &[f64], side: f64| {
            let mut guess = known.to_vec();
            axpy(side * ASIDE, direction, &mut guess);
            guess
        };
        let ways = || {
            directions
                .iter()
                .flat_map(|direction| [(direction, 1.0), (direction, -1.0)])
        };
        let near = ways().flat_map(|(direction, side)| {
            self.known
                .iter()
                .map(move |known| beside(known, direction, side))
        });
        for guess in near.chain(self.guesses.iter().map(|guess| guess.to_vec())) {
            if let Some(found) = self.iterate(guess, like, &metric, runner)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn iterate(
        &self,
        mut z: Vec<f64>,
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
                slope -=
                    2.0 * metric.advance(known, &z, &step) / (distance.powi(2) + distance.powi(4));
                nearest = nearest.min(distance);
            }
            let (length, scale) = (
                metric.norm(&step),
                if self.known.is_empty() { 1.0 } else { nearest },
            );
            if length < ARRIVED * scale {
                return Ok(Some(z.into()));
            }
            let most = LONGEST * scale.max(1.0) / length;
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
