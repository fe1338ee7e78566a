//! Exact or rough solves with A − σM.
//!
//! Sparse factors are those of the whole matrix. Where the pencil leaves modes out, its solution keeps to some constraints
//! Cᵀx = 0, and its residual may have any part along as many columns U. So
//!
//! ```text
//! x ← x − W (CᵀW)⁻¹Cᵀx,   W = (A − σM)⁻¹U.                    (1)
//! ```

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatMut, c64};
use pampac_core::Failure;

use super::pencil::Pencil;
use crate::sparse::factors::Factors;
use crate::sparse::multifrontal::Lu;

/// For a complex σ, a vector is its real part followed by its imaginary part.
pub(super) enum Inverse {
    /// The problem's own, which suits a σ near zero. Its sign may be either.
    Preconditioner,
    Dense(PartialPivLu<f64>),
    ComplexDense(PartialPivLu<c64>),
    Sparse(SparseFactors, Constraints),
}

pub(super) enum SparseFactors {
    Real(Factors),
    Complex(Lu<c64>),
}

/// The columns of C and of W, and CᵀW.
pub(super) struct Constraints {
    rows: Vec<Vec<f64>>,
    solved: Vec<Vec<c64>>,
    products: Mat<c64>,
}

fn join(re: &[f64], im: &[f64]) -> Vec<c64> {
    re.iter()
        .zip(im.iter().chain(std::iter::repeat(&0.0)))
        .map(|(re, im)| c64::new(*re, *im))
        .collect()
}

fn split(x: &[c64]) -> [Vec<f64>; 2] {
    [|x: &c64| x.re, |x: &c64| x.im].map(|part| x.iter().map(part).collect())
}

fn product(row: &[f64], x: &[c64]) -> c64 {
    row.iter().zip(x).map(|(entry, x)| entry * x).sum()
}

impl SparseFactors {
    /// The real and the imaginary part of the solution. That of a real one may be empty.
    fn solve(&self, [mut re, im]: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        match self {
            Self::Real(factors) => {
                factors.solve(&mut re);
                [re, im]
            }
            Self::Complex(lu) => {
                let mut x = join(&re, &im);
                lu.solve(&mut x);
                split(&x)
            }
        }
    }
}

impl Constraints {
    /// By (1).
    fn impose(&self, [re, im]: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        if self.rows.is_empty() {
            return [re, im];
        }
        let mut x = join(&re, &im);
        let factors =
            self.products
                .partial_piv_lu()
                .solve(Mat::from_fn(self.rows.len(), 1, |i, _| {
                    product(&self.rows[i], &x)
                }));
        for (column, factor) in self.solved.iter().zip(factors.col_as_slice(0)) {
            x.iter_mut()
                .zip(column)
                .for_each(|(x, entry)| *x -= factor * entry);
        }
        split(&x)
    }
}

impl Inverse {
    pub fn sparse(factors: SparseFactors, pencil: &Pencil<'_, '_>) -> Self {
        let (rows, columns): (Vec<_>, Vec<_>) = pencil.constraints().into_iter().unzip();
        let solved = columns
            .into_iter()
            .map(|column| factors.solve([column, Vec::new()]));
        let solved = Vec::from_iter(solved.map(|[re, im]| join(&re, &im)));
        let products = Mat::from_fn(rows.len(), rows.len(), |i, j| product(&rows[i], &solved[j]));
        Self::Sparse(
            factors,
            Constraints {
                rows,
                solved,
                products,
            },
        )
    }

    pub fn is_exact(&self, pencil: &Pencil<'_, '_>) -> bool {
        match self {
            Self::Preconditioner | Self::Sparse(SparseFactors::Real(Factors::Incomplete(_)), _) => {
                false
            }
            Self::Dense(_) | Self::ComplexDense(_) => true,
            Self::Sparse(..) => pencil.is_whole(),
        }
    }

    /// How many eigenvalues of A − σM are positive, if it is symmetric and the pivots tell.
    pub fn positive_eigenvalues(&self) -> Option<usize> {
        match self {
            Self::Sparse(SparseFactors::Real(factors), constraints)
                if constraints.rows.is_empty() =>
            {
                factors.positive_eigenvalues()
            }
            _ => None,
        }
    }

    /// v ← (A − σM)⁻¹v.
    pub fn apply(&self, v: &mut [f64], pencil: &mut Pencil<'_, '_>) -> Result<(), Failure> {
        let n = pencil.order();
        match self {
            Self::Preconditioner => pencil.precondition(v)?,
            Self::Dense(lu) => lu.solve_in_place(MatMut::from_column_major_slice_mut(v, n, 1)),
            Self::ComplexDense(lu) => {
                let mut x = join(&v[..n], &v[n..]);
                lu.solve_in_place(MatMut::from_column_major_slice_mut(&mut x, n, 1));
                v.copy_from_slice(&split(&x).concat());
            }
            Self::Sparse(factors, constraints) => {
                let mut parts = v.chunks(n).map(|part| pencil.as_residual(part));
                let x = constraints
                    .impose(factors.solve([(); 2].map(|()| parts.next().unwrap_or_default())));
                x.iter()
                    .zip(v.chunks_mut(n))
                    .for_each(|(x, v)| pencil.coordinates(x, v));
            }
        }
        pampac_core::sum_of([v], |[entry]| entry.abs())
            .is_finite()
            .then_some(())
            .ok_or(Failure::Singular)
    }
}
