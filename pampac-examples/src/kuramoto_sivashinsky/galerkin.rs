//! The Jacobian in the Fourier basis: whole for dense LU, and its low modes as a preconditioner.
//!
//! The linearised nonlinear terms are v ↦ g v + w v′, with g = w′ − A cos w. On the grid, a product
//! is a cyclic convolution of coefficients, so v = e^(ilx) goes to
//!
//! ```text
//! bₖₗ = (ĝₖ₋ₗ + i l ŵₖ₋ₗ)/n   in mode k.                  (1)
//! ```
//!
//! The real columns of mode l are bₖₗ + bₖ,₋ₗ and i(bₖₗ − bₖ,₋ₗ). So the matrix costs O(n²).

use std::f64::consts::FRAC_1_SQRT_2;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatMut};
use num_complex::Complex64;

use super::fourier::wavenumber;

/// The most modes in the dense block of the preconditioner.
const MAX_LOW_MODES: usize = 256;
/// Moves the translation mode's eigenvalue off zero, so that the block can be inverted.
const SHIFT: f64 = 0.1;

/// The part of ∂F/∂a that the wave determines.
#[derive(Clone, Debug, Default)]
pub(super) struct Galerkin {
    /// (ĝₘ/n, ŵₘ/n) for m from −n/2 to n, at index m + n/2.
    convolution: Vec<(Complex64, Complex64)>,
    n: usize,
    speed: f64,
    lambda: f64,
}

impl Galerkin {
    /// `g` and `w` are the coefficients 0 … n/2.
    pub fn set(&mut self, g: &[Complex64], w: &[Complex64], speed: f64, lambda: f64) {
        let n = 2 * (g.len() - 1);
        (self.n, self.speed, self.lambda) = (n, speed, lambda);
        let coefficient = |modes: &[Complex64], m: usize| {
            (if m <= n / 2 {
                modes[m]
            } else {
                modes[n - m].conj()
            }) / n as f64
        };
        let periodic = (n / 2..=2 * n).map(|m| (coefficient(g, m % n), coefficient(w, m % n)));
        self.convolution.clear();
        self.convolution.extend(periodic);
    }

    /// λk⁴ − k².
    fn dissipation(&self, k: f64) -> f64 {
        k * k * (self.lambda * k * k - 1.0)
    }

    /// Fills the first rows of column `index` of ∂F/∂a: all n, or an odd number.
    pub fn column(&self, index: usize, out: &mut [f64]) {
        let (n, l) = (self.n, index.div_ceil(2));
        let is_real_mode = l == 0 || l == n / 2;
        let is_sine = index.is_multiple_of(2) && !is_real_mode;
        let slope = Complex64::new(0.0, if is_real_mode { 0.0 } else { l as f64 });
        let weight = if is_real_mode { FRAC_1_SQRT_2 } else { 1.0 };
        let (down, up) = (
            &self.convolution[n / 2 - l..],
            &self.convolution[n / 2 + l..],
        );
        let entry = |k: usize| {
            let (plus, minus) = (down[k].0 + slope * down[k].1, up[k].0 - slope * up[k].1);
            weight
                * if is_sine {
                    (plus - minus) * Complex64::I
                } else {
                    plus + minus
                }
        };
        out[0] = FRAC_1_SQRT_2 * entry(0).re;
        let (pairs, last) = out[1..].as_chunks_mut();
        for (k, pair) in (1..).zip(pairs) {
            let entry = entry(k);
            *pair = [entry.re, entry.im];
        }
        if let [last] = last {
            *last = FRAC_1_SQRT_2 * entry(n / 2).re;
        }

        out[index] += self.dissipation(l as f64);
        if is_sine {
            out[index - 1] += self.speed * l as f64;
        } else if !is_real_mode {
            out[index + 1] -= self.speed * l as f64;
        }
    }
}

/// The exact Jacobian on the modes where the wave matters, and its diagonal on those above, where
/// λk⁴ outweighs the rest. GMRES then needs a handful of iterations at any λ.
#[derive(Clone, Debug)]
pub(super) struct Preconditioner {
    low: PartialPivLu<f64>,
    size: usize,
    /// The reciprocal diagonal, for the packed entries after the low ones.
    high: Vec<f64>,
}

impl Preconditioner {
    /// `advection` is max |w − c|.
    pub fn new(galerkin: &Galerkin, advection: f64, amplitude: f64) -> Self {
        // The wavenumbers at which λk⁴ equals the advection, k² and A.
        let lambda = galerkin.lambda.abs();
        let balance = ((advection / lambda).cbrt())
            .max(lambda.sqrt().recip())
            .max((amplitude.abs() / lambda).powf(0.25));
        let modes = ((1.3 * balance) as usize)
            .clamp(8, MAX_LOW_MODES)
            .min(galerkin.n / 2 - 1);
        let size = 2 * modes + 1;
        let mut block = Mat::zeros(size, size);
        for index in 0..size {
            galerkin.column(index, block.col_as_slice_mut(index));
            block[(index, index)] += SHIFT;
        }
        let diagonal = |index| {
            galerkin
                .dissipation(wavenumber(index))
                .abs()
                .max(1.0)
                .recip()
        };
        Self {
            low: block.partial_piv_lu(),
            size,
            high: (size..galerkin.n).map(diagonal).collect(),
        }
    }

    /// u ← M⁻¹u.
    pub fn apply(&self, u: &mut [f64]) {
        let (low, high) = u.split_at_mut(self.size);
        self.low
            .solve_in_place(MatMut::from_column_major_slice_mut(low, self.size, 1));
        high.iter_mut()
            .zip(&self.high)
            .for_each(|(u, factor)| *u *= factor);
    }
}
