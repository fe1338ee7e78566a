//! The pencil as matrices, whose shifts can be factorised and whose entries bound its eigenvalues.

use faer::Mat;
use pampac_core::Failure;

use super::basis::Transform;
use crate::eigen::dense;
use crate::eigen::pencil::Pencil;
use crate::sparse::factors::Factors;
use crate::sparse::matrix::SparseMatrix;

/// The pole next to zero, as a fraction of the smallest column of A. At zero, a fold would make it singular. A column of
/// a sparse A is far larger than its least eigenvalue, so that has the second fraction.
const NEAR_ZERO: [f64; 2] = [1e-6, 1e-12];
/// The eigenvalues of a mass matrix of finite elements are within this factor of its diagonal.
const CONSISTENT_MASS: f64 = 8.0;

pub(super) enum Matrices {
    /// A, and M unless that is the identity.
    Dense(Mat<f64>, Option<Mat<f64>>),
    /// ±∂F/∂x and M as the problem has them, in one pattern.
    Sparse(SparseMatrix, SparseMatrix),
}

impl Matrices {
    pub fn of(pencil: &mut Pencil<'_, '_>) -> Result<Self, Failure> {
        Ok(match pencil.sparse_matrices()? {
            Some([a, mass]) => Self::Sparse(a, mass),
            None => pencil.matrices().map(|(a, mass)| Self::Dense(a, mass))?,
        })
    }

    /// The ratios ‖Aeⱼ‖/‖Meⱼ‖ that are neither zero nor infinite, rising.
    fn column_ratios(&self) -> Vec<f64> {
        match self {
            Self::Dense(a, mass) => {
                dense::column_ratios(a.as_ref(), mass.as_ref().map(Mat::as_ref))
            }
            Self::Sparse(a, mass) => {
                let length = |matrix: &SparseMatrix, j| {
                    pampac_core::norm(&matrix.values[matrix.pattern.columns.span(j)])
                };
                let ratios = (0..a.pattern.order()).map(|j| length(a, j) / length(mass, j));
                let mut ratios = Vec::from_iter(ratios.filter(|ratio| ratio.is_normal()));
                ratios.sort_by(f64::total_cmp);
                ratios
            }
        }
    }

    pub fn near_zero(&self) -> f64 {
        NEAR_ZERO[usize::from(matches!(self, Self::Sparse(..)))]
            * self.column_ratios().first().unwrap_or(&1.0)
    }

    pub fn about(&self, pole: f64) -> Result<Transform, Failure> {
        Ok(match self {
            Self::Dense(a, mass) => Transform::Inverse(
                dense::shifted(a.as_ref(), mass.as_ref().map(Mat::as_ref), pole).partial_piv_lu(),
            ),
            Self::Sparse(a, mass) => {
                let mut shifted = a.clone();
                pampac_core::axpy(-pole, &mass.values, &mut shifted.values);
                Transform::Sparse(Factors::of(&shifted).ok_or(Failure::Singular)?)
            }
        })
    }

    /// Whether A is symmetric and M symmetric with a positive diagonal. The pivots of a shift then count the eigenvalues
    /// beyond it.
    pub fn is_self_adjoint(&self) -> bool {
        matches!(self, Self::Sparse(a, mass) if a.is_symmetric() && mass.is_symmetric() && (0..a.pattern.order()).all(|j| mass.get(j, j) > 0.0))
    }

    /// About the largest modulus that an unstable eigenvalue can have. By Bendixson's theorem its real and imaginary parts
    /// are bounded by the symmetric and the skew part of the matrix, and those by Gershgorin's discs.
    pub fn spectral_bound(&self) -> f64 {
        match self {
            Self::Dense(a, None) => {
                let entries = (0..a.nrows())
                    .flat_map(|i| (0..a.ncols()).map(move |j| (i, j, [a[(i, j)], a[(j, i)]])));
                discs(a.nrows(), entries)
            }
            Self::Sparse(a, mass) if !has_algebraic_unknowns(a, mass) => {
                // A constraint such as that of incompressible flow only takes eigenvalues away.
                let roots =
                    Vec::from_iter((0..a.pattern.order()).map(|j| mass.get(j, j).abs().sqrt()));
                let moving = a.iter().filter(|&(i, j, _)| roots[i] * roots[j] > 0.0);
                let entries = moving.map(|(i, j, value)| {
                    let signed = |value: f64, row: usize| {
                        mass.get(row, row).signum() * value / (roots[i] * roots[j])
                    };
                    (i, j, [signed(value, i), signed(a.get(j, i), j)])
                });
                let is_lumped = mass.iter().all(|(i, j, value)| i == j || value == 0.0);
                discs(roots.len(), entries) * if is_lumped { 1.0 } else { CONSISTENT_MASS }
            }
            _ => self.column_ratios().last().copied().unwrap_or(0.0),
        }
    }
}

/// The reach of the discs of the skew part, and of those of the symmetric part to the right, from each entry and its mirror image.
fn discs(order: usize, entries: impl Iterator<Item = (usize, usize, [f64; 2])>) -> f64 {
    let mut reaches = vec![[0.0; 2]; order];
    for (i, j, [own, mirror]) in entries {
        reaches[i][0] += if i == j {
            own
        } else {
            0.5 * (own + mirror).abs()
        };
        reaches[i][1] += 0.5 * (own - mirror).abs();
    }
    reaches.into_iter().flatten().fold(0.0, f64::max)
}

/// Whether an equation without mass gives its own unknown in terms of others, and so changes how those move.
fn has_algebraic_unknowns(a: &SparseMatrix, mass: &SparseMatrix) -> bool {
    a.iter()
        .any(|(i, j, value)| i != j && value != 0.0 && mass.get(i, i) == 0.0 && a.get(i, i) != 0.0)
}
