//! Arnoldi's method on a [`Resolvent`], which finds the eigenvalues near its pole and excludes others around it.

use faer::{Mat, c64};
use pampac_core::{Eigenvalue, Failure, axpy, dot, norm, project_many, subtract_many};

use super::exclusion::{Exclusion, least_component};
use super::region::Region;
use super::resolvent::Resolvent;
use crate::eigen::decomposition::{complex_eigenpairs, real_eigenpairs};
use crate::eigen::pencil::Pencil;
use crate::{Mode, StabilityOptions};

/// A Ritz value whose residual is below this fraction of it has been found, whatever its growth rate.
const FOUND: f64 = 1e-9;
/// What is left of a product after orthogonalisation is rounding below this fraction of it.
const INVARIANT: f64 = 1e-14;
/// The cells at the pole are about as large as the distance of the Ritz value of this rank.
const NEAREST: usize = 3;
/// From a complex pole, an eigenvalue is real if its imaginary part is below this fraction of its distance.
const REAL: f64 = 1e-6;

/// An approximate eigenvalue μ, with its θ and the coordinates of its vector.
pub(super) struct RitzPair {
    pub value: Eigenvalue,
    theta: c64,
    coordinates: Vec<c64>,
    is_found: bool,
    /// Whether it is that, or is stable and as accurate as is asked.
    pub has_converged: bool,
}

pub(super) struct Arnoldi<'r> {
    pub resolvent: &'r mut Resolvent,
    /// The length of a part of a vector.
    order: usize,
    dimension: usize,

    /// The orthonormal V by columns, which has one more than the H of TV = VH.
    basis: Vec<f64>,
    hessenberg: Vec<Vec<c64>>,
    /// Whether the space can grow no more.
    pub has_ended: bool,
}

impl<'r> Arnoldi<'r> {
    /// From the random vector of this index.
    pub fn new(resolvent: &'r mut Resolvent, pencil: &Pencil<'_, '_>, start: usize) -> Self {
        let first = pencil.random(start, resolvent.parts());
        let mut arnoldi = Self {
            resolvent,
            order: pencil.order(),
            dimension: pencil.dimension(),
            basis: Vec::new(),
            hessenberg: Vec::new(),
            has_ended: false,
        };
        arnoldi.push(first);
        arnoldi
    }

    pub fn size(&self) -> usize {
        self.hessenberg.len()
    }

    /// Adds what is new in `v` to the basis, and returns its coordinates.
    fn push(&mut self, mut v: Vec<f64>) -> Vec<c64> {
        let (count, parts, before) = (self.basis.len() / v.len(), self.resolvent.parts(), norm(&v));
        let mut total = vec![c64::ZERO; count];
        for _ in (0..2).filter(|_| count > 0) {
            let mut products = vec![0.0; count * parts * parts];
            project_many(&self.basis, &v, self.order, &mut products);
            let coordinate = |j: usize| match products.split_at(count * parts) {
                (re, []) => c64::from(re[j]),
                (re, im) => c64::new(re[2 * j] + im[2 * j + 1], im[2 * j] - re[2 * j + 1]),
            };
            let coordinates = Vec::from_iter((0..count).map(coordinate));
            self.subtract(&coordinates, &mut v);
            total
                .iter_mut()
                .zip(coordinates)
                .for_each(|(total, part)| *total += part);
        }
        let length = norm(&v);
        self.has_ended = count == self.dimension || length <= INVARIANT * before;
        self.basis.extend(v.iter().map(|entry| entry / length));
        total.push(if self.has_ended { 0.0 } else { length }.into());
        total
    }

