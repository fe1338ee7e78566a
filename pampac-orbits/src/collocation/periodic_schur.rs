//! The eigenvalues of a product of many matrices, which is never formed.
//!
//! Orthogonal iteration round the product makes each factor triangular: Fⱼ Qⱼ = Qⱼ₊₁ Rⱼ. After a few rounds, Q₀ᵀQ_N is block
//! triangular wherever neighbouring eigenvalues differ much in modulus. That is a periodic Schur form, and each diagonal
//! block has only eigenvalues of like size. So 10²⁰ does not swamp 1, nor 1 swamp 10⁻²⁰.

use faer::{Mat, c64};

use super::elimination::{Block, dot, subtract};
use crate::mesh::specialised::specialised;

/// The most rounds. Each separates eigenvalues by their ratio, so those that are left together differ little.
const ROUNDS: usize = 24;
/// An entry of Q₀ᵀQ_N below this is zero.
const SPLIT: f64 = 1e-12;
/// The rounds end once each eigenvalue has this relative error, or is below the second number.
const ACCURATE: [f64; 2] = [1e-10, 1e-40];
/// The logarithm of the greatest modulus that is given.
pub const GREATEST_LOGARITHM: f64 = 600.0;

/// ABᵀ, for square matrices that are stored by rows.
pub fn times_transposed<'m>(
    a: &'m [f64],
    b: &'m [f64],
    order: usize,
) -> impl Iterator<Item = f64> + 'm {
    a.chunks_exact(order).flat_map(move |a| {
        b.chunks_exact(order)
            .map(move |b| a.iter().zip(b).map(|(a, b)| a * b).sum())
    })
}

/// The eigenvalues of a small matrix that is stored by rows.
pub fn eigenvalues(a: &[f64], order: usize) -> Option<Vec<c64>> {
    pampac_core::require_finite(a, "").ok()?;
    match *a {
        [only] => Some(vec![only.into()]),
        [a, b, c, d] => {
            let (mean, square) = (0.5 * (a + d), (0.5 * (a - d)).powi(2) + b * c);
            let larger = mean + square.abs().sqrt().copysign(mean);
            Some(match square < 0.0 {
                true => vec![
                    c64::new(mean, (-square).sqrt()),
                    c64::new(mean, -(-square).sqrt()),
                ],
                false => vec![
                    larger.into(),
                    if larger == 0.0 {
                        0.0
                    } else {
                        (a * d - b * c) / larger
                    }
                    .into(),
                ],
            })
        }
        _ => Mat::from_fn(order, order, |i, j| a[i * order + j])
            .eigenvalues()
            .ok(),
    }
}

/// Those of F_N ⋯ F₁, each with its error from rounding. `factors` has one after another, by rows.
pub fn product_eigenvalues(factors: &[f64], order: usize) -> Option<Vec<(c64, f64)>> {
    let identity =
        Vec::from_iter((0..order * order).map(|index| f64::from(index / order == index % order)));
    // Qᵀ, and the triangles one after another.
    let (mut basis, mut triangles) = (identity, vec![0.0; factors.len()]);
    for round in 1.. {
        let first = basis.clone();
        specialised(
            order,
            #[inline(always)]
            |order| sweep(factors, order, &mut basis, &mut triangles),
        );
        let closure = Vec::from_iter(times_transposed(&first, &basis, order));
        let splits = |at: usize| {
            (at..order).all(|row| {
                closure[row * order..][..at]
                    .iter()
                    .all(|entry| entry.abs() < SPLIT)
            })
        };
        let mut found = Vec::new();
        for end in (1..=order).filter(|&at| splits(at)) {
            found.extend(block_eigenvalues(
                &triangles,
                &closure,
                order,
                found.len()..end,
            )?);
        }
        let is_accurate =
            |(value, error): &(c64, f64)| *error <= (ACCURATE[0] * value.norm()).max(ACCURATE[1]);
        if round == ROUNDS || found.iter().all(is_accurate) {
            return Some(found);
        }
    }
    None
}

