//! Real Fourier series in the packed layout of z.
//!
//! With aₖ = Σⱼ wⱼ e^(−ikxⱼ), the packed vector is
//! (a₀, √2 Re a₁, √2 Im a₁, …, √2 Re a₍ₙ/₂₋₁₎, √2 Im a₍ₙ/₂₋₁₎, a₍ₙ/₂₎).
//! Its 2-norm is that of all n complex coefficients, which the paper's steps refer to.

use std::f64::consts::FRAC_1_SQRT_2;
use std::f64::consts::SQRT_2;
use std::sync::Arc;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// The wavenumber of an entry of a packed vector.
pub(super) fn wavenumber(index: usize) -> f64 {
    index.div_ceil(2) as f64
}

/// out ← out + factor·d/dx, in packed form. The first derivative of the mode n/2 is zero.
pub(super) fn add_derivative(factor: f64, packed: &[f64], out: &mut [f64]) {
    let pairs = out[1..]
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(packed[1..].as_chunks().0);
    for (k, ([out_re, out_im], [re, im])) in (1..).zip(pairs) {
        *out_re -= factor * f64::from(k) * im;
        *out_im += factor * f64::from(k) * re;
    }
}

/// Transforms between packed coefficients and values on the grid.
#[derive(Clone)]
pub(super) struct Fourier {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    modes: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Fourier {
    /// For an even number `n` of grid points.
    pub fn new(n: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(n), planner.plan_fft_inverse(n));
        let scratch =
            vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self {
            modes: forward.make_output_vec(),
            forward,
            inverse,
            scratch,
        }
    }

    /// The values of a series and of its derivative on the grid.
    pub fn synthesise(&mut self, packed: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        let n = values.len();
        let (scale, pairs) = ((n as f64).recip(), packed[1..n].as_chunks().0);
        let mode = |&[re, im]: &[f64; 2]| Complex64::new(re, im) * (scale * FRAC_1_SQRT_2);

        (self.modes[0], self.modes[n / 2]) =
            ((scale * packed[0]).into(), (scale * packed[n - 1]).into());
        self.modes[1..]
            .iter_mut()
            .zip(pairs)
            .for_each(|(out, pair)| *out = mode(pair));
        self.invert(values);

        (self.modes[0], self.modes[n / 2]) = (Complex64::ZERO, Complex64::ZERO);
        for (k, (out, &[re, im])) in (1..).zip(self.modes[1..].iter_mut().zip(pairs)) {
            *out = mode(&[-im, re]) * f64::from(k);
        }
        self.invert(slopes);
    }

    fn invert(&mut self, values: &mut [f64]) {
        let done = self
            .inverse
            .process_with_scratch(&mut self.modes, values, &mut self.scratch);
        done.expect("the buffers have the planned length, and the modes 0 and n/2 are real");
    }

    /// The coefficients a₀ … a₍ₙ/₂₎ of grid values, which are overwritten.
    pub fn modes(&mut self, values: &mut [f64]) -> &[Complex64] {
        let done = self
            .forward
            .process_with_scratch(values, &mut self.modes, &mut self.scratch);
        done.expect("the buffers have the planned length");
        &self.modes
    }

    /// The packed coefficients of grid values, which are overwritten.
    pub fn analyse(&mut self, values: &mut [f64], packed: &mut [f64]) {
        pack(self.modes(values), packed);
    }
}

/// Packs a₀ … a₍ₙ/₂₎ into n numbers.
pub(super) fn pack(modes: &[Complex64], packed: &mut [f64]) {
    let n = packed.len();
    (packed[0], packed[n - 1]) = (modes[0].re, modes[n / 2].re);
    for (pair, mode) in packed[1..].as_chunks_mut().0.iter_mut().zip(&modes[1..]) {
        *pair = [SQRT_2 * mode.re, SQRT_2 * mode.im];
    }
}
