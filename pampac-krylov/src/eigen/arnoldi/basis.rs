//! The basis V of [Arnoldi's method](super), which grows by (1) there and restarts.

use faer::Mat;
use pampac_core::{Eigenvalue, Failure, spread};

use crate::eigen::columns::Columns;
use crate::eigen::dense;
use crate::eigen::inverse::Inverse;
use crate::eigen::mode::{eigenvalues_in, wanted};
use crate::eigen::options::{FULL_SIZE, capacity};
use crate::eigen::pencil::Pencil;
use crate::{Mode, StabilityOptions};

/// A residual below this fraction of the leading eigenvalues' size is small enough for any.
const FLOOR: f64 = 1e-9;
/// With a mass matrix, Ritz values this many times the median stand for its constraints.
const SPURIOUS: f64 = 1e4;
/// A growth rate below minus this fraction of the modulus is beyond the error of such a residual.
const SURELY_STABLE: f64 = 10.0 * FLOOR;
/// A search takes at least so many products, since among very many equal eigenvalues a random vector passes.
const LEAST_PRODUCTS: usize = 4;
/// A restart keeps this share of the basis, and so leaves most of it for new directions.
const KEPT_PERCENT: usize = 40;

/// An orthonormal V, with AV and MV, and the projections VᵀAV and VᵀMV.
pub(super) struct Basis<'p, 's, 'a> {
    pencil: &'p mut Pencil<'s, 'a>,
    /// T of (1), unless that is the identity.
    transform: Option<Inverse>,
    vectors: Columns,
    /// The product and the projection of A, and then of M unless that is the identity.
    images: Vec<(Columns, Mat<f64>)>,
    products: usize,
    random: usize,
}

impl<'p, 's, 'a> Basis<'p, 's, 'a> {
    /// An empty basis, with room for this many vectors.
    pub fn new(pencil: &'p mut Pencil<'s, 'a>, transform: Option<Inverse>, room: usize) -> Self {
        let empty = || Columns::new(pencil.order(), room.min(pencil.order()));
        Self {
            images: (0..=usize::from(pencil.has_mass))
                .map(|_| (empty(), Mat::new()))
                .collect(),
            vectors: empty(),
            pencil,
            transform,
            products: 0,
            random: 0,
        }
    }

    /// MV.
    fn mass_image(&self) -> &Columns {
        self.images
            .get(1)
            .map_or(&self.vectors, |(product, _)| product)
    }

    fn is_transformed(&self) -> bool {
        self.transform.is_some()
    }

    fn is_stable(&self, value: &Eigenvalue) -> bool {
        self.pencil.dynamics.growth(value) < -SURELY_STABLE * value.modulus()
    }

    /// How many of the sorted modes are not stable.
    pub fn not_stable(&self, modes: &[Mode]) -> usize {
        modes
            .iter()
            .take_while(|mode| !self.is_stable(&mode.value))
            .count()
    }

    /// Adds random vectors: `count` of them behind a transform, and else one, as Arnoldi needs.
    ///
    /// ∂F/∂λ joins the first ones. It tends to lie where F is most nonlinear, as do modes that are
    /// so unstable that a transform hides them.
    pub fn add_random(&mut self, count: usize, is_first: bool) -> Result<(), Failure> {
        let (order, count) = (
            self.pencil.order(),
            if self.is_transformed() { count } else { 1 },
        );
        let mut random = Columns::new(order, count + 1);
        for _ in 0..count {
            random.push(&self.pencil.random(self.random, 1));
            self.random += 1;
        }
        if is_first && self.is_transformed() {
            self.pencil.lambda_derivative(random.push_zeros());
        }
        self.grow(random).map(drop)
    }

    /// Iterates until the unstable Ritz pairs and `stable` more have converged. Returns them, with
    /// their coordinates y as vectors, and whether they have.
    pub fn converge(
        &mut self,
        stable: usize,
        options: &StabilityOptions,
    ) -> Result<(Vec<Mode>, bool), Failure> {
        let least_products = self.products + LEAST_PRODUCTS;
        let mut restarts = if self.is_transformed() { 0 } else { FULL_SIZE };
        loop {
            let Some(mut coordinates) = spread::locally(|| self.ritz_coordinates()) else {
                return Ok((Vec::new(), false));
            };
            let count = wanted(&coordinates, stable, |mode| self.is_stable(&mode.value));
            let leading = &mut coordinates[..count];
            let mut residuals = self.residuals(leading);
            let mut pending = self.pending(leading, options.tolerance);
            let has_enough = eigenvalues_in(&leading[self.not_stable(leading)..]) >= stable;
            let is_whole = self.vectors.count() == self.pencil.dimension();
            let has_converged =
                is_whole || pending.is_empty() && has_enough && self.products >= least_products;
            if has_converged || self.products >= options.max_iterations {
                coordinates.truncate(count);
                return Ok((coordinates, has_converged));
            }
            if pending.is_empty() {
                pending.extend(0..residuals.count());
            }
            let room = capacity(residuals.count().max(stable), restarts);
            if self.vectors.count() + pending.len() > room {
                restarts += 1;
                let kept = wanted(&coordinates, room * KEPT_PERCENT / 100, |_| true);
                self.restrict(&coordinates[..kept.max(count)]);
            }
            residuals.keep(&pending);
            if self.grow(residuals)? == 0 {
                // The basis is invariant. The attempt counts, so that the loop ends.
                self.products += 1;
                self.add_random(1, false)?;
            }
        }
    }

