//! The matrices of an implicit time step: J = ∂F/∂x, the mass matrix M, and the factors of σM − J for a complex σ.

use std::sync::Arc;

use faer::c64;
use pampac_core::{Entries, Failure, require_finite};

use super::assembly::{fill, is_exact};
use super::incomplete::IncompleteLu;
use super::matrix::SparseMatrix;
use super::pattern::Pattern;
use super::substitution::Substitution;

/// A sparse n × n matrix, for products and for [`ShiftedLu`].
#[derive(Clone, Debug)]
pub struct SparseOperator(SparseMatrix);

impl SparseOperator {
    /// The entries of this pattern, by one `product` for each colour. Its vectors have entries of these sizes.
    pub fn of_products(
        pattern: Arc<Pattern>,
        sizes: &[f64],
        product: impl FnMut(&[f64], &mut [f64]) -> Result<(), Failure>,
    ) -> Result<Self, Failure> {
        fill(pattern, sizes, product).map(Self)
    }

    /// These entries times `factor`, in this pattern if it holds them all.
    pub fn of_entries(
        entries: &Entries,
        factor: f64,
        pattern: Arc<Pattern>,
    ) -> Result<Self, Failure> {
        let mut matrix = SparseMatrix::of(entries, pattern.order(), Some(pattern), None)?;
        require_finite(&matrix.values, "the Jacobian")?;
        matrix.values.iter_mut().for_each(|value| *value *= factor);
        Ok(Self(matrix))
    }

    /// Whether it has all entries of the matrix of `product`, which is made of values with this relative accuracy.
    pub fn is_exact(
        &self,
        sizes: &[f64],
        accuracy: f64,
        product: impl FnMut(&[f64], &mut [f64]) -> Result<(), Failure>,
    ) -> Result<bool, Failure> {
        Ok(self.0.pattern.dense_rows.is_empty() && is_exact(&self.0, sizes, accuracy, product)?)
    }

    /// out ← Av.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.0.apply(v, out);
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.0.values[..])
    }
}

/// The factors of σM − J.
#[derive(Debug)]
pub struct ShiftedLu(Shifted);

#[derive(Debug)]
enum Shifted {
    Real(Substitution<f64>),
    Complex(Substitution<c64>),
    /// Those of |σ|M − J, if the pattern forbids fill, and their bytes.
    Incomplete(IncompleteLu, usize),
}

impl ShiftedLu {
    /// For the real and the imaginary part of σ. M is the identity by default. `None` if the matrix is singular, or the
    /// memory too small.
    pub fn of(
        jacobian: &SparseOperator,
        mass: Option<&SparseOperator>,
        [re, im]: [f64; 2],
    ) -> Option<Self> {
        let SparseMatrix { pattern, values } = &jacobian.0;
        let mut own = SparseMatrix::zeros(pattern.clone());
        let masses = match mass {
            Some(SparseOperator(mass)) if Arc::ptr_eq(&mass.pattern, pattern) => &mass.values,
            Some(SparseOperator(mass)) => {
                mass.iter()
                    .for_each(|(row, column, value)| own.add(row, column, value));
                &own.values
            }
            None => {
                (0..pattern.order()).for_each(|j| own.add(j, j, 1.0));
                &own.values
            }
        };
        let entries = || masses.iter().zip(values);
        let real = |shift: f64| Vec::from_iter(entries().map(|(mass, value)| shift * mass - value));
        Some(Self(if pattern.forbids_fill {
            let matrix = SparseMatrix {
                pattern: pattern.clone(),
                values: real(re.hypot(im)),
            };
            Shifted::Incomplete(IncompleteLu::of(&matrix)?, jacobian.bytes())
        } else if im == 0.0 {
            Shifted::Real(Substitution::of(pattern, &real(re))?)
        } else {
            let values = Vec::from_iter(
                entries().map(|(mass, value)| c64::new(re * mass - value, im * mass)),
            );
            Shifted::Complex(Substitution::of(pattern, &values)?)
        }))
    }

    /// x ← (σM − J)⁻¹x, for the real and the imaginary part of x. With a real σ, the second is empty.
    pub fn solve(&self, re: &mut [f64], im: &mut [f64]) {
        match &self.0 {
            Shifted::Real(factors) => factors.solve(re),
            Shifted::Complex(factors) => {
                let mut x = Vec::from_iter(re.iter().zip(&*im).map(|(re, im)| c64::new(*re, *im)));
                factors.solve(&mut x);
                (x.iter().zip(re).zip(im)).for_each(|((x, re), im)| (*re, *im) = (x.re, x.im));
            }
            Shifted::Incomplete(factors, _) => {
                let parts = [re, im].into_iter().filter(|part| !part.is_empty());
                parts.for_each(|part| factors.solve(part));
            }
        }
    }

    /// The memory that they hold.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Shifted::Real(factors) => factors.bytes(),
            Shifted::Complex(factors) => factors.bytes(),
            Shifted::Incomplete(_, bytes) => *bytes,
        }
    }
}
