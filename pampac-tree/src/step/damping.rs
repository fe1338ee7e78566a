//! Damped Newton steps, which converge from further away.

use pampac_core::{Failure, cancelled, exploring};

use crate::{Runner, Sequence};

/// How often a step is halved before it is given up.
const HALVINGS: i32 = 20;
/// A step is taken if it gains this fraction of what the linear model predicts.
const FAIR_GAIN: f64 = 0.1;
/// With this fraction the model is good, and the next step may be twice as long.
const GOOD_GAIN: f64 = 0.5;

impl Runner<'_> {
    /// A trust-region step: it is halved until it converges, or gains a fair part of what the linear
    /// model predicts. If it never does, the sequence stays as it is.
    pub(super) fn damped_step(
        &mut self,
        sequence: &mut Sequence,
        normal: &[f64],
    ) -> Result<(), Failure> {
        let (full, update) = self.correct(sequence, normal)?;
        let trusted = sequence
            .trust_radius
            .map_or(1.0, |radius| (radius / update).min(1.0));
        for halvings in 0..=HALVINGS {
            let fraction = trusted * 0.5f64.powi(halvings);
            let (z, predicted) = self.shortened(sequence, &full, fraction)?;
            let f = match exploring(|| self.residual(&z)) {
                Ok(f) => f,
                Err(failure) if failure.is_fatal() || cancelled() => return Err(failure),
                Err(failure) => {
                    sequence.obstacle = Some((failure, sequence.residual()));
                    continue;
                }
            };
            let mut trial = sequence.clone();
            self.enter(&mut trial, z, f, update);
            let gain = (sequence.residual() - trial.residual()) / (sequence.residual() - predicted);
            if gain >= FAIR_GAIN && trial.residual() < sequence.residual() || trial.has_converged()
            {
                let growth = if gain >= GOOD_GAIN { 2.0 } else { 1.0 };
                trial.trust_radius = (fraction < 1.0).then_some(growth * fraction * update);
                *sequence = trial;
                break;
            }
        }
        Ok(())
    }

    /// A part of the step to `full`, and the residual that the linear model predicts for it.
    fn shortened(
        &mut self,
        sequence: &Sequence,
        full: &[f64],
        fraction: f64,
    ) -> Result<(Vec<f64>, f64), Failure> {
        if fraction == 1.0 {
            return Ok((full.to_vec(), 0.0));
        }
        let mut z = sequence.z.to_vec();
        let shorter = (self.corrector).shorter_step(&mut self.system, fraction, &mut z);
        let predicted = match shorter {
            Err(Failure::NotProvided) => {
                (z.iter_mut().zip(full)).for_each(|(z, full)| *z += fraction * (full - *z));
                (1.0 - fraction) * sequence.residual()
            }
            predicted => predicted?,
        };
        self.keep_to_plane(sequence, &mut z);
        Ok((z, predicted))
    }
}