    /// v ← v − Vy, for a v of one part or two.
    fn subtract(&self, y: &[c64], v: &mut [f64]) {
        let parts = self.resolvent.parts();
        let re = y.iter().flat_map(|y| [y.re, -y.im].into_iter().take(parts));
        let im = y.iter().flat_map(|y| [y.im, y.re].into_iter().take(parts));
        let factors = Vec::from_iter(re.chain(im.filter(|_| v.len() > self.order)));
        subtract_many(
            &self.basis[..y.len() * parts * self.order],
            &factors,
            self.order,
            v,
        );
    }

    /// Takes steps until it has had so many, or can take no more.
    pub fn grow_to(&mut self, size: usize, pencil: &mut Pencil<'_, '_>) -> Result<(), Failure> {
        while self.size() < size && !self.has_ended {
            let latest = &self.basis[self.size() * self.order * self.resolvent.parts()..];
            match self.resolvent.apply(latest, pencil)? {
                Some(image) => {
                    let column = self.push(image);
                    self.hessenberg.push(column);
                }
                None => self.has_ended = true,
            }
        }
        Ok(())
    }

    /// By their distance from the pole.
    pub fn ritz_pairs(&self, options: &StabilityOptions) -> Result<Vec<RitzPair>, Failure> {
        let (size, pole) = (self.size(), self.resolvent.pole);
        let entry = |i: usize, j: usize| self.hessenberg[j].get(i).copied().unwrap_or_default();
        let pairs = match pole.im != 0.0 {
            _ if size == 0 => Some(Vec::new()),
            true => complex_eigenpairs(Mat::from_fn(size, size, entry).as_ref()),
            false => real_eigenpairs(Mat::from_fn(size, size, |i, j| entry(i, j).re).as_ref()),
        };
        let mut pairs = pairs.ok_or(Failure::Singular)?;
        pairs.sort_by(|a, b| b.0.norm_sqr().total_cmp(&a.0.norm_sqr()));
        let ritz_pair = |(theta, coordinates): (c64, Vec<c64>)| {
            let (mu, distance) = (pole + theta.finv(), theta.norm().recip());
            let relative = (entry(size, size - 1) * coordinates[size - 1]).norm() * distance;
            let residual = (relative + self.resolvent.error()) * distance;
            let is_real = pole.im != 0.0 && mu.im.abs() <= REAL * distance;
            RitzPair {
                value: Eigenvalue::new(mu.re, if is_real { 0.0 } else { mu.im }, residual),
                is_found: relative <= FOUND,
                has_converged: relative <= FOUND || residual <= -options.tolerance * mu.re,
                theta,
                coordinates,
            }
        };
        Ok(pairs.into_iter().map(ritz_pair).collect())
    }

    /// Removes from a region where there is no eigenvalue but those of the `pairs` that were found.
    pub fn exclude(&self, pairs: &[RitzPair], region: &mut Region) {
        let Some(near) = pairs.get(NEAREST).or(pairs.last()) else {
            return;
        };
        let exclusion = Exclusion {
            pole: self.resolvent.pole,
            hessenberg: &self.hessenberg,
            ritz_values: pairs
                .iter()
                .map(|pair| (pair.theta, pair.is_found))
                .collect(),
            least_component: least_component(self.dimension),
            least_value: f64::EPSILON * pairs[0].theta.norm() / least_component(self.dimension),
        };
        let least = near.theta.norm().max(exclusion.least_value).recip();
        region.remove(exclusion.pole, least, |cell| exclusion.excludes(cell));
    }

    /// The mode of a pair whose imaginary part is not negative.
    pub fn mode(&self, pair: &RitzPair) -> Mode {
        let (value, mut re) = (pair.value, vec![0.0; 2 * self.order]);
        self.subtract(&pair.coordinates, &mut re);
        let mut im = re.split_off(self.order);
        if value.im == 0.0 {
            // Both parts are multiples of the real vector.
            let sign = dot(&re, &im).signum();
            axpy(sign, &std::mem::take(&mut im), &mut re);
        }

        let mut mode = Mode {
            value,
            vector: [re, im],
            error: None,
        };
        mode.normalise();
        mode
    }
}
