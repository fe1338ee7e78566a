//! Looks far from zero for leading eigenvalues that the stable ones near zero hide.
//!
//! Shift-invert about a pole σ > 0 folds the negative axis onto a short segment, and leaves what is
//! near the imaginary axis, or beyond it, well apart if its modulus is within a few times σ. So a
//! sequence of poles covers all scales. It ends where the entries of the matrices leave no room for an unstable eigenvalue.

use pampac_core::Failure;

use super::basis::Basis;
use super::matrices::Matrices;
use crate::Mode;
use crate::eigen::columns::Columns;
use crate::eigen::pencil::Pencil;

/// A pole sees moduli from this many times below it to as many above.
const POLE_RANGE: f64 = 5.0;
/// The least and the most vectors for one pole.
const STEPS: [usize; 2] = [20, 72];
/// The Ritz values, which cost more than a step, are looked at once in so many.
const STEPS_PER_CHECK: usize = 4;
/// The sweep begins at no less than this fraction of the bound, which limits the number of poles.
const LEAST_POLE: f64 = 1e-12;
/// Modes are converged to this fraction of the tolerance, so that the main search need not improve them.
const FINER: f64 = 0.1;
/// A mode whose residual is above this fraction of its modulus would only lead that search astray.
const USEFUL: f64 = 0.1;

impl Matrices {
    /// The vectors of the modes beyond those that are known, which may lie to the right of the last.
    pub fn sweep(
        &self,
        pencil: &mut Pencil<'_, '_>,
        known: &[Mode],
        tolerance: f64,
    ) -> Result<Columns, Failure> {
        let (mut found, spectral_bound) = (Columns::new(pencil.order(), 0), self.spectral_bound());
        let mut covered = known
            .iter()
            .map(|mode| mode.value.modulus())
            .fold(LEAST_POLE * spectral_bound, f64::max);
        let cutoff = known.last().map_or(0.0, |mode| mode.value.re);
        while covered < spectral_bound && spectral_bound.is_finite() {
            let mut basis = Basis::new(pencil, self.about(POLE_RANGE * covered)?, 0);
            let modes = basis.explore(covered, cutoff, tolerance)?;
            modes
                .iter()
                .flat_map(|mode| &mode.vector)
                .for_each(|part| found.push(part));
            covered *= POLE_RANGE * POLE_RANGE;
        }
        Ok(found)
    }
}

impl Basis<'_, '_, '_> {
    /// Shift-invert Arnoldi, for the modes beyond `radius` whose real part may be above `cutoff`.
    fn explore(&mut self, radius: f64, cutoff: f64, tolerance: f64) -> Result<Vec<Mode>, Failure> {
        self.add_random(1, false)?;
        let mut candidates = Vec::new();
        for step in 1..=STEPS[1] {
            let images = self.mass_image();
            let mut latest = Columns::new(self.pencil.order(), 1);
            if let Some(last) = images.count().checked_sub(1) {
                latest.push(images.get(last));
            }
            let is_invariant = self.grow(latest)? == 0;
            if is_invariant || step >= STEPS[0] && step % STEPS_PER_CHECK == 0 {
                candidates = self.ritz_coordinates().unwrap_or_default();
                // Not those of the pole before, nor those along the negative axis.
                candidates.retain(|Mode { value, .. }| {
                    value.modulus() > 0.5 * radius && value.re > -0.5 * value.modulus()
                });
                self.residuals(&mut candidates);
                candidates.retain(|Mode { value, .. }| value.re + 2.0 * value.residual > cutoff);
                if is_invariant || self.pending(&candidates, FINER * tolerance).is_empty() {
                    break;
                }
            }
        }
        candidates.retain(|Mode { value, .. }| value.residual < USEFUL * value.modulus());
        Ok(self.modes(&candidates, true))
    }
}
