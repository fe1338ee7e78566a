//! From the two products on the grid to their coefficients.

use aligned_vec::AVec;
use pulp::Simd;

use super::cosine::Columns;
use super::grid::{COSINES, Grid, SINES, SWAP, Wave, pair, transpose, zeros};

/// The scratch space and the result of an analysis.
#[derive(Clone)]
pub(super) struct Analysis {
    /// A slab, transformed in x and then in y.
    half: AVec<f64>,
    square: AVec<f64>,
    /// One parity of that, by pairs of modes.
    triangle: AVec<f64>,
    /// For each product and parity, those of all slabs, by (z, pair).
    mixed: [[AVec<f64>; 2]; 2],
    /// Their spectra, in that order: twice the plain sums over the grid of a part times its waves.
    pub spectra: AVec<f64>,
}

impl Analysis {
    pub fn new(grid: &Grid) -> Self {
        let mixed = || zeros(grid.transform.points * grid.triangle());
        Self {
            half: zeros(grid.slab_len()),
            square: zeros(grid.square() * grid.lanes),
            triangle: zeros(grid.triangle() * grid.lanes),
            mixed: [(); 2].map(|()| [mixed(), mixed()]),
            spectra: zeros(4 * grid.product_len()),
        }
    }

    /// Takes the slab of this number of each product: one of cosines in x and y, and one of sines.
    #[inline(always)]
    pub fn take<S: Simd, const L: usize>(
        &mut self,
        simd: S,
        grid: &Grid,
        index: usize,
        products: &[AVec<f64>; 2],
    ) {
        let (transform, stride) = (&grid.transform, grid.triangle());
        for ((product, waves), mixed) in products.iter().zip([COSINES, SINES]).zip(&mut self.mixed)
        {
            transform.analyse(simd, transform.columns(), product, &mut self.half);
            transform.analyse(
                simd,
                Columns::all(transform.modes),
                &self.half,
                &mut self.square,
            );
            for (parity, mixed) in mixed.iter_mut().enumerate() {
                separate(
                    simd,
                    grid,
                    (parity, waves[parity]),
                    &self.square,
                    &mut self.half,
                    &mut self.triangle,
                );
                let rows = &mut mixed[index * L * stride..][..L * stride];
                for (vector, tile) in self.triangle.chunks_exact(L * L).enumerate() {
                    transpose::<L>(tile, &mut rows[vector * L..], stride);
                }
            }
        }
    }

    /// Fills the spectra, once every slab has been taken.
    #[inline(always)]
    pub fn finish<S: Simd>(&mut self, simd: S, grid: &Grid) {
        let columns = Columns::all(grid.triangle() / grid.lanes);
        let spectra = self.spectra.chunks_exact_mut(grid.product_len());
        for (index, (mixed, spectrum)) in self.mixed.iter().flatten().zip(spectra).enumerate() {
            grid.transform.analyse(simd, columns, mixed, spectrum);
            if index % 2 == 1 {
                // An odd cosine in z is the sum of two even ones.
                let spectrum = S::as_mut_simd_f64s(spectrum).0;
                for k in 1..spectrum.len() {
                    spectrum[k - 1] = simd.add_f64s(spectrum[k - 1], spectrum[k]);
                }
            }
        }
    }
}

/// From the coefficients of even cosines in x and y to those of one parity's waves, for the pairs i ≤ j.
#[inline(always)]
fn separate<S: Simd>(
    simd: S,
    grid: &Grid,
    (parity, wave): (usize, Wave),
    square: &[f64],
    line: &mut [f64],
    triangle: &mut [f64],
) {
    let (square, side) = (S::as_simd_f64s(square).0, grid.transform.modes);
    let (line, triangle) = (S::as_mut_simd_f64s(line).0, S::as_mut_simd_f64s(triangle).0);
    let (sign, swap) = (simd.splat_f64s(wave.sign), simd.splat_f64s(SWAP[parity]));
    for j in 0..grid.modes(parity) {
        // Cosines are even in their wavenumber.
        let [a, b] = wave.shifts.map(|shift| (j as isize + shift).unsigned_abs());
        let line = &mut line[..j + 3];
        let (row_a, row_b) = (&square[a * side..][..j + 2], &square[b * side..][..j + 2]);
        let across = row_a.iter().zip(row_b);
        for ((sum, row), (&in_a, &in_b)) in line[1..]
            .iter_mut()
            .zip(square.chunks_exact(side))
            .zip(across)
        {
            let swapped = simd.mul_add_e_f64s(sign, in_b, in_a);
            *sum = simd.mul_add_e_f64s(swap, swapped, simd.mul_add_e_f64s(sign, row[b], row[a]));
        }
        line[0] = line[2];
        let [a, b] = wave.shifts.map(|shift| &line[(1 + shift) as usize..][..=j]);
        for (out, (&a, &b)) in triangle[pair(0, j)..].iter_mut().zip(a.iter().zip(b)) {
            *out = simd.mul_add_e_f64s(sign, b, a);
        }
    }
}
