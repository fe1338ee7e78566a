//! Shows from products alone that a flow has no unstable eigenvalue beside those that are known.
//!
//! The known modes are projected out of B = M⁻¹A. Arnoldi's method then restarts again and again from its last vector, which
//! is p(B)v for a polynomial p whose roots are all Ritz values so far. As in an [`exclusion`](super::exclusion), there is
//! no eigenvalue where p is large. A Ritz value that converges on the unstable side is a mode that was missed.

use faer::{Mat, c64};
use pampac_core::{Failure, axpy, norm, project, subtract};

use super::chebyshev::{Chebyshev, FIRST_DEGREE};
use super::exclusion::least_component;
use super::rates::Rates;
use super::region::{Cell, Region};
use crate::eigen::columns::Columns;
use crate::eigen::decomposition::real_eigenpairs;
use crate::eigen::pencil::Pencil;
use crate::{Mode, StabilityOptions};

/// The vectors of the first cycles. Longer ones make a better polynomial, so after so many products they double, while the
/// basis has no more than so many entries.
const CYCLE: usize = 80;
const SLOW: usize = 1000;
const ENTRIES: usize = 1 << 19;
/// The products, as a multiple of `max_iterations`. These cost far less than those of the search before.
const BUDGET: usize = 4;
/// An eigenvalue is no nearer to a Ritz value than this fraction of its residual.
const NEAREST: f64 = 1e-3;
/// A Ritz value is unstable if its growth rate is so many residuals.
const SURE: f64 = 3.0;
/// What is left of a product after orthogonalisation is the noise of differences below this fraction of it.
const INVARIANT: f64 = 1e-9;
/// The region is looked at whenever the degree has grown by this factor.
const GROWTH: f64 = 1.2;

/// What the search has come to.
pub(in crate::eigen) enum Filtered {
    /// No mode is missing up to this modulus, which is infinite if none is missing at all.
    Searched(f64),
    /// Vectors that lead to unstable modes which were missed.
    Missed(Columns),
}

#[derive(Default)]
struct Polynomial {
    /// Each root, and the least distance that counts from it.
    roots: Vec<(c64, f64)>,
    /// The logarithm of its leading coefficient, times the least component of an eigenvector.
    scale: f64,
}

impl Polynomial {
    /// It is least at the corners of a small cell, or else next to a root.
    fn excludes(&self, cell: &Cell) -> bool {
        let is_large = |mu: c64| {
            let factors = self
                .roots
                .iter()
                .map(|(root, least)| (mu - root).norm_sqr().max(least * least));
            self.scale + 0.5 * factors.map(f64::ln).sum::<f64>() > 0.0
        };
        let near = self
            .roots
            .iter()
            .filter(|root| cell.distance(root.0) <= cell.size());
        cell.corners()
            .into_iter()
            .chain(near.map(|root| cell.nearest(root.0)))
            .all(is_large)
    }
}

/// Searches beside these `modes`.
pub(in crate::eigen) fn filter(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    modes: &[Mode],
) -> Result<Filtered, Failure> {
    let (n, mut chebyshev) = (pencil.order(), Chebyshev::new(pencil)?);
    let Some(mut bound) = chebyshev.bound(FIRST_DEGREE, pencil)? else {
        return Ok(Filtered::Searched(0.0));
    };
    bound.im = options
        .highest_frequency
        .map_or(bound.im, |stated| stated.min(bound.im));
    let (mut region, mut rates, mut known) =
        (Region::up_to(bound), chebyshev.rates, Columns::new(n, 0));
    modes
        .iter()
        .flat_map(|mode| &mode.vector)
        .for_each(|part| known.push(part));
    known.orthonormalise(&Columns::new(n, 0));
    let finest = modes
        .iter()
        .map(|mode| mode.value.modulus())
        .fold(f64::EPSILON * bound.norm(), f64::max);
    let mut polynomial = Polynomial {
        scale: least_component(pencil.dimension()).ln(),
        ..Polynomial::default()
    };
    let (mut v, mut next_look) = (pencil.random(0, 1), 0.0);
    while !region.is_empty() && rates.products < BUDGET.saturating_mul(options.max_iterations) {
        let length = (CYCLE << (rates.products / SLOW).min(4))
            .min(ENTRIES / pencil.dimension())
            .max(CYCLE);
        let Some(cycle) = Cycle::from(&mut v, length, &known, &mut rates, pencil)? else {
            break;
        };
        let missed = cycle.add_roots(&mut polynomial)?;
        if missed.count() > 0 {
            return Ok(Filtered::Missed(missed));
        }
        if cycle.is_invariant {
            return Ok(Filtered::Searched(f64::INFINITY));
        }
        if polynomial.roots.len() as f64 >= next_look {
            next_look = GROWTH * polynomial.roots.len() as f64;
            region.remove(c64::ZERO, finest, |cell| polynomial.excludes(cell));
        }
    }
    Ok(Filtered::Searched(region.distance(c64::ZERO)))
}

