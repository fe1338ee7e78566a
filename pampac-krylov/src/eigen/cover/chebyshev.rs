//! Bounds the unstable eigenvalues from products alone.
//!
//! Let B = M⁻¹A have its stiff eigenvalues in [−ρ, 0], and let Tₖ be Chebyshev's polynomial. A random unit vector v has a
//! component of at least c along each eigenvector, so every eigenvalue μ has
//!
//! ```text
//! |Tₖ(1 + 2μ/ρ)| ≤ ‖Tₖ(1 + 2B/ρ) v‖ / c.
//! ```
//!
//! That is an ellipse about the interval. Its reach into the unstable half-plane falls as ρ/k², down to the eigenvalues
//! that are there. Only three vectors are kept.

use faer::c64;
use pampac_core::{Failure, axpy, norm};

use super::exclusion::least_component;
use super::rates::Rates;
use crate::eigen::pencil::Pencil;

/// The products for a first, rough bound.
pub(super) const FIRST_DEGREE: usize = 30;
/// A vector that has grown by this factor shows an eigenvalue outside the interval.
const GROWN: f64 = 100.0;
/// If that lies beyond −ρ, the interval is made this many times as long as it takes.
const LONGER: f64 = 1.15;

pub(super) struct Chebyshev {
    length: f64,
    degree: usize,
    /// The polynomials of that degree and of the one before, applied to v, and the logarithm of what they were divided by.
    latest: [Vec<f64>; 2],
    scale: f64,
    pub rates: Rates,
}

impl Chebyshev {
    pub fn new(pencil: &mut Pencil<'_, '_>) -> Result<Self, Failure> {
        Ok(Self {
            length: 0.0,
            degree: 0,
            latest: Default::default(),
            scale: 0.0,
            rates: Rates::new(pencil)?,
        })
    }

    /// Takes so many more products, and returns the greatest growth rate and frequency that an unstable eigenvalue can have.
    pub fn bound(
        &mut self,
        products: usize,
        pencil: &mut Pencil<'_, '_>,
    ) -> Result<Option<c64>, Failure> {
        let (n, mut left) = (pencil.order(), products);
        while left > 0 {
            if self.degree == 0 {
                let mut v = pencil.random(0, 1);
                let length = norm(&v);
                v.iter_mut().for_each(|entry| *entry /= length);
                (self.latest, self.scale) = ([v, vec![0.0; n]], 0.0);
            }
            let [now, mut next] = std::mem::take(&mut self.latest);
            let Some(image) = self.rates.apply(&now, pencil)? else {
                return Ok(None);
            };
            let needed = LONGER * norm(&image) / norm(&now);
            if self.length == 0.0 || needed > LONGER * self.length {
                (self.length, self.degree, left) = (needed.max(f64::MIN_POSITIVE), 0, products);
                continue;
            }
            // Tₖ₊₁ = 2xTₖ − Tₖ₋₁, and T₁ = x.
            let factor = if self.degree == 0 { 1.0 } else { 2.0 };
            next.iter_mut().for_each(|entry| *entry = -*entry);
            axpy(factor, &now, &mut next);
            axpy(2.0 * factor / self.length, &image, &mut next);
            let size = norm(&next);
            (self.latest, self.degree, left) = ([next, now], self.degree + 1, left - 1);
            if size > GROWN {
                self.latest
                    .iter_mut()
                    .flatten()
                    .for_each(|entry| *entry /= size);
                self.scale += size.ln();
            }
        }
        // |Tₖ(x)| ≥ sinh kη on the ellipse with the half-axes cosh η and sinh η.
        let most = self.scale
            + (2.0 * norm(&self.latest[0]) / least_component(pencil.dimension()) + 2.0).ln();
        let (eta, half) = (most / self.degree as f64, 0.5 * self.length);
        Ok(
            Some(half * c64::new(eta.cosh() - 1.0, eta.sinh() * eta.tanh()))
                .filter(|bound| bound.is_finite()),
        )
    }
}
