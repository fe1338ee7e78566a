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
//!
//! If the matrix has missed some entries, all that is the preconditioner of GMRES.

use faer::Mat;
use faer::linalg::solvers::{PartialPivLu, Solve};
use pampac_core::{Failure, Layout, axis, axpy, dot, norm};

use crate::sparse::assembly::Assembled;
use crate::sparse::factors::Factors;
use crate::sparse::matrix::SparseMatrix;
use crate::{BorderedSolver, EXACT_TANGENT, Gmres, GmresStatus, Orientation, System};

/// A solution is refined if it is this many times smaller than its terms, and so many times at most.
const CANCELLATION: f64 = 1e3;
const REFINEMENTS: usize = 2;
/// A singular A is moved by this fraction of its rows.
const PERTURBATION: f64 = 1e-10;
/// The basis of GMRES, its iterations, and the error at which it still makes a good Newton step.
const RESTART: usize = 40;
const ITERATIONS: usize = 200;
const USABLE: f64 = 1e-3;

/// Newton's method with a sparse factorisation of the Jacobian.
#[derive(Debug, Default)]
pub struct SparseLu {
    elimination: Option<Elimination>,
    solution: Vec<f64>,
}

/// Right-hand sides are (f, g), and solutions are laid out like z.
#[derive(Debug)]
struct Elimination {
    layout: Layout,
    matrix: SparseMatrix,
    factors: Factors,
    /// Whether the factors are those of A itself.
    is_exact: bool,
    /// The places of y in z.
    others: Vec<usize>,
    /// The columns of B, and those of W laid out like z, with −1 at their own places.
    columns: Vec<f64>,
    solved: Vec<Vec<f64>>,
    /// The border's rows, laid out like z.
    rows: Vec<Vec<f64>>,
    /// CW − D, and whether its determinant is negative.
    complement: PartialPivLu<f64>,
    is_negative: bool,
}

impl Elimination {
    fn new(system: &mut System<'_>, normal: &[f64]) -> Result<Self, Failure> {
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
        let (mut columns, mut rows) = (
            vec![0.0; n * layout.symmetries],
            vec![normal.to_vec(); others.len()],
        );
        for (index, column) in columns.chunks_mut(n).enumerate() {
            system.jacobian_product(&axis(layout.unknowns(), others[index]), column)?;
            system.symmetry_direction(index, &mut rows[index])?;
        }
        columns.extend(&system.f_lambda);

        let factorise = |matrix: &SparseMatrix| {
            let (factors, mut w) = (Factors::of(matrix)?, columns.clone());
            factors.solve(&mut w).then_some((factors, w))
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
        let complement = Mat::from_fn(others.len(), others.len(), |i, j| dot(&rows[i], &solved[j]));
        let (is_negative, complement) =
            (complement.determinant() < 0.0, complement.partial_piv_lu());
        Ok(Self {
            layout,
            matrix,
            factors,
            is_exact,
            others,
            columns,
            solved,
            rows,
            complement,
            is_negative,
        })
    }

    /// The solution by block elimination, and whether that has lost digits.
    fn eliminate(&self, rhs: &[f64]) -> Result<(Vec<f64>, bool), Failure> {
        let ((f, g), mut d) = (rhs.split_at(self.layout.equations), vec![0.0; rhs.len()]);
        let mut x = f.to_vec();
        if x.iter().any(|&entry| entry != 0.0) && !self.factors.solve(&mut x) {
            return Err(Failure::Singular);
        }
        self.layout.embed(&x, &mut d);
        let y = self.complement.solve(Mat::from_fn(g.len(), 1, |i, _| {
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
    fn solve(&self, rhs: &[f64]) -> Result<Vec<f64>, Failure> {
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

    /// The solution for the system's own Jacobian. GMRES is preconditioned on the left, so that it sees the error.
    fn solve_for(&self, system: &mut System<'_>, rhs: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut first = self.solve(rhs)?;
        if self.is_exact {
            return Ok(first);
        }
        let weights = system.metric().weights().to_vec();
        let weigh = |d: &mut [f64], power: i32| {
            d.iter_mut()
                .zip(&weights)
                .for_each(|(d, w)| *d *= w.powi(power))
        };
        let operator = |v: &[f64], image: &mut [f64]| {
            let (mut d, mut product) = (v.to_vec(), vec![0.0; self.layout.equations]);
            weigh(&mut d, -1);
            system.jacobian_product(&d, &mut product)?;
            product.extend(self.rows.iter().map(|row| dot(row, &d)));
            image.copy_from_slice(&self.solve(&product)?);
            weigh(image, 1);
            Ok::<(), Failure>(())
        };
        weigh(&mut first, 1);
        let mut d = vec![0.0; rhs.len()];
        let solved = Gmres::new(rhs.len(), RESTART).solve(
            operator,
            &first,
            &mut d,
            EXACT_TANGENT,
            ITERATIONS,
        )?;
        if solved.relative_residual > USABLE {
            return Err(Failure::gmres(
                solved.status == GmresStatus::Breakdown,
                solved.relative_residual,
            ));
        }
        weigh(&mut d, -1);
        Ok(d)
    }
}

impl BorderedSolver for SparseLu {
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure> {
        // The old factors go first, since they are most of the memory.
        self.elimination = None;
        self.elimination = Some(Elimination::new(system, normal)?);
        Ok(())
    }

    fn solve(&mut self, system: &mut System<'_>, f: &[f64], _: f64) -> Result<&[f64], Failure> {
        let (elimination, mut rhs) = (
            self.elimination.as_ref().ok_or(Failure::NotProvided)?,
            f.to_vec(),
        );
        rhs.resize(system.layout().unknowns(), 0.0);
        self.solution = elimination.solve_for(system, &rhs)?;
        Ok(&self.solution)
    }

    fn null_vector(
        &mut self,
        system: &mut System<'_>,
        tau: &mut [f64],
        _: f64,
    ) -> Result<Orientation, Failure> {
        let elimination = self.elimination.as_ref().ok_or(Failure::NotProvided)?;
        tau.copy_from_slice(&elimination.solve_for(system, &axis(tau.len(), tau.len() - 1))?);
        // The determinant is det A · det(D − CW).
        let is_odd = elimination.others.len() % 2 == 1;
        Ok(
            match elimination
                .factors
                .is_negative()
                .filter(|_| elimination.is_exact)
            {
                Some(is_negative) if is_negative ^ elimination.is_negative ^ is_odd => {
                    Orientation::Negative
                }
                Some(_) => Orientation::Positive,
                None => Orientation::Unknown,
            },
        )
    }
}
