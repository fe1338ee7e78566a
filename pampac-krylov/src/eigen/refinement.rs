//! Sharpens the eigenvalues whose growth rates are tiny beside the matrix, and estimates their errors.
//!
//! The QR algorithm errs by ε‖A‖, which in a stiff problem can exceed the growth rates that decide stability. With X and
//! Y the right and left eigenvectors of those modes, and YᵀX = I, they are also the eigenvalues of
//!
//! ```text
//! B = Yᵀ(AX).                    (1)
//! ```
//!
//! The errors of X and Y enter B only as products, and the rounding of AX is that of each row's own terms. B is no longer
//! stiff, or else the same is done for it. If the entries of A have independent errors Eᵢⱼ, that of an eigenvalue is
//!
//! ```text
//! (Σ |yᵢ Eᵢⱼ xⱼ|²)^½.            (2)
//! ```

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};
use pampac_core::{Dynamics, Eigenvalue};

use super::decomposition::Decomposition;
use crate::Mode;

/// A growth rate below this fraction of the matrix is sharpened.
const TINY: f64 = 1e-5;
/// Eigenvalues with a larger condition number are as good as defective, and are left as they are.
const DEFECTIVE: f64 = 1e7;
/// An eigenvalue is taken to be wrong by up to this many times (2).
const SAFETY: f64 = 4.0;

/// The modes of `a`, whose entries have these errors.
pub(super) fn modes(
    a: MatRef<'_, f64>,
    errors: MatRef<'_, f64>,
    dynamics: Dynamics,
) -> Option<Vec<Mode>> {
    let mut left = Mat::identity(a.nrows(), a.nrows());
    let mut part = Decomposition::of(a, Some(left.as_mut()))?;
    let (mut modes, mut size) = (Vec::new(), a.norm_max());
    loop {
        let is_tiny = |value: &Eigenvalue| dynamics.growth(value).abs() <= TINY * size;
        let tiny = Vec::from_iter((0..part.values.len()).filter(|&j| is_tiny(&part.values[j])));
        let is_done =
            tiny.is_empty() || tiny.len() == part.values.len() && part.errors[0].is_some();
        let chosen =
            |all: &Mat<f64>| Mat::from_fn(all.nrows(), tiny.len(), |i, j| all[(i, tiny[j])]);
        let sharpened = (!is_done).then(|| project(a, &chosen(&part.vectors), &chosen(&left)));
        let Some(sharpened) = sharpened.flatten() else {
            modes.extend(part.modes());
            return Some(modes);
        };
        modes.extend(
            part.modes()
                .into_iter()
                .filter(|mode| !is_tiny(&mode.value)),
        );
        (part, left) = sharpened;
        for mode in Decomposition::columns(&part.values) {
            let moduli = |all: &Mat<f64>| {
                Vec::from_iter(
                    all.get(.., mode.clone())
                        .row_iter()
                        .map(|row| row.norm_l2()),
                )
            };
            let error = SAFETY * error(&moduli(&left), errors, &moduli(&part.vectors));
            part.errors[mode].fill(Some(error));
        }
        size = part
            .values
            .iter()
            .map(Eigenvalue::modulus)
            .fold(0.0, f64::max);
    }
}

/// The eigenvalues of (1) with their right vectors, and the left ones that are dual to those.
fn project(
    a: MatRef<'_, f64>,
    right: &Mat<f64>,
    left: &Mat<f64>,
) -> Option<(Decomposition, Mat<f64>)> {
    let dual = |right: &Mat<f64>| {
        let rows = (left.transpose() * right)
            .partial_piv_lu()
            .solve(left.transpose());
        let condition = |j| rows.row(j).norm_l2() * right.col(j).norm_l2();
        (0..rows.nrows())
            .all(|j| condition(j) <= DEFECTIVE)
            .then_some(rows)
    };
    let mut part = Decomposition::of((dual(right)? * (a * right)).as_ref(), None)?;
    part.vectors = right * &part.vectors;
    let duals = dual(&part.vectors)?.transpose().to_owned();
    Some((part, duals))
}

/// (2), from the moduli of the entries of y and x.
fn error(left: &[f64], errors: MatRef<'_, f64>, right: &[f64]) -> f64 {
    let column = |j: usize| {
        let squares = errors
            .col(j)
            .iter()
            .zip(left)
            .map(|(error, y)| (y * error * right[j]).powi(2));
        squares.sum::<f64>()
    };
    (0..right.len()).map(column).sum::<f64>().sqrt()
}
