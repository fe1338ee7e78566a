//! The bordered system by a sparse factorisation of A = ∂F/∂x, which keeps the dense border out of the ordering.
//!
//! With B the other columns of J, and C and D the parts of the border's rows, block elimination solves
//!
//! ```text
//! ⎡ A  B ⎤ ⎡ x ⎤   ⎡ f ⎤
//! ⎣ C  D ⎦ ⎣ y ⎦ = ⎣ g ⎦   by   (D − CW) y = g − CA⁻¹f,   x = A⁻¹f − Wy,   W = A⁻¹B.
//! ```
//!
//! At a fold A is singular, and the two terms of x cancel. Iterative refinement restores their digits:
//! W. Govaerts and J. D. Pryce, *Block elimination with one iterative refinement solves bordered linear systems
//! accurately*, BIT 30 (1990).

use faer::Mat;
use faer::linalg::solvers::Solve;
use pampac_core::{Failure, Layout, axis, axpy, dot, norm};

use crate::sparse::assembly::Assembled;
use crate::sparse::factors::Factors;
use crate::sparse::matrix::SparseMatrix;
use crate::{Orientation, System};

/// A solution is refined if it is this many times smaller than its terms, and so many times at most.
const CANCELLATION: f64 = 1e3;
const REFINEMENTS: usize = 2;
/// A singular A is moved by this fraction of its rows.
const PERTURBATION: f64 = 1e-10;

/// Right-hand sides are (f, g), and solutions are laid out like z.
#[derive(Debug)]
pub(super) struct Elimination {
    layout: Layout,
    pub matrix: SparseMatrix,
    factors: Factors,
    /// Whether the factors are those of A itself.
    pub is_exact: bool,
    /// The places of y in z.
    others: Vec<usize>,
    /// The columns of B, and those of W laid out like z, with −1 at their own places.
    columns: Vec<f64>,
    solved: Vec<Vec<f64>>,
    /// The border's rows, laid out like z.
    pub rows: Vec<Vec<f64>>,
    /// CW − D.
    complement: Mat<f64>,
}

impl Elimination {
    /// At the system's point of linearisation, with no border yet.
    pub fn new(system: &mut System<'_>) -> Result<Self, Failure> {
        let (
            layout,
            Assembled {
                mut matrix,
                mut is_exact,
            },
        ) = (system.layout(), system.sparse_jacobian()?);
        let (n, mut others) = (
            layout.equations,
            Vec::from_iter((0..layout.symmetries).map(|index| layout.extra_index(index))),
        );
        others.push(layout.lambda_index);
        let mut columns = vec![0.0; n * layout.symmetries];
        for (column, &place) in columns.chunks_mut(n).zip(&others) {
            system.jacobian_product(&axis(layout.unknowns(), place), column)?;
        }
        columns.extend(&system.f_lambda);

        let factorise = |matrix: &SparseMatrix| {
            let (factors, mut w) = (Factors::of(matrix)?, columns.clone());
            w.chunks_mut(n)
                .all(|w| factors.solve(w))
                .then_some((factors, w))
        };
        let (factors, w) = factorise(&matrix)
            .or_else(|| {
                let sums = matrix.terms(&vec![1.0; n]);
                let largest = sums
                    .iter()
                    .copied()
                    .fold(f64::MIN_POSITIVE.sqrt(), f64::max);
                (0..n).for_each(|j| {
                    matrix.add(
                        j,
                        j,
                        -PERTURBATION * if sums[j] > 0.0 { sums[j] } else { largest },
                    )
                });
                is_exact = false;
                factorise(&matrix)
            })
            .ok_or(Failure::Singular)?;
        let solved = Vec::from_iter(w.chunks(n).zip(&others).map(|(w, &place)| {
            let mut solved = vec![0.0; layout.unknowns()];
            layout.embed(w, &mut solved);
            solved[place] = -1.0;
            solved
        }));
        Ok(Self {
            is_exact: is_exact && factors.is_complete(),
            layout,
            matrix,
            factors,
            others,
            columns,
            solved,
            rows: Vec::new(),
            complement: Mat::new(),
        })
    }

    /// Takes the symmetries at the system's point of linearisation, and this plane, as its border.
    pub fn border(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        let count = self.others.len();
        self.rows = vec![normal.to_vec(); count];
        (0..count - 1)
            .try_for_each(|index| system.symmetry_direction(index, &mut self.rows[index]))?;
        self.complement = Mat::from_fn(count, count, |i, j| dot(&self.rows[i], &self.solved[j]));
        Ok(())
    }

    /// The sign of the determinant, which is det A · det(D − CW).
    pub fn orientation(&self) -> Orientation {
        let is_flipped = (self.complement.determinant() < 0.0) ^ (self.others.len() % 2 == 1);
        match self.factors.is_negative().filter(|_| self.is_exact) {
            Some(is_negative) if is_negative ^ is_flipped => Orientation::Negative,
            Some(_) => Orientation::Positive,
            None => Orientation::Unknown,
        }
    }

    /// The solution by block elimination, and whether that has lost digits.
    fn eliminate(&self, rhs: &[f64]) -> Result<(Vec<f64>, bool), Failure> {
        let ((f, g), mut d) = (rhs.split_at(self.layout.equations), vec![0.0; rhs.len()]);
        let mut x = f.to_vec();
        if x.iter().any(|&entry| entry != 0.0) && !self.factors.solve(&mut x) {
            return Err(Failure::Singular);
        }
        self.layout.embed(&x, &mut d);
        let y = self
            .complement
            .partial_piv_lu()
            .solve(Mat::from_fn(g.len(), 1, |i, _| {
                dot(&self.rows[i], &d) - g[i]
            }));
        let mut terms = norm(&d);
        for (solved, y) in self.solved.iter().zip(y.col_as_slice(0)) {
            axpy(-y, solved, &mut d);
            terms += y.abs() * norm(solved);
        }
        let length = norm(&d);
        length
            .is_finite()
            .then_some((d, terms > CANCELLATION * length))
            .ok_or(Failure::Singular)
    }

    /// The solution for the matrix as it was assembled.
    pub fn solve(&self, rhs: &[f64]) -> Result<Vec<f64>, Failure> {
        let (n, (mut d, has_cancelled)) = (self.layout.equations, self.eliminate(rhs)?);
        for _ in (0..REFINEMENTS).filter(|_| has_cancelled) {
            let (mut x, mut excess) = (vec![0.0; n], vec![0.0; n]);
            self.layout.extract(&d, &mut x);
            self.matrix.apply(&x, &mut excess);
            (self.columns.chunks(n).zip(&self.others))
                .for_each(|(column, &place)| axpy(d[place], column, &mut excess));
            excess.extend(self.rows.iter().map(|row| dot(row, &d)));
            axpy(-1.0, rhs, &mut excess);
            axpy(-1.0, &self.eliminate(&excess)?.0, &mut d);
        }
        Ok(d)
    }
}
