//! The products on the grid, a slab at a time.
//!
//! With u₁ = e + o split by parity, u₂(x,y,z) = u₁(y,z,x) = e(y,x,z) − o(y,x,z). The equations need u₁u₂,
//! and u₃² only up to a multiple of |u|², which the pressure takes up. So −(u₁² + u₂²) stands in for u₃², and
//! both products come from u₁ at (x, y, z) and (y, x, z) alone.
//!
//! Swapping x and y keeps the even part of a product and negates the odd part. So the two parts are added,
//! transformed as one, and told apart afterwards.

use aligned_vec::AVec;
use pulp::Simd;

use super::grid::{COSINES, Grid, SINES, pair};

/// The weights of the waves at each point of an axis.
#[derive(Clone)]
pub(super) struct Weights {
    even_sine: Vec<f64>,
    odd_sine: Vec<f64>,
    odd_cosine: Vec<f64>,
}

impl Weights {
    pub fn new(grid: &Grid) -> Self {
        Self {
            even_sine: grid.weights(SINES[0]),
            odd_sine: grid.weights(SINES[1]),
            odd_cosine: grid.weights(COSINES[1]),
        }
    }
}

/// What the products are of. A record holds a field on the grid, in the order in which that is needed here.
pub(super) enum Factors<'a> {
    /// u is v.
    Same,
    /// Likewise, and this is to be its record.
    Recorded(&'a mut [f64]),
    /// u has this record.
    With(&'a [f64]),
}

/// The length of the record of a slab.
pub(super) fn record_len(grid: &Grid) -> usize {
    4 * pair(0, grid.transform.points) * grid.lanes
}

/// Replaces the two parts of v₁ in the slab of this number by u₁v₁ + u₂v₂ and u₁v₂ + v₁u₂, by (x, y) and with the
/// weights of their waves.
#[inline(always)]
pub(super) fn multiply<S: Simd>(
    simd: S,
    tables: (&Grid, &Weights),
    index: usize,
    factors: &mut Factors<'_>,
    slab: &mut [AVec<f64>; 2],
) {
    let start = index * record_len(tables.0);
    match factors {
        Factors::Same => for_pairs(simd, tables, index, slab, |_, v| v),
        Factors::Recorded(record) => {
            let record = S::as_mut_simd_f64s(&mut record[start..])
                .0
                .as_chunks_mut()
                .0;
            for_pairs(simd, tables, index, slab, |pair, v| {
                record[pair] = v;
                v
            });
        }
        Factors::With(record) => {
            let record = S::as_simd_f64s(&record[start..]).0.as_chunks().0;
            for_pairs(simd, tables, index, slab, |pair, _| record[pair]);
        }
    }
}

/// `u(pair, v)` gives u's values at a pair of points, where v has those.
#[inline(always)]
fn for_pairs<S: Simd>(
    simd: S,
    (grid, weights): (&Grid, &Weights),
    slab: usize,
    [even, odd]: &mut [AVec<f64>; 2],
    mut u: impl FnMut(usize, [S::f64s; 4]) -> [S::f64s; 4],
) {
    let (points, row) = (grid.transform.points, grid.transform.row());
    let len = points * row;
    let (even, odd) = (
        &mut S::as_mut_simd_f64s(even).0[..len],
        &mut S::as_mut_simd_f64s(odd).0[..len],
    );
    let in_z = simd.partial_load_f64s(&weights.odd_cosine[slab * grid.lanes..]);
    for x in 0..points {
        let even_sine = simd.splat_f64s(weights.even_sine[x]);
        let odd_sine = simd.mul_f64s(simd.splat_f64s(weights.odd_sine[x]), in_z);
        let odd_cosine = simd.mul_f64s(simd.splat_f64s(weights.odd_cosine[x]), in_z);
        let in_y = (weights.even_sine.iter().zip(&weights.odd_sine)).zip(&weights.odd_cosine);
        for (y, ((&even_sine_y, &odd_sine_y), &odd_cosine_y)) in in_y.enumerate().take(x + 1) {
            let (here, there) = (x * row + y, y * row + x);
            let even_sine_y = simd.splat_f64s(even_sine_y);
            let odd_sine_y = simd.splat_f64s(odd_sine_y);
            let odd_cosine_y = simd.splat_f64s(odd_cosine_y);
            let factors = [
                even_sine,
                simd.mul_f64s(odd_sine, odd_cosine_y),
                even_sine_y,
                simd.mul_f64s(odd_cosine, odd_sine_y),
            ];
            let v = weighted(
                simd,
                factors,
                [even[there], odd[there], even[here], odd[here]],
            );
            let [squares, cross] = parts_of_products(simd, u(pair(y, x), v), v);
            let odd_part = simd.mul_f64s(squares[1], simd.mul_f64s(odd_cosine, odd_cosine_y));
            even[there] = simd.sub_f64s(squares[0], odd_part);
            even[here] = simd.add_f64s(squares[0], odd_part);
            let even_part = simd.mul_f64s(cross[0], simd.mul_f64s(even_sine, even_sine_y));
            let odd_part = simd.mul_f64s(cross[1], simd.mul_f64s(odd_sine, odd_sine_y));
            odd[there] = simd.sub_f64s(even_part, odd_part);
            odd[here] = simd.add_f64s(even_part, odd_part);
        }
    }
}

#[inline(always)]
fn weighted<S: Simd>(simd: S, factors: [S::f64s; 4], mut values: [S::f64s; 4]) -> [S::f64s; 4] {
    for i in 0..4 {
        values[i] = simd.mul_f64s(factors[i], values[i]);
    }
    values
}

/// The even and the odd part of both products, where u₁ = a + b and u₂ = c − d, and likewise v.
#[inline(always)]
fn parts_of_products<S: Simd>(
    simd: S,
    [a, b, c, d]: [S::f64s; 4],
    v: [S::f64s; 4],
) -> [[S::f64s; 2]; 2] {
    [
        [
            simd.add_f64s(
                dot(simd, [a, b], [v[0], v[1]]),
                dot(simd, [c, d], [v[2], v[3]]),
            ),
            simd.sub_f64s(
                dot(simd, [a, b], [v[1], v[0]]),
                dot(simd, [c, d], [v[3], v[2]]),
            ),
        ],
        [
            simd.sub_f64s(
                dot(simd, [a, c], [v[2], v[0]]),
                dot(simd, [b, d], [v[3], v[1]]),
            ),
            simd.sub_f64s(
                dot(simd, [b, c], [v[2], v[1]]),
                dot(simd, [a, d], [v[3], v[0]]),
            ),
        ],
    ]
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: [S::f64s; 2], b: [S::f64s; 2]) -> S::f64s {
    simd.mul_add_e_f64s(a[0], b[0], simd.mul_f64s(a[1], b[1]))
}
