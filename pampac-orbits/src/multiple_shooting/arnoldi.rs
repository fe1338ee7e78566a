//! Arnoldi's method for a product of operators, from one start vector or several.
//!
//! D. Kressner, *A periodic Krylov-Schur algorithm for large matrix eigenvalue problems*, Numer. Math. 103 (2006).
//!
//! Each factor Gₖ has a basis of its own, with GₖVₖ = Vₖ₊₁Rₖ. The last leads back to V₀, which so has more vectors than have
//! been multiplied. Since each product is orthogonalised, large eigenvalues do not drown the others in its errors.

use faer::Mat;
use pampac_core::{Eigenvalue, Failure, norm, pseudo_random};
use pampac_krylov::{Mode, dense_modes};

use super::least_squares::Basis;

/// A product of factors, which keep to some subspaces.
pub trait Product {
    /// v ← Gₖv.
    fn apply(&mut self, factor: usize, v: &mut [f64]) -> Result<(), Failure>;

    /// What the vectors that a factor acts on are orthogonal to.
    fn excluded(&self, factor: usize) -> &Basis;
}

/// The bases, and the columns of each Rₖ.
pub struct Arnoldi {
    order: usize,
    /// Each begins with the vectors that are excluded.
    bases: Vec<(Basis, usize)>,
    columns: Vec<Vec<Vec<f64>>>,
    /// The random numbers that have been used.
    drawn: usize,
}

impl Arnoldi {
    /// For so many factors of this order.
    pub fn new(product: &impl Product, factors: usize, order: usize) -> Self {
        let basis = |factor: usize| {
            (
                product.excluded(factor).clone(),
                product.excluded(factor).count(),
            )
        };
        Self {
            order,
            bases: (0..factors).map(basis).collect(),
            columns: vec![Vec::new(); factors],
            drawn: 0,
        }
    }

    /// How many vectors have been multiplied.
    pub fn size(&self) -> usize {
        self.columns[0].len()
    }

    /// How many have not.
    pub fn waiting(&self) -> usize {
        self.bases[0].0.count() - self.bases[0].1 - self.size()
    }

    fn random(&mut self) -> Vec<f64> {
        self.drawn += self.order;
        (self.drawn..self.drawn + self.order)
            .map(pseudo_random)
            .collect()
    }

    /// Adds a start vector, or else a random one. Says whether there is any that is new.
    pub fn start(&mut self, v: Vec<f64>) -> bool {
        let random = self.random();
        self.bases[0].0.grow(v) || self.bases[0].0.grow(random)
    }

    /// Multiplies the next vector.
    pub fn extend(&mut self, product: &mut impl Product) -> Result<(), Failure> {
        let (size, factors) = (self.size(), self.bases.len());
        for factor in 0..factors {
            let (basis, excluded) = &self.bases[factor];
            let (mut v, next) = (basis.get(excluded + size).to_vec(), (factor + 1) % factors);
            product.apply(factor, &mut v)?;
            let (random, (basis, excluded)) = (self.random(), &mut self.bases[next]);
            self.columns[factor].push(basis.add(v).split_off(*excluded));
            if next > 0 && basis.count() == *excluded + size && !basis.grow(random) {
                return Err(Failure::Singular);
            }
        }
        Ok(())
    }

    /// The Ritz pairs by falling modulus, with their residuals. Their vectors are coordinates.
    pub fn modes(&self) -> Option<Vec<Mode>> {
        let size = self.size();
        let matrix = |columns: &Vec<Vec<f64>>, rows: usize| {
            Mat::from_fn(rows, size, |i, j| columns[j].get(i).copied().unwrap_or(0.0))
        };
        let (last, earlier) = self.columns.split_last()?;
        let whole = earlier
            .iter()
            .rev()
            .fold(matrix(last, size + self.waiting()), |product, columns| {
                product * matrix(columns, size)
            });
        let (square, below) = whole.as_ref().split_at_row(size);
        let with_residual = |mode: Mode| {
            let parts = mode.vector.iter().filter(|part| !part.is_empty());
            let lengths = Vec::from_iter(
                parts.map(|part| (below * faer::ColRef::from_slice(part)).norm_l2()),
            );
            // The eigensolver's own error counts too.
            let residual = norm(&lengths) + f64::EPSILON * square.norm_max();
            Mode::new(
                Eigenvalue::new(mode.value.re, mode.value.im, residual),
                mode.vector,
            )
        };
        let mut modes = Vec::from_iter(dense_modes(square)?.into_iter().map(with_residual));
        modes.sort_by(|a, b| b.value.modulus().total_cmp(&a.value.modulus()));
        Some(modes)
    }

    /// The vector with these coordinates.
    pub fn vector(&self, coordinates: &[f64]) -> Vec<f64> {
        let (basis, excluded) = &self.bases[0];
        basis.combine(&[&vec![0.0; *excluded], coordinates].concat(), self.order)
    }
}
