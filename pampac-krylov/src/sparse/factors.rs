//! The factors of a sparse matrix: LDLᵀ if it is symmetric and needs no pivoting, and else LU.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::sparse::linalg::lu::simplicial::{self, SimplicialLu};
use faer::sparse::linalg::lu::{LuRef, NumericLu};
use faer::{Conj, MatMut, Par, Side};

use super::matrix::SparseMatrix;
use super::pattern::Pattern;

/// An LDLᵀ without pivoting is unstable if a pivot is this many times the largest entry of the matrix.
const GROWTH: f64 = 1e5;
/// Up to this fill in each column, the LU goes column by column, which also shows its determinant.
const THIN: f64 = 16.0;

#[derive(Debug)]
enum Kind {
    Symmetric(Vec<f64>),
    /// With the permutation of the rows and its inverse.
    Thin(Box<SimplicialLu<u32, f64>>, [Vec<u32>; 2]),
    Blocked(Box<NumericLu<u32, f64>>),
}

#[derive(Debug)]
pub(crate) struct Factors {
    pattern: Arc<Pattern>,
    kind: Kind,
    /// The factors by which an LU has multiplied the rows.
    row_scales: Vec<f64>,
}

fn with_stack<T>(room: StackReq, work: impl FnOnce(&mut MemStack) -> T) -> Option<T> {
    Some(work(MemStack::new(&mut MemBuffer::try_new(room).ok()?)))
}

impl Factors {
    /// `None` if the matrix turns out to be singular, or the memory too small.
    pub fn of(matrix: &SparseMatrix) -> Option<Self> {
        let symmetric = matrix
            .is_symmetric()
            .then(|| Self::symmetric(&matrix.symmetric_part()));
        symmetric.flatten().or_else(|| Self::general(matrix))
    }

