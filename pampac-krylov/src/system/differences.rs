//! Products with the Jacobian by finite differences.

use pampac_core::{Failure, Sizes, axpy, central_increment, forward_increment, spread, sum_here};

use super::{Differences, System};
use crate::discretised::AnyProblem;

/// A size counts as at least this fraction of its unknown, which a shorter increment would hardly change.
const LEAST_SIZE: f64 = 1e-4;
/// An extrapolated difference takes an increment this many times that of a central one.
const LONGER: f64 = 8.0;

impl System<'_> {
    pub(crate) fn with_differences<T>(
        &mut self,
        differences: Differences,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.differences = differences;
        let result = work(self);
        self.differences = Differences::Forward;
        result
    }

    /// Does some work with the residual that is to be differenced, and tells it whether that is another than the usual one.
    pub(crate) fn roughly<T>(&mut self, work: impl FnOnce(&mut Self, bool) -> T) -> T {
        let set = |system: &mut Self, is_rough| match &mut system.problem {
            AnyProblem::Extended(problem) => problem.set_rough(is_rough),
            _ => false,
        };
        let differs = set(self, true);
        let result = work(self, differs);
        set(self, false);
        result
    }

    /// jv ← (F(z + εv) − F(z))/ε, backwards if F cannot be evaluated forwards.
    ///
    /// In units of the typical sizes, ε = √accuracy · Σ max(|zⱼ|, 1)|vⱼ| / Σ vⱼ². That moves the
    /// entries that v touches by √accuracy of their size, which balances truncation and noise. A measured size
    /// is that over which F is smooth, so a larger |zⱼ| only adds noise, and counts by its square root.
    pub(super) fn difference(&mut self, jv: &mut [f64]) -> Result<(), Failure> {
        let entries = [&self.z, &self.v, self.typical.weights()];
        let size = match self.scales.unknowns {
            Sizes::Each { .. } => sum_here(entries, |[z, v, w]| {
                (w * z)
                    .abs()
                    .max(1.0)
                    .sqrt()
                    .max(LEAST_SIZE * (w * z).abs())
                    * (w * v).abs()
            }),
            _ => sum_here(entries, |[z, v, w]| (w * z).abs().max(1.0) * (w * v).abs()),
        };
        let square = sum_here([&self.v, self.typical.weights()], |[v, w]| {
            (w * v) * (w * v)
        });
        let mut sums = [size, square];
        spread::sums(&mut sums);
        let (size, length) = (sums[0], sums[1].sqrt());
        if length == 0.0 {
            jv.fill(0.0);
            return Ok(());
        }
        let accuracy = self.problem.accuracy();
        if self.differences != Differences::Forward {
            let increment = central_increment(accuracy) * (size / length) / length;
            let result = match self.differences {
                Differences::Extrapolated => self.extrapolated_difference(increment, jv),
                _ => self.central_difference(increment, jv),
            };
            match result {
                Err(failure) if !failure.is_fatal() => {}
                result => return result,
            }
        }
        let increment = forward_increment(accuracy) * (size / length) / length;
        match self.one_sided_difference(increment, jv) {
            Err(failure) if !failure.is_fatal() => self.one_sided_difference(-increment, jv),
            result => result,
        }
    }

    /// Richardson's extrapolation of two central differences. Its truncation is so small that the increment can be longer.
    fn extrapolated_difference(&mut self, increment: f64, jv: &mut [f64]) -> Result<(), Failure> {
        let mut coarse = vec![0.0; jv.len()];
        self.central_difference(LONGER * increment, jv)?;
        self.central_difference(2.0 * LONGER * increment, &mut coarse)?;
        (jv.iter_mut().zip(coarse)).for_each(|(jv, coarse)| *jv += (*jv - coarse) / 3.0);
        Ok(())
    }

    fn central_difference(&mut self, increment: f64, jv: &mut [f64]) -> Result<(), Failure> {
        let mut backwards = vec![0.0; jv.len()];
        self.one_sided_difference(increment, jv)?;
        self.one_sided_difference(-increment, &mut backwards)?;
        jv.iter_mut()
            .zip(backwards)
            .for_each(|(jv, backwards)| *jv = 0.5 * (*jv + backwards));
        Ok(())
    }

    fn one_sided_difference(&mut self, increment: f64, jv: &mut [f64]) -> Result<(), Failure> {
        let mut shifted = std::mem::take(&mut self.shifted);
        shifted.copy_from_slice(&self.z);
        axpy(increment, &self.v, &mut shifted);
        let result = self.roughly(|system, _| system.residual(&shifted, jv));
        self.shifted = shifted;
        let factor = increment.recip();
        (jv.iter_mut().zip(&self.f)).for_each(|(jv, f)| *jv = (*jv - f) * factor);
        result
    }
}
