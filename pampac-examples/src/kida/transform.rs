//! Transforms between the modes of one parity and the midpoints of the grid over [0, π/2]³.
//!
//! Each field of the flow has one special axis, and is symmetric (even modes) or antisymmetric (odd
//! modes) in the other two. So only the pairs i ≤ j of those two are stored, in modes and on the
//! grid: [`pair`] numbers them, and each has a row along the special axis. A transform is three
//! matrix products, all vectorised along that row, and the symmetry halves two of them.

use std::f64::consts::FRAC_PI_2;

use aligned_vec::{AVec, avec};
use pulp::Simd;

use super::kernel::{LINE, Shape, multiply, rows};

/// Zeros that start on a cache line.
pub(super) fn zeros(len: usize) -> AVec<f64> {
    avec![0.0; len]
}

/// The number of the pair i ≤ j. `pair(0, n)` counts the pairs below n.
#[inline(always)]
pub(super) fn pair(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}

/// The sizes for the modes of one parity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    /// 0 or 1. Mode i has the wavenumber 2i + `parity`.
    pub parity: usize,
    /// Modes along an axis, and the padded length of a row of them.
    pub modes: usize,
    pub mode_row: usize,
    /// Grid points along an axis, and the padded length of a row of them.
    pub points: usize,
    pub point_row: usize,
}

impl Sizes {
    pub fn new(resolution: usize, parity: usize) -> Self {
        let (modes, points) = (((resolution - 1) / 3 + 2 - parity) / 2, resolution / 4);
        let pad = |len: usize| len.next_multiple_of(LINE);
        Self {
            parity,
            modes,
            mode_row: pad(modes),
            points,
            point_row: pad(points),
        }
    }

    /// The length of a field in modes.
    pub fn spectrum_len(self) -> usize {
        pair(0, self.modes) * self.mode_row
    }

    /// The length of a field on the grid.
    pub fn grid_len(self) -> usize {
        pair(0, self.points) * self.point_row
    }

    /// The sign that swapping the paired axes gives.
    pub fn sign(self) -> f64 {
        if self.parity == 0 { 1.0 } else { -1.0 }
    }

    /// The stride between the planes of the largest scratch array. The extra line keeps it from
    /// being a power of two.
    fn plane(self) -> usize {
        self.points * self.point_row + LINE
    }

    /// Sines or cosines, with a row for each mode or else for each point, and weighted for
    /// analysis or not.
    fn table(self, wave: fn(f64) -> f64, by_mode: bool, analysis: bool) -> AVec<f64> {
        let mut table = zeros(self.mode_row * self.point_row);
        for (mode, point) in
            (0..self.modes).flat_map(|mode| (0..self.points).map(move |point| (mode, point)))
        {
            let k = (2 * mode + self.parity) as f64;
            let x = (point as f64 + 0.5) * FRAC_PI_2 / self.points as f64;
            let weight = if analysis {
                (1.0 + k.min(1.0)) / self.points as f64
            } else {
                1.0
            };
            let index = if by_mode {
                mode * self.point_row + point
            } else {
                point * self.mode_row + mode
            };
            table[index] = weight * wave(k * x);
        }
        table
    }
}

/// Scratch space for a transform. Both have rows of grid points along the special axis.
#[derive(Clone)]
pub(super) struct Scratch {
    /// By (mode, mode).
    square: AVec<f64>,
    /// By (mode, point).
    mixed: AVec<f64>,
}

impl Scratch {
    pub fn new(sizes: Sizes) -> Self {
        Self {
            square: zeros(sizes.modes * sizes.modes * sizes.point_row),
            mixed: zeros(sizes.modes * sizes.plane()),
        }
    }
}

/// From the coefficients of sin·cos·cos to the grid.
#[derive(Clone)]
pub(super) struct Synthesis {
    sizes: Sizes,
    special: AVec<f64>,
    paired: AVec<f64>,
}