/// The known vectors followed by Arnoldi's, and the columns of H.
struct Cycle {
    basis: Vec<f64>,
    order: usize,
    dimension: usize,
    hessenberg: Vec<Vec<f64>>,
    is_invariant: bool,
}

impl Cycle {
    /// From `v`, which becomes the last of so many more vectors. `None` if M cannot be solved with.
    fn from(
        v: &mut Vec<f64>,
        length: usize,
        known: &Columns,
        rates: &mut Rates,
        pencil: &mut Pencil<'_, '_>,
    ) -> Result<Option<Self>, Failure> {
        let basis = (0..known.count())
            .flat_map(|j| known.get(j))
            .copied()
            .collect();
        let mut cycle = Self {
            basis,
            order: v.len(),
            dimension: pencil.dimension(),
            hessenberg: Vec::new(),
            is_invariant: false,
        };
        cycle.push(v);
        while cycle.hessenberg.len() < length && !cycle.is_invariant {
            let Some(image) = rates.apply(v, pencil)? else {
                return Ok(None);
            };
            *v = image;
            let column = cycle.push(v).split_off(known.count());
            cycle.hessenberg.push(column);
        }
        Ok(Some(cycle))
    }

    /// Makes `v` the next vector of the basis, and returns the coordinates that it had.
    fn push(&mut self, v: &mut [f64]) -> Vec<f64> {
        let (count, before) = (self.basis.len() / self.order, norm(v));
        let [mut total, mut part] = [(); 2].map(|()| vec![0.0; count]);
        for _ in (0..2).filter(|_| count > 0) {
            project(&self.basis, v, &mut part);
            subtract(&self.basis, &part, v);
            axpy(1.0, &part, &mut total);
        }
        let length = norm(v);
        self.is_invariant = count == self.dimension || length <= INVARIANT * before;
        v.iter_mut().for_each(|entry| *entry /= length);
        self.basis.extend(&*v);
        total.push(length);
        total
    }

    /// Multiplies a polynomial by its own, and returns the vectors of the Ritz values that are unstable.
    fn add_roots(&self, polynomial: &mut Polynomial) -> Result<Columns, Failure> {
        let (size, mut missed) = (self.hessenberg.len(), Columns::new(self.order, 0));
        if size == 0 {
            return Ok(missed);
        }
        let h = Mat::from_fn(size, size, |i, j| {
            self.hessenberg[j].get(i).copied().unwrap_or(0.0)
        });
        polynomial.scale -= self
            .hessenberg
            .iter()
            .map(|column| column[column.len() - 1].ln())
            .sum::<f64>();
        let own = &self.basis[self.basis.len() - (size + 1) * self.order..][..size * self.order];
        for (root, y) in real_eigenpairs(h.as_ref()).ok_or(Failure::Singular)? {
            let residual = self.hessenberg[size - 1][size] * y[size - 1].norm();
            polynomial.roots.push((root, NEAREST * residual));
            if root.re > SURE * residual.max(INVARIANT * root.norm()) {
                // The one of a pair gives the real part, and the other the imaginary part.
                let part =
                    Vec::from_iter(y.iter().map(|y| if root.im < 0.0 { y.im } else { y.re }));
                subtract(own, &part, missed.push_zeros());
            }
        }
        Ok(missed)
    }
}
