//! From the state to u₁ on the grid.

use aligned_vec::AVec;
use pulp::Simd;

use super::cosine::Columns;
use super::grid::{Grid, SWAP, transpose, zeros};
use super::modes::{Gather, Modes};

/// The scratch space and the result of a synthesis. Arrays of two are by parity.
#[derive(Clone)]
pub(super) struct Synthesis {
    /// The coefficients of sin·cos·cos.
    spectra: [AVec<f64>; 2],
    scratch: [AVec<f64>; 2],
    /// Transformed in z, by (slab, mode in y, mode in x).
    mixed: [AVec<f64>; 2],
    /// One slab, by (y, x). It still lacks the weights of its waves.
    pub slab: [AVec<f64>; 2],
}

impl Synthesis {
    pub fn new(grid: &Grid) -> Self {
        let two = |len| [zeros(len), zeros(len)];
        Self {
            spectra: two(grid.place_in_velocity([0, 0, grid.transform.modes + 1])),
            scratch: two(grid.transform.row() * grid.square()),
            mixed: two(grid.transform.points * grid.square()),
            slab: two(grid.slab_len()),
        }
    }

    /// Does the part that all slabs share, for the state followed by the forced value.
    #[inline(always)]
    pub fn begin<S: Simd, const L: usize>(
        &mut self,
        simd: S,
        grid: &Grid,
        modes: &Modes,
        state: &[f64],
    ) {
        let (row, square) = (grid.transform.row(), grid.square());
        let [cosines, values] = &mut self.scratch;
        for (parity, (spectrum, mixed)) in self.spectra.iter_mut().zip(&mut self.mixed).enumerate()
        {
            fill_spectrum(grid, parity, &modes.velocity[parity], state, spectrum);
            to_even_cosines(grid, parity, spectrum, cosines);
            grid.transform
                .synthesise(simd, Columns::all(square / L), cosines, values);
            for (index, slab) in mixed.chunks_exact_mut(square * L).enumerate() {
                for (line, to) in values
                    .chunks_exact(row * L)
                    .zip(slab.chunks_exact_mut(L * L))
                {
                    transpose::<L>(&line[index * L * L..], to, L);
                }
            }
        }
    }

    /// Fills the slab of this number.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, grid: &Grid, index: usize) {
        let (transform, half) = (&grid.transform, &mut self.scratch[0]);
        for (mixed, slab) in self.mixed.iter().zip(&mut self.slab) {
            let mixed = &mixed[index * grid.square() * grid.lanes..];
            transform.synthesise(simd, Columns::all(transform.modes), mixed, half);
            transform.synthesise(simd, transform.columns(), half, slab);
        }
    }
}

/// Fills one parity's spectrum from the state.
#[inline(always)]
fn fill_spectrum(
    grid: &Grid,
    parity: usize,
    gathers: &[Gather<2>],
    state: &[f64],
    spectrum: &mut [f64],
) {
    let count = grid.modes(parity);
    let mut rows = gathers.chunks_exact(count);
    for k in 0..count {
        for (j, gathers) in (0..=k).zip(&mut rows) {
            let (before, row) = spectrum.split_at_mut(grid.place_in_velocity([0, j, k]));
            for (a, gather) in row.iter_mut().zip(gathers) {
                *a = gather.of(state);
            }
            if j < k {
                let swapped = before[grid.place_in_velocity([0, k, j])..].iter_mut();
                swapped
                    .zip(&row[..count])
                    .for_each(|(to, a)| *to = SWAP[parity] * a);
            }
        }
    }
}

/// From the coefficients of one parity's waves to those of the even cosines that they are sums of.
#[inline(always)]
fn to_even_cosines(grid: &Grid, parity: usize, spectrum: &[f64], cosines: &mut [f64]) {
    let (row, plane) = (grid.transform.modes, grid.square());
    let (origin, len) = (grid.place_in_velocity([0; 3]), row * plane);
    let cosines = &mut cosines[..len];
    let behind = |distance: usize| &spectrum[origin - distance..][..len];
    if parity == 0 {
        let (next, last) = (&spectrum[origin + 1..][..len], behind(1));
        for i in 0..len {
            cosines[i] = next[i] - last[i];
        }
        return;
    }
    let [a, b, c, d] = [0, row, plane, plane + row].map(behind);
    let [e, f, g, h] = [0, row, plane, plane + row].map(|distance| behind(distance + 1));
    for i in 0..len {
        cosines[i] = ((a[i] + b[i]) + (c[i] + d[i])) - ((e[i] + f[i]) + (g[i] + h[i]));
    }
}
