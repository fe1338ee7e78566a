//! Estimates the noise of F from a table of differences, in which a smooth part dies away and noise does not.
//!
//! J. J. Moré and S. M. Wild, *Estimating computational noise*, SIAM J. Sci. Comput. 33 (2011).

use pampac_core::{Failure, axpy, norm, pseudo_random, spread};

use crate::System;

/// The points are these fractions of the sizes of the unknowns apart. A corner of F, or a size that is too large, looks
/// like noise, but not on both sides of the point and at both distances.
const SPACINGS: [f64; 3] = [-1e-4, 1e-4, 1e-7];
/// The weights of a sixth difference.
const WEIGHTS: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
/// Noise counts if it is this many times the stated accuracy.
const BEYOND_DOUBT: f64 = 1e3;

/// The noise of F near `z` as a fraction of its terms, if that is far more than the problem states.
pub fn unstated_noise(system: &mut System<'_>, z: &[f64]) -> Result<Option<f64>, Failure> {
    let sizes = z
        .iter()
        .zip(system.typical.weights())
        .map(|(z, weight)| z.abs().max(weight.recip()));
    let step = Vec::from_iter(
        sizes
            .enumerate()
            .map(|(j, size)| size * pseudo_random(spread::index(j))),
    );
    let (n, mut noise, mut terms) = (system.layout().equations, f64::INFINITY, None);
    for spacing in SPACINGS {
        let [mut f, mut difference, mut change] = [(); 3].map(|()| vec![0.0; n]);
        for (k, weight) in WEIGHTS.iter().enumerate() {
            let mut shifted = z.to_vec();
            axpy(spacing * (k + 1) as f64, &step, &mut shifted);
            system.residual(&shifted, &mut f)?;
            axpy(*weight, &f, &mut difference);
            // The slope of the line that fits best.
            axpy((k as f64 - 3.0) / 28.0, &f, &mut change);
        }
        noise = noise.min(norm(&difference) / spread::locally(|| norm(&WEIGHTS)));
        terms.get_or_insert(norm(&change) / spacing.abs() + norm(&f));
    }
    let least = noise / terms.unwrap_or(0.0);
    Ok((least.is_finite() && least > BEYOND_DOUBT * system.problem.accuracy()).then_some(least))
}
