//! A fast Poisson solver on a square grid.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

/// Inverts the five-point h²Δ in O(n² log n). A sine transform along each row leaves a
/// tridiagonal system down each column, and all of those are eliminated together, row by row.
#[derive(Clone)]
pub(crate) struct Poisson {
    side: usize,
    sine: SineTransform,
    /// The reciprocal pivots of the eliminations, made by the first solve.
    pivots: Vec<f64>,
    /// The row that the elimination has just left.
    neighbour: Vec<f64>,
}

impl Poisson {
    pub fn new(side: usize) -> Self {
        Self {
            side,
            sine: SineTransform::new(side),
            pivots: Vec::new(),
            neighbour: vec![0.0; side],
        }
    }

    fn factorise(&mut self) {
        let n = self.side;
        let diagonal = |k: usize| 2.0 * (PI * k as f64 / (n + 1) as f64).cos() - 4.0;
        let diagonals: Vec<f64> = (1..=n).map(diagonal).collect();
        self.pivots = vec![0.0; n * n];
        for index in 0..n * n {
            let above = index.checked_sub(n).map_or(0.0, |above| self.pivots[above]);
            self.pivots[index] = (diagonals[index % n] - above).recip();
        }
    }

    /// u ← (h²Δ)⁻¹u.
    pub fn solve(&mut self, u: &mut [f64]) {
        if self.pivots.is_empty() {
            self.factorise();
        }
        let n = self.side;
        self.neighbour.fill(0.0);
        for (rows, pivots) in u.chunks_mut(2 * n).zip(self.pivots.chunks(2 * n)) {
            self.sine.apply(rows);
            for (row, pivots) in rows.chunks_mut(n).zip(pivots.chunks(n)) {
                for ((u, above), pivot) in row.iter_mut().zip(&mut self.neighbour).zip(pivots) {
                    *u = (*u - *above) * pivot;
                    *above = *u;
                }
            }
        }
        self.neighbour.fill(0.0);
        for (rows, pivots) in u.chunks_mut(2 * n).zip(self.pivots.chunks(2 * n)).rev() {
            for (row, pivots) in rows.chunks_mut(n).zip(pivots.chunks(n)).rev() {
                for ((u, below), pivot) in row.iter_mut().zip(&mut self.neighbour).zip(pivots) {
                    *u -= pivot * *below;
                    *below = *u;
                }
            }
            self.sine.apply(rows);
        }
    }
}

/// The orthogonal sine transform, which is its own inverse, of two rows in one complex FFT.
#[derive(Clone)]
struct SineTransform {
    fft: Arc<dyn Fft<f64>>,
    /// The rows as real and imaginary parts, extended to an odd, periodic sequence.
    extended: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl SineTransform {
    fn new(side: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(2 * (side + 1));
        let zeros = |len| vec![Complex64::ZERO; len];
        Self {
            extended: zeros(fft.len()),
            scratch: zeros(fft.get_inplace_scratch_len()),
            fft,
        }
    }

    /// Transforms one row, or two that lie end to end.
    fn apply(&mut self, rows: &mut [f64]) {
        let len = self.extended.len();
        let (first, second) = rows.split_at_mut(len / 2 - 1);
        (self.extended[0], self.extended[len / 2]) = (Complex64::ZERO, Complex64::ZERO);
        for (j, &real) in first.iter().enumerate() {
            let value = Complex64::new(real, second.get(j).copied().unwrap_or(0.0));
            (self.extended[j + 1], self.extended[len - 1 - j]) = (value, -value);
        }
        self.fft
            .process_with_scratch(&mut self.extended, &mut self.scratch);
        // The FFT of an odd sequence is −2i times its sine sums.
        let (scale, sums) = ((len as f64).sqrt().recip(), &self.extended[1..]);
        first
            .iter_mut()
            .zip(sums)
            .for_each(|(out, sum)| *out = -scale * sum.im);
        second
            .iter_mut()
            .zip(sums)
            .for_each(|(out, sum)| *out = scale * sum.re);
    }
}
