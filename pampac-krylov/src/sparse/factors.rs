//! The factors of a real sparse matrix, of the kind that suits it.

use super::incomplete::IncompleteLu;
use super::matrix::SparseMatrix;
use super::multifrontal::Lu;
use super::symmetric::Ldlt;

#[derive(Debug)]
pub(crate) enum Factors {
    /// If the matrix is symmetric, and needs no pivoting.
    Symmetric(Ldlt),
    General(Lu<f64>),
    /// If its pattern forbids fill.
    Incomplete(IncompleteLu),
}

impl Factors {
    /// `None` if the matrix turns out to be singular, or the memory too small.
    pub fn of(matrix: &SparseMatrix) -> Option<Self> {
        if matrix.pattern.forbids_fill {
            return IncompleteLu::of(matrix).map(Self::Incomplete);
        }
        let symmetric = matrix
            .symmetrised()
            .and_then(|matrix| Ldlt::of(&matrix))
            .map(Self::Symmetric);
        symmetric.or_else(|| Lu::of(&matrix.pattern, &matrix.values).map(Self::General))
    }

    pub fn is_complete(&self) -> bool {
        !matches!(self, Self::Incomplete(_))
    }

    /// x ← A⁻¹x, and says whether that is finite.
    pub fn solve(&self, x: &mut [f64]) -> bool {
        match self {
            Self::Symmetric(factors) => factors.solve(x),
            Self::General(factors) => factors.solve(x),
            Self::Incomplete(factors) => factors.solve(x),
        }
        pampac_core::sum_of([x], |[entry]| entry.abs()).is_finite()
    }

    /// The number of positive eigenvalues, if the factors show that.
    pub fn positive_eigenvalues(&self) -> Option<usize> {
        match self {
            Self::Symmetric(factors) => Some(factors.pivots().filter(|pivot| *pivot > 0.0).count()),
            _ => None,
        }
    }

    /// Whether the determinant is negative, likewise.
    pub fn is_negative(&self) -> Option<bool> {
        match self {
            Self::Symmetric(factors) => {
                Some(factors.pivots().filter(|pivot| *pivot < 0.0).count() % 2 == 1)
            }
            Self::General(factors) => Some(factors.is_negative()),
            Self::Incomplete(_) => None,
        }
    }
}
