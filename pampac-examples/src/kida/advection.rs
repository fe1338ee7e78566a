//! The nonlinear term: two syntheses, two products and four analyses.

use std::sync::Arc;

use aligned_vec::AVec;
use pulp::{Arch, Simd, WithSimd};

use super::modes::Modes;
use super::products::{self, Field, Unfolded};
use super::transform::{Analysis, Scratch, Sizes, Synthesis, zeros};

/// The tables and the scratch space of the nonlinear term. Arrays of two are by parity.
#[derive(Clone)]
pub(super) struct Advection {
    pub modes: Arc<Modes>,
    sizes: [Sizes; 2],
    synthesis: [Synthesis; 2],
    /// For u₁², and for u₁u₂.
    analysis: [[Analysis; 2]; 2],
    scratch: [Scratch; 2],
    /// The state, followed by the forced value.
    extended: Vec<f64>,
    /// The spectra of u₁, and later those of the two products.
    spectra: AVec<f64>,
    /// u₁ on the grid: its even part, then its odd.
    pub grid: AVec<f64>,
    unfolded: [Unfolded; 2],
    slabs: [AVec<f64>; 2],
}

impl Advection {
    pub fn new(resolution: usize) -> Self {
        let sizes = [0, 1].map(|parity| Sizes::new(resolution, parity));
        let modes = Arc::new(Modes::new(resolution, sizes));
        Self {
            extended: vec![0.0; modes.modes.len() + 1],
            modes,
            sizes,
            synthesis: sizes.map(Synthesis::new),
            analysis: [f64::cos, f64::sin]
                .map(|wave| sizes.map(|sizes| Analysis::new(sizes, wave))),
            scratch: sizes.map(Scratch::new),
            spectra: zeros(2 * (sizes[0].spectrum_len() + sizes[1].spectrum_len())),
            grid: zeros(2 * sizes[0].grid_len()),
            unfolded: sizes.map(Unfolded::new),
            slabs: sizes.map(|sizes| zeros(sizes.points * sizes.point_row)),
        }
    }

    /// The floating-point operations in the matrix products of one evaluation, without padding.
    pub fn flops(&self) -> usize {
        let transform =
            |&Sizes {
                 modes: h,
                 points: m,
                 ..
             }: &Sizes| h * m * (h * (h + 1) + 2 * h * m + m * (m + 1));
        3 * self.sizes.iter().map(transform).sum::<usize>()
    }

    /// The energy and the enstrophy.
    pub fn quadratic(&mut self, state: &[f64], forced: f64) -> [f64; 2] {
        self.extend(state, forced);
        let Modes {
            velocity,
            quadratic,
            ..
        } = &*self.modes;
        let terms = velocity.iter().flatten().zip(quadratic.iter().flatten());
        terms.fold([0.0; 2], |[energy, enstrophy], (gather, weights)| {
            let square = gather.of(&self.extended).powi(2);
            [
                energy + weights[0] * square,
                enstrophy + weights[1] * square,
            ]
        })
    }

    /// Fills `out` with B(u, v), the symmetric form whose B(v, v) is the nonlinear term of dw/dt.
    ///
    /// v is `state` with this forced value, and is left in `grid`. u is `base`, or else v.
    pub fn bilinear(&mut self, base: Option<&[f64]>, state: &[f64], forced: f64, out: &mut [f64]) {
        self.extend(state, forced);
        Arch::new().dispatch(Evaluation {
            advection: self,
            base,
            out,
        });
    }

    fn extend(&mut self, state: &[f64], forced: f64) {
        self.extended[..state.len()].copy_from_slice(state);
        self.extended[state.len()] = forced;
    }
}

struct Evaluation<'a> {
    advection: &'a mut Advection,
    base: Option<&'a [f64]>,
    out: &'a mut [f64],
}

impl WithSimd for Evaluation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Advection {
            modes,
            sizes,
            synthesis,
            analysis,
            scratch,
            extended,
            spectra,
            grid,
            unfolded,
            slabs,
        } = self.advection;
        let grid_sizes = sizes[0];
        for (parity, part) in grid.chunks_mut(grid_sizes.grid_len()).enumerate() {
            (spectra.iter_mut().zip(&modes.velocity[parity]))
                .for_each(|(a, gather)| *a = gather.of(extended));
            synthesis[parity].run(simd, spectra, &mut scratch[0], part);
        }

        let (v, u) = (halves(grid), halves(self.base.unwrap_or(grid)));
        let mut rest = &mut spectra[..];
        for (product, analysis) in analysis.iter().enumerate() {
            if product == 1 {
                unfolded[0].fill(grid_sizes, v);
                if self.base.is_some() {
                    unfolded[1].fill(grid_sizes, u);
                }
            }
            for j in 0..grid_sizes.points {
                if product == 0 {
                    products::square(grid_sizes, j, u, v, slabs);
                } else {
                    let base = &unfolded[usize::from(self.base.is_some())];
                    products::cross(grid_sizes, j, base, &unfolded[0], slabs);
                }
                for parity in 0..2 {
                    analysis[parity].take(simd, j, &mut slabs[parity], &mut scratch[parity]);
                }
            }
            for parity in 0..2 {
                let (spectrum, after) = rest.split_at_mut(sizes[parity].spectrum_len());
                analysis[parity].finish(simd, &mut scratch[parity], spectrum);
                rest = after;
            }
        }
        (self.out.iter_mut().zip(&modes.advection))
            .for_each(|(out, gather)| *out = gather.of(spectra));
    }
}

fn halves(grid: &[f64]) -> Field<'_> {
    grid.split_at(grid.len() / 2).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evaluate(simd: impl Simd, resolution: usize) -> Vec<f64> {
        let mut advection = Advection::new(resolution);
        let mut out: Vec<f64> = (0..advection.modes.modes.len())
            .map(|i| 0.01 * (i as f64).cos())
            .collect();
        advection.extend(&out, 0.3);
        simd.vectorize(Evaluation {
            advection: &mut advection,
            base: None,
            out: &mut out,
        });
        out
    }

    /// The other tests see only the widest instruction set of the machine that runs them.
    #[test]
    fn every_instruction_set_gives_the_same_term() {
        for resolution in [20, 96, 128] {
            let scalar = evaluate(pulp::Scalar::new(), resolution);
            let mut others = vec![evaluate(pulp::Scalar128b, resolution)];
            #[cfg(target_arch = "x86_64")]
            {
                others.extend(pulp::x86::V3::try_new().map(|simd| evaluate(simd, resolution)));
                others.extend(pulp::x86::V4::try_new().map(|simd| evaluate(simd, resolution)));
            }
            for other in others {
                assert!(
                    other
                        .iter()
                        .zip(&scalar)
                        .all(|(a, b)| (a - b).abs() < 1e-11)
                );
            }
        }
    }
}
