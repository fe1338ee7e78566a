//! The leading eigenvalues of a large pencil, by restarted Arnoldi in its residual form.
//!
//! K. Meerbergen and D. Roose, *The restarted Arnoldi method applied to iterative linear system
//! solvers for the computation of rightmost eigenvalues*, SIAM J. Matrix Anal. Appl. 18 (1997).
//!
//! The Ritz pairs (θ, v) of a basis V solve VᵀAV y = θ VᵀMV y, with v = Vy. The basis grows by
//!
//! ```text
//! T(A − θM)v,                    (1)
//! ```
//!
//! for the leading pairs that have not converged, and restarts from the leading Ritz vectors.
//! With T = I that is Arnoldi's method, which suits maps. With T = (A − σM)⁻¹ it is a Cayley
//! transform, which spans the space of shift-invert and so is not slowed by stiffness. T may be as
//! rough as a preconditioner, since the Ritz pairs and their residuals come from A itself. It
//! brings out the eigenvalues around σ ≈ 0. Where matrices can be factorised, a [`shift_sweep`] adds the rest.
//!
//! A Krylov space holds one vector of a multiple eigenvalue. So if any are unstable, the search
//! starts again from those and a new random vector, until that finds no more.

mod shift_sweep;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatMut};
use pampac_core::{Eigenvalue, Failure, pseudo_random};

use self::shift_sweep::Matrices;
use super::columns::Columns;
use super::pencil::Pencil;
use super::{dense, wanted};
use crate::{Mode, StabilityOptions};

/// A residual below this fraction of the leading eigenvalues' size is small enough for any.
const FLOOR: f64 = 1e-9;
/// With a mass matrix, Ritz values this many times the median stand for its constraints.
const SPURIOUS: f64 = 1e4;

/// The vectors that the basis may hold while this many eigenvalues are wanted. Behind a transform
/// few will do for most problems, so it starts small, and grows with each restart.
pub(super) fn capacity(wanted: usize, restarts: usize) -> usize {
    (3 * wanted + 5 + (wanted + 3) * restarts).min(8 * wanted + 40)
}

/// T of (1).
enum Transform {
    Identity,
    Preconditioner,
    Inverse(PartialPivLu<f64>),
}

/// An orthonormal V, with AV and MV, and the projections VᵀAV and VᵀMV.
struct Basis<'p, 's, 'a> {
    pencil: &'p mut Pencil<'s, 'a>,
    transform: Transform,
    vectors: Columns,
    /// The product and the projection of A, and then of M unless that is the identity.
    images: Vec<(Columns, Mat<f64>)>,
    products: usize,
    random: usize,
}

/// The leading modes, with their vectors if those are wanted, and whether they have converged.
pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    may_factorise: bool,
    wants_vectors: bool,
) -> Result<(Vec<Mode>, bool), Failure> {
    let may_transform = options.transform && !pencil.dynamics.is_map();
    let matrices = (may_transform && may_factorise)
        .then(|| pencil.matrices())
        .transpose()?
        .map(|(a, mass)| Matrices(a, mass));
    let transform = match &matrices {
        Some(matrices) => matrices.about_zero(),
        None if may_transform && pencil.prepare_preconditioner()? => Transform::Preconditioner,
        None => Transform::Identity,
    };
    let mut far = Columns::new(pencil.order(), 0);
    let mut basis = Basis::new(pencil, transform, capacity(options.eigenvalues + 1, 3));
    basis.add_random(options.eigenvalues, true)?;
    if let Some(matrices) = matrices {
        let (near, _) = basis.converge(options.eigenvalues, options)?;
        far = matrices.sweep(basis.pencil, &near, options.tolerance)?;
    }
    loop {
        basis.add(far.clone())?;
        let (coordinates, has_converged) = basis.converge(options.eigenvalues, options)?;
        let modes = basis.modes(&coordinates, wants_vectors);
        let unstable = basis.not_stable(&modes);
        if unstable == 0 || !has_converged {
            return Ok((modes, has_converged));
        }
        basis.restrict(&coordinates[..unstable]);
        basis.add_random(1, false)?;
        let (again, has_converged) = basis.converge(1, options)?;
        let count = |modes: &[Mode]| {
            modes[..basis.not_stable(modes)]
                .iter()
                .map(Mode::count)
                .sum::<usize>()
        };
        if count(&again) <= count(&modes) {
            return Ok((modes, has_converged));
        }
    }
}

