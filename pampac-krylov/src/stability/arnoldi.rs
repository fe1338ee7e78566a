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
//! rough as a preconditioner, since the Ritz pairs and their residuals come from A itself.
//!
//! A Krylov space holds one vector of a multiple eigenvalue. So if any are unstable, the search
//! starts again from those and a new random vector, until that finds no more.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Accum, Mat, MatRef, Par};

use super::pencil::Pencil;
use super::{Eigenvalue, Mode, StabilityOptions, dense, wanted};
use crate::{Failure, axpy, dot, norm, scatter};

/// A residual below this fraction of the leading eigenvalues' size is small enough for any.
const FLOOR: f64 = 1e-9;
/// A direction is new if orthogonalisation leaves this much of it.
const NEW: f64 = 1e-7;
/// With a mass matrix, Ritz values this many times the median stand for its constraints.
const SPURIOUS: f64 = 1e4;

/// The most vectors in the basis while this many eigenvalues are wanted.
pub(super) fn capacity(wanted: usize, is_transformed: bool) -> usize {
    5 * wanted + if is_transformed { 8 } else { 40 }
}

/// T of (1).
enum Transform {
    Identity,
    Preconditioner,
    Inverse(PartialPivLu<f64>),
}

impl Transform {
    fn new(pencil: &mut Pencil<'_, '_>, may_factorise: bool) -> Result<Self, Failure> {
        Ok(if pencil.dynamics.is_map() {
            Self::Identity
        } else if may_factorise {
            let (a, mass) = pencil.matrices()?;
            let (a, mass) = (a.as_ref(), mass.as_ref().map(Mat::as_ref));
            // Next to zero, where a fold makes A singular.
            let shift = 1e-6 * dense::column_ratios(a, mass).first().unwrap_or(&1.0);
            Self::Inverse(dense::shifted(a, mass, shift).partial_piv_lu())
        } else if pencil.prepare_preconditioner()? {
            Self::Preconditioner
        } else {
            Self::Identity
        })
    }
}

/// An orthonormal V, with AV and MV, and the projections VᵀAV and VᵀMV.
struct Basis<'p, 's, 'a> {
    pencil: &'p mut Pencil<'s, 'a>,
    transform: Transform,
    vectors: Mat<f64>,
    /// The product and the projection of A, and then of M unless that is the identity.
    images: Vec<(Mat<f64>, Mat<f64>)>,
    products: usize,
    seeds: usize,
}

/// The leading modes, and whether they have converged.
pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    may_factorise: bool,
) -> Result<(Vec<Mode>, bool), Failure> {
    let mut basis = Basis::new(pencil, options, may_factorise)?;
    basis.sow(options.eigenvalues, true)?;
    let mut found = basis.converge(options.eigenvalues, options)?;
    loop {
        let unstable = basis.not_stable(&found.modes);
        if unstable == 0 || !found.has_converged {
            return Ok((found.modes, found.has_converged));
        }
        basis.restrict(&found.coordinates[..unstable]);
        basis.sow(1, false)?;
        let again = basis.converge(1, options)?;
        let count = |modes: &[Mode]| {
            modes[..basis.not_stable(modes)]
                .iter()
                .map(Mode::count)
                .sum::<usize>()
        };
        if count(&again.modes) <= count(&found.modes) {
            return Ok((found.modes, again.has_converged));
        }
        found = basis.converge(options.eigenvalues, options)?;
    }
}

/// The leading Ritz pairs: with their vectors v, and with their coordinates y.
struct Ritz {
    modes: Vec<Mode>,
    coordinates: Vec<Mode>,
    has_converged: bool,
}

