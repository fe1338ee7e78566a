//! The curve beyond the tip of the chain, from the points behind it.
//!
//! With arclength s from the tip and knots 0 = s₀ ≥ s₁ ≥ …, a knot being doubled where its tangent
//! is used, Newton's form of the interpolating polynomial is
//!
//! ```text
//! z(s) = Σₖ z[s₀, …, sₖ] (s − s₀) ⋯ (s − sₖ₋₁).    (1)
//! ```
//!
//! Far from the knots, or where the tip has not converged, the terms first fall and then grow. As
//! with an asymptotic series the sum is cut before the smallest, which estimates the error.

use pampac_krylov::axpy;

use crate::Rules;

/// The most terms of (1).
const TERMS: usize = 6;

/// A point that the polynomial passes through.
pub(super) struct Knot<'a> {
    /// Its arclength from the tip, which is not positive.
    pub s: f64,
    pub z: &'a [f64],
    pub tangent: Option<&'a [f64]>,
}

/// The terms of (1).
pub(super) struct Extrapolant {
    knots: Vec<f64>,
    differences: Vec<Vec<f64>>,
    norms: Vec<f64>,
    lambda_index: usize,
}

/// What an extrapolant makes of one place.
#[derive(Clone, Copy)]
pub(super) struct Truncation {
    terms: usize,
    /// The estimated error of z, or 0 if there are too few knots to tell.
    pub error: f64,
    /// That of λ alone.
    pub lambda_error: f64,
}

impl Extrapolant {
    /// Through knots from the tip backwards. `None` if they do not even give a line.
    pub fn new<'a>(knots: impl Iterator<Item = Knot<'a>>, rules: &Rules) -> Option<Self> {
        let data = knots.flat_map(|Knot { s, z, tangent }| {
            [Some((s, z, None)), tangent.map(|_| (s, z, tangent))]
        });
        let data: Vec<_> = data.flatten().take(TERMS).collect();
        let knots: Vec<f64> = data.iter().map(|datum| datum.0).collect();
        let mut differences: Vec<Vec<f64>> = data.iter().map(|datum| datum.1.to_vec()).collect();
        for order in 1..data.len() {
            for k in (order..data.len()).rev() {
                let (before, rest) = differences.split_at_mut(k);
                if let (1, Some(tangent)) = (order, data[k].2) {
                    rest[0].copy_from_slice(tangent);
                } else {
                    let factor = (knots[k] - knots[k - order]).recip();
                    let pairs = rest[0].iter_mut().zip(&before[k - 1]);
                    pairs.for_each(|(this, before)| *this = (*this - before) * factor);
                }
            }
        }
        (data.len() >= 2).then(|| Self {
            knots,
            norms: differences
                .iter()
                .map(|term| rules.metric.norm(term))
                .collect(),
            differences,
            lambda_index: rules.lambda_index,
        })
    }

    /// Where (1) is best cut at `s`.
    pub fn truncation(&self, s: f64) -> Truncation {
        let product = |k: usize| self.knots[..k].iter().map(|knot| s - knot).product::<f64>();
        let term = |k: usize| self.norms[k] * product(k);
        let cuts = (2..self.knots.len()).map(|k| {
            // One term can be small by chance, as at an inflection, so a neighbour has a say.
            let neighbour = if k + 1 < self.knots.len() {
                k + 1
            } else {
                k - 1
            };
            Truncation {
                terms: k,
                error: term(k).max(0.5 * term(neighbour)),
                lambda_error: self.differences[k][self.lambda_index].abs() * product(k),
            }
        });
        let line = Truncation {
            terms: 2,
            error: 0.0,
            lambda_error: 0.0,
        };
        cuts.min_by(|a, b| a.error.total_cmp(&b.error))
            .unwrap_or(line)
    }

    /// z(s) and dz/ds.
    pub fn at(&self, s: f64) -> (Vec<f64>, Vec<f64>) {
        let len = self.differences[0].len();
        let (mut z, mut velocity) = (vec![0.0; len], vec![0.0; len]);
        let (mut product, mut slope) = (1.0, 0.0);
        let terms = self.differences.iter().zip(&self.knots);
        for (difference, knot) in terms.take(self.truncation(s).terms) {
            axpy(product, difference, &mut z);
            axpy(slope, difference, &mut velocity);
            slope = slope * (s - knot) + product;
            product *= s - knot;
        }
        (z, velocity)
    }
}