/// One round of the iteration, which turns Q₀ᵀ into Q_Nᵀ and fills in each Rⱼ.
#[inline(always)]
fn sweep(factors: &[f64], order: usize, basis: &mut [f64], triangles: &mut [f64]) {
    let (block, len) = (Block::new(order, 2 * order, order), order * order);
    let (mut a, mut heads) = (vec![0.0; block.len()], vec![[0.0; 2]; order]);
    for (factor, triangle) in factors
        .chunks_exact(len)
        .zip(triangles.chunks_exact_mut(len))
    {
        // Reflections turn [FQ I] into [R Qᵀ].
        for (row, entries) in a.chunks_exact_mut(block.pitch()).enumerate() {
            for column in 0..order {
                entries[column] = dot(
                    &factor[row * order..][..order],
                    &basis[column * order..][..order],
                );
                entries[order + column] = f64::from(row == column);
            }
        }
        block.reflect(&mut a, &mut heads);
        for (row, entries) in a.chunks_exact(block.pitch()).enumerate() {
            triangle[row * order..][..order].copy_from_slice(&entries[..order]);
            basis[row * order..][..order].copy_from_slice(&entries[order..2 * order]);
        }
    }
}

/// Those of one diagonal block of the product.
fn block_eigenvalues(
    triangles: &[f64],
    closure: &[f64],
    order: usize,
    span: std::ops::Range<usize>,
) -> Option<Vec<(c64, f64)>> {
    let (size, corner) = (span.len(), span.start * (order + 1));
    let mut product =
        Vec::from_iter((0..size * size).map(|index| f64::from(index / size == index % size)));
    let (mut logarithm, mut next) = (0.0, product.clone());
    let factors = triangles
        .chunks_exact(order * order)
        .map(|triangle| (triangle, true))
        .chain([(closure, false)]);
    for (factor, is_triangular) in factors {
        next.fill(0.0);
        for (row, own) in next.chunks_exact_mut(size).enumerate() {
            for column in if is_triangular { row } else { 0 }..size {
                subtract(
                    -factor[corner + row * order + column],
                    &product[column * size..][..size],
                    own,
                );
            }
        }
        let greatest = next
            .iter()
            .fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
        product
            .iter_mut()
            .zip(&next)
            .for_each(|(own, entry)| *own = entry / greatest);
        logarithm += greatest.ln();
    }
    let scale = logarithm.min(GREATEST_LOGARITHM).exp();
    let error = 4.0 * size as f64 * f64::EPSILON * scale;
    Some(
        eigenvalues(&product, size)?
            .into_iter()
            .map(|value| (value * scale, error))
            .collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_keeps_eigenvalues_that_lie_forty_orders_apart() {
        // Each factor is a triangle between two reflections, and neighbours share one.
        let reflection = |j: usize| {
            let v = [0, 1, 2].map(|entry| pampac_core::pseudo_random(3 * (j % 20) + entry));
            let square = pampac_core::dot(&v, &v);
            Vec::from_iter(
                (0..9).map(|k| f64::from(k / 3 == k % 3) - 2.0 * v[k / 3] * v[k % 3] / square),
            )
        };
        let triangle = [0.1, 0.3, -0.7, 0.0, 10.0, 0.5, 0.0, 0.0, 1.01];
        let factors = (0..20).flat_map(|j| {
            let right = Vec::from_iter(times_transposed(&reflection(j), &triangle, 3));
            Vec::from_iter(times_transposed(&reflection(j + 1), &right, 3))
        });
        let mut found = product_eigenvalues(&Vec::from_iter(factors), 3).unwrap();
        found.sort_by(|a, b| a.0.re.total_cmp(&b.0.re));
        for ((value, _), exact) in found.iter().zip([1e-20, 1.01f64.powi(20), 1e20]) {
            assert!(
                (value.re / exact - 1.0).abs() < 1e-9,
                "{value} is not {exact}"
            );
        }
    }
}
