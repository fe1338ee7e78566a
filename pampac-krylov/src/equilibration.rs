//! The weights that bring equations and unknowns in very different units to one size.

use pampac_core::{Layout, Scales, norm, spread, sum_of};

/// Equations and unknowns whose scales all lie within this factor are left as they are.
const EVEN: f64 = 100.0;

/// The diagonal matrices R and C for which R (∂F/∂x) C is well scaled. Both are the identity unless they are needed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Equilibration {
    /// R, whose least entry is 1. So the rounding of the largest equation sets that of ‖RF‖, as it does of ‖F‖.
    rows: Vec<f64>,
    /// C, laid out like z.
    columns: Vec<f64>,
}

impl Equilibration {
    pub fn new(scales: &Scales, extents: &[f64], layout: Layout) -> Self {
        let Some(equations) = &scales.equations else {
            return Self::default();
        };
        let (state, _) = layout.take_lambda(extents.to_vec());
        let largest = |values: &[f64]| spread::greatest(values.iter().copied().fold(0.0, f64::max));
        let is_even = |values: &[f64]| {
            let least = largest(values) / EVEN;
            spread::all(values.iter().all(|&value| value >= least))
        };
        if is_even(equations) && is_even(&state) {
            return Self::default();
        }
        let (equation, extent) = (largest(equations), largest(&state));
        Self {
            rows: equations.iter().map(|size| equation / size).collect(),
            columns: extents.iter().map(|own| own / extent).collect(),
        }
    }

    pub fn is_identity(&self) -> bool {
        self.columns.is_empty()
    }

    /// The entry of R for an equation.
    pub fn row(&self, equation: usize) -> f64 {
        self.rows.get(equation).copied().unwrap_or(1.0)
    }

    /// f ← Rf.
    pub fn weigh(&self, f: &mut [f64]) {
        f.iter_mut().zip(&self.rows).for_each(|(f, r)| *f *= r);
    }

    /// f ← R⁻¹f.
    pub fn unweigh(&self, f: &mut [f64]) {
        f.iter_mut().zip(&self.rows).for_each(|(f, r)| *f /= r);
    }

    /// v ← Cv.
    pub fn stretch(&self, v: &mut [f64]) {
        v.iter_mut().zip(&self.columns).for_each(|(v, c)| *v *= c);
    }

    /// v ← C⁻²v: the row that takes the inner product with v in the scaled unknowns.
    pub fn lower(&self, v: &mut [f64]) {
        v.iter_mut()
            .zip(&self.columns)
            .for_each(|(v, c)| *v /= c * c);
    }

    /// ‖Rf‖₂.
    pub fn norm(&self, f: &[f64]) -> f64 {
        match self.is_identity() {
            true => norm(f),
            false => sum_of([f, &self.rows], |[f, r]| (r * f).powi(2)).sqrt(),
        }
    }
}