    fn ritz_coordinates(&self) -> Option<Vec<Mode>> {
        let mass = self
            .images
            .get(1)
            .map(|(_, projection)| projection.as_ref());
        let mut modes = dense::modes(self.images[0].1.as_ref(), mass, self.pencil.dynamics)?;
        if mass.is_some() {
            let mut sizes: Vec<f64> = modes.iter().map(|mode| mode.value.modulus()).collect();
            sizes.sort_by(f64::total_cmp);
            modes.retain(|mode| mode.value.modulus() <= SPURIOUS * sizes[sizes.len() / 2]);
        }
        Some(modes)
    }

    /// The columns Av − θMv of the modes with these coordinates, whose residuals it enters.
    fn residuals(&self, coordinates: &mut [Mode]) -> Columns {
        let y = dense::side_by_side(coordinates);
        let mass = self.mass_image();
        dense::residuals(coordinates, self.images[0].0.combine(&y), &mass.combine(&y))
    }

    /// The columns of the residuals that are too large, and that the basis should grow by.
    fn pending(&self, modes: &[Mode], tolerance: f64) -> Vec<usize> {
        let dynamics = self.pencil.dynamics;
        let size = if dynamics.is_map() {
            1.0
        } else {
            modes
                .iter()
                .map(|mode| mode.value.modulus())
                .fold(0.0, f64::max)
        };
        let (mut pending, mut first) = (Vec::new(), 0);
        for mode in modes {
            let has_converged = mode.value.residual
                <= (tolerance * dynamics.growth(&mode.value).abs()).max(FLOOR * size);
            // In a Krylov space all residuals are parallel.
            if !has_converged && (self.is_transformed() || pending.is_empty()) {
                pending.extend(first..first + mode.count());
            }
            first += mode.count();
        }
        pending
    }

    /// The Ritz pairs with these coordinates.
    pub fn modes(&self, coordinates: &[Mode]) -> Vec<Mode> {
        let expand = |mode: &Mode| {
            let mut vector = [Vec::new(), Vec::new()];
            let parts = self
                .vectors
                .combine(&dense::side_by_side(std::slice::from_ref(mode)));
            (0..parts.count()).for_each(|part| vector[part] = parts.get(part).to_vec());
            Mode {
                value: mode.value,
                vector,
                error: None,
            }
        };
        coordinates.iter().map(expand).collect()
    }

    /// Adds what is new in the transforms of these directions, and says how many vectors that is.
    fn grow(&mut self, mut new: Columns) -> Result<usize, Failure> {
        if let Some(transform) = &self.transform {
            (0..new.count())
                .try_for_each(|index| transform.apply(new.get_mut(index), self.pencil))?;
        }
        self.add(new)
    }

    /// Likewise with no transform.
    pub fn add(&mut self, mut new: Columns) -> Result<usize, Failure> {
        new.orthonormalise(&self.vectors);
        let (old, added) = (self.vectors.count(), new.count());
        (0..added).for_each(|index| self.vectors.push(new.get(index)));
        for ((product, projection), apply) in self
            .images
            .iter_mut()
            .zip([Pencil::apply, Pencil::apply_mass])
        {
            let rows = product.project(&new, 0);
            (0..added)
                .try_for_each(|index| apply(self.pencil, new.get(index), product.push_zeros()))?;
            let columns = self.vectors.project(product, old);
            projection.resize_with(old + added, old + added, |i, j| {
                if j < old {
                    rows.get(i - old)[j]
                } else {
                    columns.get(j - old)[i]
                }
            });
        }
        self.products += added;
        Ok(added)
    }

    /// Keeps only the span of the Ritz vectors with these coordinates.
    pub fn restrict(&mut self, coordinates: &[Mode]) {
        let mut q = dense::side_by_side(coordinates);
        spread::locally(|| q.orthonormalise(&Columns::new(self.vectors.count(), 0)));
        self.vectors.replace_by(&q);
        for (product, projection) in &mut self.images {
            product.replace_by(&q);
            *projection = q.as_matrix().transpose() * &*projection * q.as_matrix();
        }
    }
}
