//! The tangent at a converged point, from the corrector or else from secants.

use pampac_core::{Failure, axpy, norm};
use pampac_krylov::Orientation;

use super::runner::describe;
use crate::{Runner, Sequence, Solution, Task};

/// Without a tangent from the corrector, neighbours lie this fraction of a step away.
const NEIGHBOUR: f64 = 1e-3;
/// The most corrector steps that one such neighbour gets.
const NEIGHBOUR_STEPS: usize = 20;
/// It is good enough for a direction once its update, or its residual, has fallen by this factor.
const NEIGHBOUR_GAINS: [f64; 2] = [1e-4, 1e-3];
/// On an arc, a corrected secant is the tangent at about this fraction of the step behind the point.
const SECANT_LAG: f64 = 0.2;

impl Runner<'_> {
    pub(super) fn solution(
        &mut self,
        sequence: &Sequence,
        normal: &[f64],
    ) -> Result<Solution, Failure> {
        // Monitors first: the problem may rely on its latest residual being at this point.
        let monitors = self.surveyed(&sequence.z)?;
        let has_moved = sequence.iterations() > 0;
        let mut solution = Solution {
            z: sequence.z.clone(),
            tangent: sequence.direction.clone(),
            orientation: Orientation::Unknown,
            monitors,
            residual: norm(sequence.f.as_deref().unwrap_or_default()),
            iterations: sequence.iterations(),
            step: sequence.step,
            lag: if has_moved {
                sequence.last_update()
            } else {
                0.0
            },
            is_tangentless: false,
        };
        if self.task == Task::Damped {
            return Ok(solution);
        }
        let found = match self.null_vector(sequence, normal) {
            Err(Failure::NotProvided) => {
                solution.is_tangentless = true;
                let secant = self.secant(sequence, normal, &mut solution.lag)?;
                (secant, Orientation::Unknown)
            }
            result => result?,
        };
        let (tangent, orientation) = self.forwards(found, sequence)?;
        (solution.tangent, solution.orientation) = (tangent.into(), orientation);
        Ok(solution)
    }

    /// Stands in for the tangent where the corrector gives none. With a point before, it costs nothing,
    /// but lags behind. Without, it takes the steps to two close neighbours.
    fn secant(
        &mut self,
        sequence: &Sequence,
        normal: &[f64],
        lag: &mut f64,
    ) -> Result<Vec<f64>, Failure> {
        let Some(previous) = &sequence.previous else {
            let mut across = self.neighbour(sequence, normal, 1.0)?.z.to_vec();
            let behind = self.neighbour(sequence, normal, -1.0)?;
            axpy(-1.0, &behind.z, &mut across);
            return Ok(across);
        };
        // On an arc the tangent is twice the chord's direction less the previous tangent, but then errors
        // would never fade. This goes half of the way there.
        let mut secant = self.metric.secant(&previous.z, &sequence.z);
        axpy(-1.0 / 3.0, &previous.tangent, &mut secant);
        *lag = SECANT_LAG * sequence.step;
        Ok(secant)
    }

    pub(super) fn null_vector(
        &mut self,
        sequence: &Sequence,
        normal: &[f64],
    ) -> Result<(Vec<f64>, Orientation), Failure> {
        let mut tangent = vec![0.0; normal.len()];
        let mut step = describe(self.task, sequence, normal);
        step.direction = sequence.tangent().unwrap_or(&sequence.direction);
        let orientation = self
            .corrector
            .tangent(&mut self.system, &step, &mut tangent)?;
        Ok((tangent, orientation))
    }

    /// A tangent of unit length, turned to the side of the predictor's direction.
    pub(super) fn forwards(
        &self,
        (tangent, mut orientation): (Vec<f64>, Orientation),
        sequence: &Sequence,
    ) -> Result<(Vec<f64>, Orientation), Failure> {
        let mut tangent = self.metric.unit(tangent);
        let along = self.metric.dot(&tangent, &sequence.direction);
        if !along.is_normal() {
            return Err(Failure::Singular);
        }
        if along < 0.0 {
            tangent.iter_mut().for_each(|entry| *entry = -*entry);
            orientation = orientation.reversed();
        }
        Ok((tangent, orientation))
    }

    /// A point of the curve just ahead of a converged one, or just behind it.
    fn neighbour(&mut self, of: &Sequence, normal: &[f64], side: f64) -> Result<Sequence, Failure> {
        let offset = NEIGHBOUR * of.step;
        let mut z = of.z.to_vec();
        axpy(side * offset, &of.direction, &mut z);
        let mut neighbour = Sequence {
            z: z.into(),
            f: None,
            history: Vec::new(),
            ..of.clone()
        };
        self.evaluate(&mut neighbour)?;
        let initial = neighbour.residual();
        for _ in 0..NEIGHBOUR_STEPS {
            self.full_step(&mut neighbour, normal)?;
            let (update, residual) = (neighbour.last_update(), neighbour.residual());
            if update <= NEIGHBOUR_GAINS[0] * offset || residual <= NEIGHBOUR_GAINS[1] * initial {
                break;
            }
        }
        Ok(neighbour)
    }
}