impl Synthesis {
    pub fn new(sizes: Sizes) -> Self {
        // The products below come out with the paired axes swapped, which this sign undoes.
        let mut special = sizes.table(f64::sin, true, false);
        special.iter_mut().for_each(|entry| *entry *= sizes.sign());
        Self {
            sizes,
            special,
            paired: sizes.table(f64::cos, false, false),
        }
    }

    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        spectrum: &[f64],
        Scratch { square, mixed }: &mut Scratch,
        grid: &mut [f64],
    ) {
        let Sizes {
            modes,
            mode_row,
            points,
            point_row: width,
            ..
        } = self.sizes;
        let (paired, plane) = (rows(&self.paired[..], mode_row), self.sizes.plane());
        let shape = |rows| Shape {
            rows,
            depth: modes,
            width,
        };
        for j in 0..modes {
            let (before, out) = square.split_at_mut(j * modes * width);
            let weights = rows(&spectrum[pair(0, j) * mode_row..], mode_row);
            multiply(
                simd,
                shape(j + 1),
                weights,
                rows(&self.special, width),
                rows(out, width),
            );
            for i in 0..j {
                let mirror = before[(i * modes + j) * width..][..width].iter_mut();
                mirror
                    .zip(&out[i * width..])
                    .for_each(|(to, from)| *to = self.sizes.sign() * from);
            }
        }
        for i in 0..modes {
            let input = rows(&square[i * modes * width..], width);
            multiply(
                simd,
                shape(points),
                paired,
                input,
                rows(&mut mixed[i * plane..], width),
            );
        }
        for j in 0..points {
            let out = rows(&mut grid[pair(0, j) * width..], width);
            multiply(
                simd,
                shape(j + 1),
                paired,
                rows(&mixed[j * width..], plane),
                out,
            );
        }
    }
}

/// From the grid to the coefficients of cos along the special axis, and of one wave along both of
/// the others.
///
/// With T the sum over the pairs i ≤ j alone, and the diagonal halved, the whole sum is T ± Tᵀ.
#[derive(Clone)]
pub(super) struct Analysis {
    sizes: Sizes,
    special: AVec<f64>,
    paired: AVec<f64>,
}

impl Analysis {
    pub fn new(sizes: Sizes, paired: fn(f64) -> f64) -> Self {
        Self {
            sizes,
            special: sizes.table(f64::cos, false, true),
            paired: sizes.table(paired, true, true),
        }
    }

    /// Takes the rows of the pairs (0, j) … (j, j), so that a product is never stored whole.
    #[inline(always)]
    pub fn take<S: Simd>(&self, simd: S, j: usize, slab: &mut [f64], scratch: &mut Scratch) {
        let Sizes {
            modes,
            point_row: width,
            ..
        } = self.sizes;
        slab[j * width..][..width]
            .iter_mut()
            .for_each(|value| *value *= 0.5);
        let shape = Shape {
            rows: modes,
            depth: j + 1,
            width,
        };
        let out = rows(&mut scratch.mixed[j * width..], self.sizes.plane());
        multiply(
            simd,
            shape,
            rows(&self.paired, width),
            rows(slab, width),
            out,
        );
    }

    /// The coefficients, once every j has been taken.
    #[inline(always)]
    pub fn finish<S: Simd>(
        &self,
        simd: S,
        Scratch { square, mixed }: &mut Scratch,
        spectrum: &mut [f64],
    ) {
        let Sizes {
            modes,
            mode_row,
            points,
            point_row: width,
            ..
        } = self.sizes;
        let shape = |rows, width| Shape {
            rows,
            depth: points,
            width,
        };
        for j in 0..modes {
            let (before, out) = square.split_at_mut(j * modes * width);
            let input = rows(&mixed[j * self.sizes.plane()..], width);
            multiply(
                simd,
                shape(modes, width),
                rows(&self.paired, width),
                input,
                rows(out, width),
            );
            // out has T(j, ·), and the coefficient of the pair (i, j) is T(i, j) ± T(j, i).
            let sign = self.sizes.sign();
            for i in 0..j {
                let sums = out[i * width..][..width]
                    .iter_mut()
                    .zip(&before[(i * modes + j) * width..]);
                sums.for_each(|(transposed, direct)| *transposed = direct + sign * *transposed);
            }
            out[j * width..][..width]
                .iter_mut()
                .for_each(|value| *value *= 1.0 + sign);
            let result = rows(&mut spectrum[pair(0, j) * mode_row..], mode_row);
            multiply(
                simd,
                shape(j + 1, mode_row),
                rows(out, width),
                rows(&self.special, mode_row),
                result,
            );
        }
    }
}
