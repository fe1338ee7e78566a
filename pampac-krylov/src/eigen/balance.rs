//! Scalings of a pencil that keep its eigenvalues, and make them less sensitive to rounding.
//!
//! B. N. Parlett and C. Reinsch, *Balancing a matrix for calculation of eigenvalues and eigenvectors*,
//! Numer. Math. 13 (1969). The norms include the diagonal, which keeps a triangular matrix from being scaled without
//! end: R. James, J. Langou and B. R. Lowery, *On matrix balancing and eigenvector computation*, arXiv:1401.5766.

use faer::Mat;

/// The most sweeps. Few are needed unless the matrix is a long chain, which then gains little from more.
const SWEEPS: usize = 100;

/// A ← D⁻¹AD, with rows about as long as their columns, and likewise for `beside`. Returns the diagonal of D.
pub(super) fn balance(a: &mut Mat<f64>, beside: &mut Mat<f64>) -> Vec<f64> {
    let mut factors = vec![1.0; a.nrows()];
    for _ in 0..SWEEPS {
        let mut is_balanced = true;
        for (j, total) in factors.iter_mut().enumerate() {
            // A power of two rounds nothing.
            let factor = (0.5 * (a.row(j).norm_l2() / a.col(j).norm_l2()).log2())
                .trunc()
                .exp2();
            if factor.is_normal() && factor != 1.0 {
                for matrix in [&mut *a, &mut *beside] {
                    matrix
                        .col_mut(j)
                        .iter_mut()
                        .for_each(|entry| *entry *= factor);
                    matrix
                        .row_mut(j)
                        .iter_mut()
                        .for_each(|entry| *entry /= factor);
                }
                (*total, is_balanced) = (*total * factor, false);
            }
        }
        if is_balanced {
            break;
        }
    }
    factors
}

/// Scales the equations of a pencil so that the rows of M have one size. A constraint, which has no row in M, is
/// made as large as a typical row of A.
pub(super) fn equilibrate_rows(a: &mut Mat<f64>, mass: &mut Mat<f64>) {
    let sizes =
        Vec::from_iter((0..a.nrows()).map(|i| [a.row(i).norm_max(), mass.row(i).norm_max()]));
    let mut rates = Vec::from_iter(
        sizes
            .iter()
            .map(|[a, mass]| a / mass)
            .filter(|rate| rate.is_normal()),
    );
    rates.sort_by(f64::total_cmp);
    let typical = rates.get(rates.len() / 2).unwrap_or(&1.0);
    for (i, [own, inertia]) in sizes.into_iter().enumerate() {
        if let Some(size) = [inertia, own / typical]
            .into_iter()
            .find(|size| size.is_normal())
        {
            for matrix in [&mut *a, &mut *mass] {
                matrix
                    .row_mut(i)
                    .iter_mut()
                    .for_each(|entry| *entry /= size);
            }
        }
    }
}