impl<'p, 's, 'a> Basis<'p, 's, 'a> {
    /// An empty basis, with room for this many vectors.
    fn new(pencil: &'p mut Pencil<'s, 'a>, transform: Transform, room: usize) -> Self {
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
        !matches!(self.transform, Transform::Identity)
    }

    fn is_stable(&self, value: &Eigenvalue) -> bool {
        self.pencil.dynamics.growth(value) < -10.0 * FLOOR * value.modulus()
    }

    /// How many of the sorted modes are not stable.
    fn not_stable(&self, modes: &[Mode]) -> usize {
        modes
            .iter()
            .take_while(|mode| !self.is_stable(&mode.value))
            .count()
    }

    /// Adds random vectors: `count` of them behind a transform, and else one, as Arnoldi needs.
    ///
    /// ∂F/∂λ joins the first ones. It tends to lie where F is most nonlinear, as do modes that are
    /// so unstable that a transform hides them.
    fn add_random(&mut self, count: usize, is_first: bool) -> Result<(), Failure> {
        let (order, count) = (
            self.pencil.order(),
            if self.is_transformed() { count } else { 1 },
        );
        let mut random = Columns::new(order, count + 1);
        for _ in 0..count {
            let first = self.random * order;
            random
                .push_zeros()
                .iter_mut()
                .zip(first..)
                .for_each(|(entry, index)| *entry = pseudo_random(index));
            self.random += 1;
        }
        if is_first && self.is_transformed() {
            self.pencil.lambda_derivative(random.push_zeros());
        }
        self.grow(random).map(drop)
    }

    /// Iterates until the unstable Ritz pairs and `stable` more have converged. Returns them, with
    /// their coordinates y as vectors, and whether they have.
    fn converge(
        &mut self,
        stable: usize,
        options: &StabilityOptions,
    ) -> Result<(Vec<Mode>, bool), Failure> {
        // Among very many equal eigenvalues, a random vector passes for an eigenvector.
        let least_products = self.products + 4;
        let mut restarts = if self.is_transformed() { 0 } else { 8 };
        loop {
            let Some(mut coordinates) = self.ritz_coordinates() else {
                return Ok((Vec::new(), false));
            };
            let count = wanted(&coordinates, stable, |value| self.is_stable(value));
            let leading = &mut coordinates[..count];
            let mut residuals = self.residuals(leading);
            let mut pending = self.pending(leading, options.tolerance);
            let has_enough = leading[self.not_stable(leading)..]
                .iter()
                .map(Mode::count)
                .sum::<usize>()
                >= stable;
            let is_whole = self.vectors.count() == self.pencil.order();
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
                self.restrict(
                    &coordinates[..wanted(&coordinates, 2 * room / 5, |_| true).max(count)],
                );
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
    fn modes(&self, coordinates: &[Mode], wants_vectors: bool) -> Vec<Mode> {
        let expand = |mode: &Mode| {
            let mut vector = [Vec::new(), Vec::new()];
            if wants_vectors {
                let parts = self
                    .vectors
                    .combine(&dense::side_by_side(std::slice::from_ref(mode)));
                (0..parts.count()).for_each(|part| vector[part] = parts.get(part).to_vec());
            }
            Mode {
                value: mode.value,
                vector,
            }
        };
        coordinates.iter().map(expand).collect()
    }

    /// Adds what is new in the transforms of these directions, and says how many vectors that is.
    fn grow(&mut self, mut new: Columns) -> Result<usize, Failure> {
        for index in 0..new.count() {
            let direction = new.get_mut(index);
            match &self.transform {
                Transform::Identity => {}
                Transform::Inverse(lu) => lu.solve_in_place(MatMut::from_column_major_slice_mut(
                    direction,
                    self.pencil.order(),
                    1,
                )),
                Transform::Preconditioner => self.pencil.precondition(direction)?,
            }
        }
        self.add(new)
    }

    /// Likewise with no transform.
    fn add(&mut self, mut new: Columns) -> Result<usize, Failure> {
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
    fn restrict(&mut self, coordinates: &[Mode]) {
        let mut q = dense::side_by_side(coordinates);
        q.orthonormalise(&Columns::new(self.vectors.count(), 0));
        self.vectors.replace_by(&q);
        for (product, projection) in &mut self.images {
            product.replace_by(&q);
            *projection = q.as_matrix().transpose() * &*projection * q.as_matrix();
        }
    }
}
