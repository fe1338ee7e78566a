//! The nonlinear term: a synthesis of u₁, two products, and their analysis.

use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::analysis::Analysis;
use super::grid::Grid;
use super::modes::Modes;
use super::products::{Factors, Weights, multiply, record_len};
use super::synthesis::Synthesis;

/// A state, and the value of its forced mode.
pub(super) type Forced<'a> = (&'a [f64], f64);

/// The tables and the scratch space of the nonlinear term.
#[derive(Clone)]
pub(super) struct Advection {
    pub modes: Arc<Modes>,
    grid: Grid,
    weights: Weights,
    synthesis: Synthesis,

    analysis: Analysis,
    /// A state, followed by the forced value.
    extended: Vec<f64>,
}

impl Advection {
    pub fn new(resolution: usize) -> Self {
        Self::on(Grid::new(resolution, Arch::new().dispatch(Lanes)))
    }

    fn on(grid: Grid) -> Self {
        let modes = Arc::new(Modes::new(&grid));
        Self {
            extended: Vec::new(),
            modes,
            weights: Weights::new(&grid),
            synthesis: Synthesis::new(&grid),

            analysis: Analysis::new(&grid),
            grid,
        }
    }

    /// The floating-point operations in the transforms of one evaluation.
    pub fn flops(&self) -> usize {
        let (grid, transform) = (&self.grid, &self.grid.transform);
        let in_slabs = 4 * transform.points * (transform.modes + transform.points);
        transform.flops() * (2 * grid.square() + in_slabs + 4 * grid.triangle())
    }

    /// The energy and the enstrophy.
    pub fn quadratic(&mut self, state: Forced<'_>) -> [f64; 2] {
        let state = extend(&mut self.extended, state);
        let terms = (self.modes.velocity.iter().flatten()).zip(&self.modes.quadratic);
        terms.fold([0.0; 2], |[energy, enstrophy], (gather, weights)| {
            let square = gather.of(state).powi(2);
            [
                energy + weights[0] * square,
                enstrophy + weights[1] * square,
            ]
        })
    }

    /// The length of a field's record.
    pub fn record_len(&self) -> usize {
        record_len(&self.grid) * self.grid.transform.points / self.grid.lanes
    }

    /// Fills `out` with B(u, v), the symmetric form whose B(v, v) is the nonlinear term of dw/dt.
    pub fn bilinear(&mut self, factors: Factors<'_>, v: Forced<'_>, out: &mut [f64]) {
        extend(&mut self.extended, v);
        Arch::new().dispatch(Evaluation {
            advection: self,
            factors,
            out,
        });
    }

    #[inline(always)]
    fn evaluate<S: Simd, const L: usize>(&mut self, simd: S, mut factors: Factors<'_>) {
        let (grid, synthesis) = (&self.grid, &mut self.synthesis);
        synthesis.begin::<S, L>(simd, grid, &self.modes, &self.extended);
        for index in 0..grid.transform.points / L {
            synthesis.fill(simd, grid, index);
            multiply(
                simd,
                (grid, &self.weights),
                index,
                &mut factors,
                &mut synthesis.slab,
            );
            self.analysis
                .take::<S, L>(simd, grid, index, &synthesis.slab);
        }
        self.analysis.finish(simd, grid);
    }
}

fn extend<'e>(extended: &'e mut Vec<f64>, (state, forced): Forced<'_>) -> &'e [f64] {
    state.clone_into(extended);
    extended.push(forced);
    extended
}

/// Tells the length of the vectors.
struct Lanes;

impl WithSimd for Lanes {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        S::F64_LANES
    }
}

struct Evaluation<'a> {
    advection: &'a mut Advection,
    factors: Factors<'a>,
    out: &'a mut [f64],
}

impl WithSimd for Evaluation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (advection, factors) = (self.advection, self.factors);
        match S::F64_LANES {
            1 => advection.evaluate::<S, 1>(simd, factors),
            2 => advection.evaluate::<S, 2>(simd, factors),
            4 => advection.evaluate::<S, 4>(simd, factors),
            _ => advection.evaluate::<S, 8>(simd, factors),
        }
        let spectra = &advection.analysis.spectra[..];
        for (out, gather) in self.out.iter_mut().zip(&advection.modes.advection) {
            *out = gather.of(spectra);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn term(mut advection: Advection, simd: impl Simd) -> Vec<f64> {
        let state =
            Vec::from_iter((0..advection.modes.modes.len()).map(|i| 0.01 * (i as f64).cos()));
        let mut out = state.clone();
        extend(&mut advection.extended, (&state, 0.3));
        simd.vectorize(Evaluation {
            advection: &mut advection,
            factors: Factors::Same,
            out: &mut out,
        });
        out
    }

    /// The other tests see only the vectors of the machine that runs them.
    #[test]
    fn every_length_of_vectors_gives_the_same_term() {
        for resolution in [20, 96, 128] {
            let with_lanes = |lanes| Advection::on(Grid::new(resolution, lanes));
            let scalar = term(with_lanes(1), pulp::Scalar::new());
            assert!(scalar.iter().any(|entry| entry.abs() > 0.01));
            for other in [
                term(with_lanes(8), pulp::Scalar512b),
                term(with_lanes(2), pulp::Scalar128b),
            ] {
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
