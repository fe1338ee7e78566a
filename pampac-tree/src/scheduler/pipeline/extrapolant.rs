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

use std::ops::Range;

use pampac_core::{axpy, dot, spread};

use crate::Rules;

/// The most terms of (1).
const TERMS: usize = 6;
/// The entries of z that are worked on at once.
const BLOCK: usize = 256;

/// A point that the polynomial passes through.
#[derive(Clone, Copy)]
pub(super) struct Knot<'a> {
    /// Its arclength from the tip, which is not positive.
    pub s: f64,
    pub z: &'a [f64],
    pub tangent: Option<&'a [f64]>,
}

/// The terms of (1). Its divided differences are not kept, since they would take as much memory as
/// the chain. They are made again, a block at a time, when they are needed.
pub(super) struct Extrapolant<'a> {
    /// A knot that is doubled has its tangent the second time.
    knots: Vec<Knot<'a>>,
    /// The norms of the divided differences, and their entries for λ.
    norms: [f64; TERMS],
    lambdas: [f64; TERMS],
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

impl<'a> Extrapolant<'a> {
    /// Through knots from the tip backwards. `None` if they do not even give a line.
    pub fn new(knots: impl Iterator<Item = Knot<'a>>, rules: &Rules) -> Option<Self> {
        let doubled = knots.flat_map(|knot| {
            [
                Some(Knot {
                    tangent: None,
                    ..knot
                }),
                knot.tangent.map(|_| knot),
            ]
        });
        let knots: Vec<_> = doubled.flatten().take(TERMS).collect();
        if knots.len() < 2 {
            return None;
        }
        let (mut squares, mut lambdas) = ([0.0; TERMS], [0.0; TERMS]);
        let counted = spread::counted(knots[0].z.len());
        divided_differences(&knots, |entries, k, difference| {
            let own = counted.saturating_sub(entries.start).min(difference.len());
            if entries.contains(&rules.lambda_index) {
                lambdas[k] = difference[rules.lambda_index - entries.start];
            }
            difference
                .iter_mut()
                .zip(&rules.metric.weights()[entries])
                .for_each(|(entry, weight)| *entry *= weight);
            squares[k] += spread::locally(|| dot(&difference[..own], &difference[..own]));
        });
        spread::sums(&mut squares);
        Some(Self {
            knots,
            norms: squares.map(f64::sqrt),
            lambdas,
        })
    }

    /// Where (1) is best cut at `s`.
    pub fn truncation(&self, s: f64) -> Truncation {
        let product = |k: usize| {
            self.knots[..k]
                .iter()
                .map(|knot| s - knot.s)
                .product::<f64>()
        };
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
                lambda_error: self.lambdas[k].abs() * product(k),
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

    /// The weights of so many terms in z(s) and in dz/ds.
    fn weights(&self, s: f64, terms: usize) -> [(f64, f64); TERMS] {
        let mut weights = [(0.0, 0.0); TERMS];
        weights[0].0 = 1.0;
        for k in 1..terms {
            let ((product, slope), factor) = (weights[k - 1], s - self.knots[k - 1].s);
            weights[k] = (product * factor, slope * factor + product);
        }
        weights
    }

    /// λ(s) and dλ/ds, with (1) cut as is best at `far`.
    pub fn lambda_at(&self, s: f64, far: f64) -> (f64, f64) {
        let terms = self
            .weights(s, self.truncation(far).terms)
            .into_iter()
            .zip(self.lambdas);
        terms.fold((0.0, 0.0), |sums, (weights, entry)| {
            (sums.0 + weights.0 * entry, sums.1 + weights.1 * entry)
        })
    }

    /// z(s) and dz/ds.
    pub fn at(&self, s: f64) -> (Vec<f64>, Vec<f64>) {
        let (len, terms) = (self.knots[0].z.len(), self.truncation(s).terms);
        let weights = self.weights(s, terms);
        let (mut z, mut velocity) = (vec![0.0; len], vec![0.0; len]);
        divided_differences(&self.knots[..terms], |entries, k, difference| {
            axpy(weights[k].0, difference, &mut z[entries.clone()]);
            axpy(weights[k].1, difference, &mut velocity[entries]);
        });
        (z, velocity)
    }
}

/// Calls `visit(entries, k, z[s₀, …, sₖ])` for each block of entries, with k rising.
fn divided_differences(knots: &[Knot<'_>], mut visit: impl FnMut(Range<usize>, usize, &mut [f64])) {
    let len = knots[0].z.len();
    let block = BLOCK.min(len);
    let mut table = vec![0.0; block * knots.len()];
    for start in (0..len).step_by(block) {
        let entries = start..len.min(start + block);
        let width = entries.len();
        for (row, knot) in table.chunks_mut(width).zip(knots) {
            row.copy_from_slice(&knot.z[entries.clone()]);
        }
        for order in 1..knots.len() {
            for k in (order..knots.len()).rev() {
                let (before, row) = table[(k - 1) * width..(k + 1) * width].split_at_mut(width);
                if let (1, Some(tangent)) = (order, knots[k].tangent) {
                    row.copy_from_slice(&tangent[entries.clone()]);
                } else {
                    let factor = (knots[k].s - knots[k - order].s).recip();
                    row.iter_mut()
                        .zip(before)
                        .for_each(|(this, before)| *this = (*this - *before) * factor);
                }
            }
        }
        for (k, row) in table.chunks_mut(width).take(knots.len()).enumerate() {
            visit(entries.clone(), k, row);
        }
    }
}
