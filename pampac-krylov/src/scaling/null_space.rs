//! The combinations of the columns of a matrix that are zero but for rounding.

use faer::Mat;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use pampac_core::{Entries, axpy, dot, norm, pseudo_random};

use crate::sparse::factors::Factors;
use crate::sparse::matrix::SparseMatrix;

/// A combination is zero if it is within this many rounding errors of F.
const ROUNDING: f64 = 30.0 * f64::EPSILON;
/// The combinations that are no laws must be this many times further from zero. On a very fine grid, the smooth modes
/// sink into the rounding one after another, with no such gap.
pub(super) const GAP: f64 = 300.0;
/// Inverse iteration needs few steps, since a law's singular value is far below the others.
const ITERATIONS: usize = 3;
/// The most such combinations that are looked for in a sparse matrix.
const MOST: usize = 32;
/// One is worth a closer look if it leaves this fraction of its terms.
const NEARLY: f64 = 1e-11;

/// For a sparse square matrix whose rows have sizes of at most about 1: an orthonormal basis of what it nearly annuls, and of
/// one vector more.
pub(super) fn candidates(entries: &Entries, n: usize) -> Vec<Vec<f64>> {
    let (mut basis, mut image) = (Vec::<Vec<f64>>::new(), vec![0.0; n]);
    let Ok(matrix) = SparseMatrix::of(entries, n, None, None) else {
        return basis;
    };
    let (mut shifted, terms) = (matrix.clone(), matrix.terms(&vec![1.0; n]));
    let largest = terms
        .iter()
        .copied()
        .fold(f64::MIN_POSITIVE.sqrt(), f64::max);
    (0..n).for_each(|j| {
        shifted.add(
            j,
            j,
            -ROUNDING * if terms[j] > 0.0 { terms[j] } else { largest },
        )
    });
    let Some(factors) = Factors::of(&shifted) else {
        return basis;
    };
    while basis.len() < MOST.min(n) {
        let mut c = Vec::from_iter((basis.len() * n..).take(n).map(pseudo_random));
        for _ in 0..ITERATIONS {
            if !factors.solve(&mut c) {
                return basis;
            }
            (basis.iter().chain(&basis)).for_each(|known| axpy(-dot(known, &c), known, &mut c));
            let length = norm(&c);
            c.iter_mut().for_each(|entry| *entry /= length);
        }
        matrix.apply(&c, &mut image);
        basis.push(c);
        if norm(&image) > NEARLY * largest {
            break;
        }
    }
    basis
}

/// The combinations of the columns that are zero, given the sizes that the columns are rounded at.
///
/// With A = QR, inverse iteration on RᵀR finds one. Its largest entry names a column to leave out for the next.
pub(super) fn null_vectors(samples: &Mat<f64>, sizes: &[f64]) -> Vec<Vec<f64>> {
    let (mut kept, mut found) = (Vec::from_iter(0..sizes.len()), Vec::new());
    let noise = ROUNDING * (samples.nrows() as f64).sqrt();
    let (mut worst, mut laws) = (0.0_f64, 0);
    while !kept.is_empty() {
        let a = Mat::from_fn(samples.nrows(), kept.len(), |row, j| {
            samples[(row, kept[j])] / sizes[kept[j]]
        });
        let mut r = a.qr().thin_R().to_owned();
        for j in 0..kept.len() {
            r[(j, j)] = r[(j, j)]
                .abs()
                .max(f64::EPSILON * noise)
                .copysign(r[(j, j)]);
        }
        let mut c = Mat::from_fn(kept.len(), 1, |j, _| pseudo_random(j));
        for _ in 0..ITERATIONS {
            solve_lower_triangular_in_place(r.transpose(), c.as_mut(), faer::Par::Seq);
            c /= faer::Scale(c.norm_l2());
            solve_upper_triangular_in_place(r.as_ref(), c.as_mut(), faer::Par::Seq);
            c /= faer::Scale(c.norm_l2());
        }
        let mut image = (&a * &c).col_as_slice(0).to_vec();
        if norm(&image) >= GAP * worst {
            laws = found.len();
        }
        if norm(&image).is_nan() || norm(&image) > noise {
            break;
        }
        worst = worst.max(norm(&image));
        // An equation that the combination is zero without is no part of it.
        let (c, mut combination) = (c.col_as_slice(0), vec![0.0; sizes.len()]);
        for (j, &equation) in kept.iter().enumerate() {
            let mut without = image.clone();
            axpy(-c[j], a.col_as_slice(j), &mut without);
            if norm(&without) <= noise && c[j].abs() < noise.sqrt() {
                image = without;
            } else {
                combination[equation] = c[j] / sizes[equation];
            }
        }
        found.push(combination);
        let largest = (0..c.len()).max_by(|a, b| c[*a].abs().total_cmp(&c[*b].abs()));
        kept.remove(largest.unwrap_or(0));
    }
    found.truncate(laws);
    found
}