    fn symmetric(matrix: &SparseMatrix) -> Option<Self> {
        let (symbolic, mut values) = (matrix.pattern.cholesky()?, Vec::new());
        values.try_reserve_exact(symbolic.len_val()).ok()?;
        values.resize(symbolic.len_val(), 0.0);
        let room = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let factorise = |stack: &mut MemStack| {
            let (a, plain) = (matrix.as_faer(), Default::default());
            symbolic
                .factorize_numeric_ldlt(
                    &mut values,
                    a,
                    Side::Lower,
                    plain,
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .is_ok()
        };
        with_stack(room, factorise)?.then_some(())?;
        let most = GROWTH
            * matrix
                .values
                .iter()
                .fold(0.0, |most: f64, value| most.max(value.abs()));
        let is_stable = pivots(symbolic, &values)
            .iter()
            .all(|pivot| pivot.is_normal() && pivot.abs() <= most);
        is_stable.then(|| Self {
            pattern: matrix.pattern.clone(),
            kind: Kind::Symmetric(values),
            row_scales: Vec::new(),
        })
    }

    fn general(matrix: &SparseMatrix) -> Option<Self> {
        let (pattern, n) = (matrix.pattern.clone(), matrix.pattern.order());
        let row_scales = Vec::from_iter(matrix.terms(&vec![1.0; n]).iter().map(|sum| sum.recip()));
        row_scales
            .iter()
            .all(|scale| scale.is_normal())
            .then_some(())?;
        let values = matrix
            .iter()
            .map(|(row, _, value)| row_scales[row] * value)
            .collect();
        let (scaled, symbolic) = (
            SparseMatrix {
                pattern: pattern.clone(),
                values,
            },
            pattern.lu()?,
        );
        let kind = if pattern.fill() <= THIN * n as f64 {
            let (mut lu, mut rows, mut inverse) = (SimplicialLu::new(), vec![0; n], vec![0; n]);
            let room = simplicial::factorize_simplicial_numeric_lu_scratch::<u32, f64>(n, n);
            let factorise = |stack: &mut MemStack| {
                simplicial::factorize_simplicial_numeric_lu(
                    &mut rows,
                    &mut inverse,
                    &mut lu,
                    scaled.as_faer(),
                    symbolic.col_perm(),
                    stack,
                )
            };
            with_stack(room, factorise)?.ok()?;
            Kind::Thin(lu.into(), [rows, inverse])
        } else {
            let mut lu = NumericLu::new();
            let room = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
            let factorise = |stack: &mut MemStack| {
                symbolic
                    .factorize_numeric_lu(
                        &mut lu,
                        scaled.as_faer(),
                        Par::Seq,
                        stack,
                        Default::default(),
                    )
                    .is_ok()
            };
            with_stack(room, factorise)?.then_some(())?;
            Kind::Blocked(lu.into())
        };
        Some(Self {
            pattern,
            kind,
            row_scales,
        })
    }

    /// Replaces each column b of `columns` by A⁻¹b, and says whether that is finite.
    pub fn solve(&self, columns: &mut [f64]) -> bool {
        let (n, pattern) = (self.pattern.order(), &self.pattern);
        (columns.iter_mut().zip(self.row_scales.iter().cycle()))
            .for_each(|(entry, scale)| *entry *= scale);
        let count = columns.len() / n;
        let b = MatMut::from_column_major_slice_mut(columns, n, count);
        let solved = match &self.kind {
            Kind::Symmetric(values) => pattern.cholesky().and_then(|symbolic| {
                with_stack(
                    symbolic.solve_in_place_scratch::<f64>(count, Par::Seq),
                    |stack| {
                        LdltRef::new(symbolic, values).solve_in_place_with_conj(
                            Conj::No,
                            b,
                            Par::Seq,
                            stack,
                        );
                    },
                )
            }),
            Kind::Thin(lu, [rows, inverse]) => pattern.lu().and_then(|symbolic| {
                with_stack(
                    simplicial::solve_in_place_scratch::<u32, f64>(n, count, Par::Seq),
                    |stack| {
                        let rows = PermRef::new_checked(rows, inverse, n);
                        lu.solve_in_place_with_conj(
                            rows,
                            symbolic.col_perm(),
                            Conj::No,
                            b,
                            Par::Seq,
                            stack,
                        );
                    },
                )
            }),
            Kind::Blocked(lu) => pattern.lu().and_then(|symbolic| {
                with_stack(
                    symbolic.solve_in_place_scratch::<f64>(count, Par::Seq),
                    |stack| {
                        LuRef::new_unchecked(symbolic, lu).solve_in_place_with_conj(
                            Conj::No,
                            b,
                            Par::Seq,
                            stack,
                        );
                    },
                )
            }),
        };
        solved.is_some() && columns.iter().all(|entry| entry.is_finite())
    }

    /// The number of positive eigenvalues of a symmetric matrix, which by Sylvester's law is that of its pivots.
    pub fn positive_eigenvalues(&self) -> Option<usize> {
        let Kind::Symmetric(values) = &self.kind else {
            return None;
        };
        Some(
            pivots(self.pattern.cholesky()?, values)
                .iter()
                .filter(|pivot| **pivot > 0.0)
                .count(),
        )
    }

    /// Whether the determinant is negative, if the factors show that.
    pub fn is_negative(&self) -> Option<bool> {
        let Kind::Thin(lu, [rows, _]) = &self.kind else {
            return Some((self.pattern.order() - self.positive_eigenvalues()?) % 2 == 1);
        };
        let (u, columns) = (lu.u_factor_unsorted(), self.pattern.lu()?.col_perm());
        let is_negative = |&j: &usize| {
            u.row_idx_of_col(j)
                .zip(u.val_of_col(j))
                .any(|(i, value)| i == j && *value < 0.0)
        };
        let negative = (0..rows.len()).filter(is_negative).count();
        Some((negative + exchanges(rows) + exchanges(columns.arrays().0)) % 2 == 1)
    }
}

/// The diagonal D of an LDLᵀ.
fn pivots(symbolic: &SymbolicCholesky<u32>, values: &[f64]) -> Vec<f64> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(symbolic) => symbolic.col_ptr()[..symbolic.ncols()]
            .iter()
            .map(|&first| values[first as usize])
            .collect(),
        SymbolicCholeskyRaw::Supernodal(symbolic) => {
            let blocks = (0..symbolic.n_supernodes()).map(|index| {
                SupernodalLdltRef::new(symbolic, values)
                    .supernode(index)
                    .val()
            });
            blocks
                .flat_map(|block| (0..block.ncols()).map(move |j| block[(j, j)]))
                .collect()
        }
    }
}

/// How many exchanges make up a permutation.
fn exchanges(permutation: &[u32]) -> usize {
    let (mut order, mut count) = (permutation.to_vec(), 0);
    for place in 0..order.len() {
        while order[place] as usize != place {
            let home = order[place] as usize;
            order.swap(place, home);
            count += 1;
        }
    }
    count
}