impl<'p, 's, 'a> Basis<'p, 's, 'a> {
    fn new(
        pencil: &'p mut Pencil<'s, 'a>,
        options: &StabilityOptions,
        may_factorise: bool,
    ) -> Result<Self, Failure> {
        let transform = Transform::new(pencil, may_factorise)?;
        let order = pencil.order();
        let room = capacity(
            options.eigenvalues + 1,
            !matches!(transform, Transform::Identity),
        )
        .min(order);
        let empty = || {
            let mut columns = Mat::with_capacity(order, room);
            columns.resize_with(order, 0, |_, _| 0.0);
            columns
        };
        Ok(Self {
            images: (0..=usize::from(pencil.has_mass))
                .map(|_| (empty(), Mat::new()))
                .collect(),
            vectors: empty(),
            pencil,
            transform,
            products: 0,
            seeds: 0,
        })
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
    fn sow(&mut self, count: usize, is_first: bool) -> Result<(), Failure> {
        let (order, count) = (
            self.pencil.order(),
            if self.is_transformed() { count } else { 1 },
        );
        let has_derivative = is_first && self.is_transformed();
        let mut seeds = Mat::from_fn(order, count + usize::from(has_derivative), |i, j| {
            scatter(i + (self.seeds + j) * order)
        });
        self.seeds += count;
        if has_derivative {
            self.pencil.lambda_derivative(seeds.col_as_slice_mut(count));
        }
        self.grow(seeds).map(drop)
    }

    /// Iterates until the unstable Ritz pairs and `stable` more have converged.
    fn converge(&mut self, stable: usize, options: &StabilityOptions) -> Result<Ritz, Failure> {
        // Among very many equal eigenvalues, a random vector passes for an eigenvector.
        let least_products = self.products + 4;
        loop {
            let Some(mut coordinates) = self.ritz_coordinates() else {
                return Ok(Ritz {
                    modes: Vec::new(),
                    coordinates: Vec::new(),
                    has_converged: false,
                });
            };
            let count = wanted(&coordinates, stable, |value| self.is_stable(value));
            let leading = &mut coordinates[..count];
            let residuals = self.residuals(leading);
            let mut pending = self.pending(leading, options.tolerance);
            let has_enough = leading[self.not_stable(leading)..]
                .iter()
                .map(Mode::count)
                .sum::<usize>()
                >= stable;
            let is_whole = self.vectors.ncols() == self.pencil.order();
            let has_converged =
                is_whole || pending.is_empty() && has_enough && self.products >= least_products;
            if has_converged || self.products >= options.max_iterations {
                coordinates.truncate(count);
                return Ok(Ritz {
                    modes: self.ritz_vectors(&coordinates),
                    coordinates,
                    has_converged,
                });
            }
            if pending.is_empty() {
                pending.extend(0..residuals.ncols());
            }
            let room = capacity(residuals.ncols().max(stable), self.is_transformed());
            if self.vectors.ncols() + pending.len() > room {
                self.restrict(
                    &coordinates[..wanted(&coordinates, 2 * room / 5, |_| true).max(count)],
                );
            }
            let mut directions = Mat::zeros(self.pencil.order(), 0);
            for column in pending {
                append(&mut directions, residuals.col_as_slice(column));
            }
            if self.grow(directions)? == 0 {
                // The basis is invariant. The attempt counts, so that the loop ends.
                self.products += 1;
                self.sow(1, false)?;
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
    fn residuals(&self, coordinates: &mut [Mode]) -> Mat<f64> {
        if coordinates.is_empty() {
            return Mat::new();
        }
        let y = dense::side_by_side(coordinates);
        let mass = self
            .images
            .get(1)
            .map_or(&self.vectors, |(product, _)| product);
        dense::residuals(coordinates, &self.images[0].0 * &y, &(mass * &y))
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

    fn ritz_vectors(&self, coordinates: &[Mode]) -> Vec<Mode> {
        let expand = |part: &Vec<f64>| match part.len() {
            0 => Vec::new(),
            len => (&self.vectors * MatRef::from_column_major_slice(part, len, 1))
                .col_as_slice(0)
                .to_vec(),
        };
        coordinates
            .iter()
            .map(|mode| Mode {
                value: mode.value,
                vector: mode.vector.each_ref().map(expand),
            })
            .collect()
    }

    /// Adds what is new in the transforms of these directions, and says how many vectors that is.
    fn grow(&mut self, mut new: Mat<f64>) -> Result<usize, Failure> {
        match &self.transform {
            Transform::Identity => {}
            Transform::Inverse(lu) => lu.solve_in_place(&mut new),
            Transform::Preconditioner => (0..new.ncols())
                .try_for_each(|j| self.pencil.precondition(new.col_as_slice_mut(j)))?,
        }
        orthonormalise(self.vectors.as_ref(), &mut new);
        let old = self.vectors.ncols();
        let (size, added) = (old + new.ncols(), new.ncols());
        (0..added).for_each(|j| append(&mut self.vectors, new.col_as_slice(j)));
        for (index, (product, projection)) in self.images.iter_mut().enumerate() {
            product.resize_with(new.nrows(), size, |_, _| 0.0);
            for j in 0..added {
                let apply = [Pencil::apply, Pencil::apply_mass][index];
                apply(
                    self.pencil,
                    new.col_as_slice(j),
                    product.col_as_slice_mut(old + j),
                )?;
            }
            projection.resize_with(size, size, |_, _| 0.0);
            projection
                .get_mut(.., old..)
                .copy_from(self.vectors.transpose() * product.get(.., old..));
            projection
                .get_mut(old.., ..old)
                .copy_from(new.transpose() * product.get(.., ..old));
        }
        self.products += added;
        Ok(added)
    }

    /// Keeps only the span of the Ritz vectors with these coordinates.
    fn restrict(&mut self, coordinates: &[Mode]) {
        let mut q = dense::side_by_side(coordinates);
        orthonormalise(Mat::zeros(q.nrows(), 0).as_ref(), &mut q);
        let combine = |columns: &mut Mat<f64>| {
            let kept = &*columns * &q;
            columns.truncate(kept.nrows(), kept.ncols());
            columns.copy_from(kept);
        };
        combine(&mut self.vectors);
        for (product, projection) in &mut self.images {
            combine(product);
            *projection = q.transpose() * &*projection * &q;
        }
    }
}

fn append(columns: &mut Mat<f64>, column: &[f64]) {
    columns.resize_with(column.len(), columns.ncols() + 1, |i, _| column[i]);
}

/// Makes the columns orthonormal and orthogonal to the basis, and drops those that are not new.
fn orthonormalise(basis: MatRef<'_, f64>, columns: &mut Mat<f64>) {
    for _ in 0..2 {
        let lengths: Vec<f64> = (0..columns.ncols())
            .map(|j| norm(columns.col_as_slice(j)))
            .collect();
        let along = basis.transpose() * &*columns;
        matmul(&mut *columns, Accum::Add, basis, along, -1.0, Par::Seq);
        let (mut kept, mut least) = (0, 1.0_f64);
        for (j, before) in lengths.into_iter().enumerate() {
            let mut column = columns.col_as_slice(j).to_vec();
            for earlier in (0..kept).map(|i| columns.col_as_slice(i)) {
                axpy(-dot(earlier, &column), earlier, &mut column);
            }
            let length = norm(&column);
            if length > NEW * before {
                columns
                    .col_as_slice_mut(kept)
                    .iter_mut()
                    .zip(column)
                    .for_each(|(out, entry)| *out = entry / length);
                (kept, least) = (kept + 1, least.min(length / before));
            }
        }
        columns.truncate(basis.nrows(), kept);
        // Only cancellation calls for the second pass.
        if least > 0.05 {
            break;
        }
    }
}
