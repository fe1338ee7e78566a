//! The branches through a multiple branch point, from its reduced equations.
//!
//! M. Golubitsky and D. G. Schaeffer, *Singularities and Groups in Bifurcation Theory* I (1985), chapter VII.
//!
//! Let the columns of Φ span the kernel of A, and let t be the tangent of the known branch. Near the point, a solution is
//! displaced by st + Φa + w, where w follows from s and a. What is left are as many equations as a has entries:
//!
//! ```text
//! s La + Q(a) + C(a) = 0,                    (1)
//! ```
//!
//! with a quadratic Q and a cubic C. Each is the part g in the kernel of a difference r of F:
//!
//! ```text
//! ⎡ A   −MΦ ⎤ ⎡ w ⎤     ⎡ r ⎤
//! ⎣ Φᵀ    0 ⎦ ⎣ g ⎦ = − ⎣ 0 ⎦.              (2)
//! ```
//!
//! That needs no left eigenvectors. The [`roots`] of (1) are the branches.

pub mod branches;
mod polynomial;
mod roots;

use faer::Mat;
use faer::linalg::solvers::Solve;
use pampac_core::{Failure, axpy, dot, pseudo_random, spread};

use self::branches::Branching;
use self::polynomial::Polynomial;
use super::columns::Columns;
use super::inverse::Inverse;
use super::matrices::Matrices;
use super::pencil::Pencil;
use crate::system::Differences;
use crate::{Gmres, StabilityOptions, System};

/// The largest kernel that is reduced. It can have (3⁶ − 1)/2 branches.
pub const LARGEST_KERNEL: usize = 6;
/// The differences move the unknowns by up to this fraction of their sizes, and (1) is solved at that amplitude.
const AMPLITUDE: f64 = 1e-2;
/// The preconditioner of (2) is shifted by this fraction of the next eigenvalue.
const SHIFT: f64 = 0.0917;
/// The basis of GMRES, its tolerance, and the error beyond which (1) would be wrong.
const RESTART: usize = 100;
const TOLERANCES: [f64; 2] = [1e-9, 1e-5];

/// A branch point, as far as the search for it has shown it.
pub struct BranchPoint<'p> {
    /// The point.
    pub z: &'p [f64],
    /// The tangent, and a short step along it.
    pub tangent: (&'p [f64], f64),
    /// Vectors that span the kernel.
    pub kernel: &'p [Vec<f64>],
    /// How far from critical the other eigenvalues are.
    pub gap: f64,
}

/// `None` if the reduced equations do not tell: the kernel is defective, or their solutions are not isolated.
pub fn branching(
    system: &mut System<'_>,
    point: &BranchPoint<'_>,
    options: &StabilityOptions,
    may_factorise: bool,
) -> Result<Option<Branching>, Failure> {
    let may_factorise = may_factorise || options.is_dense(system.layout().equations);
    system.with_differences(Differences::Central, |system| {
        let mut pencil = Pencil::at(system, point.z)?;
        let (mut kernel, count) = (Columns::new(pencil.order(), 0), point.kernel.len());
        point
            .kernel
            .iter()
            .for_each(|mode| kernel.push(&pencil.coordinates_of_change(mode)));
        kernel.orthonormalise(&Columns::new(pencil.order(), 0));
        if kernel.count() < count {
            return Ok(None);
        }
        let (is_symmetric, mut reduction) = (
            pencil.fixing_symmetries() > 0,
            Reduction::new(pencil, kernel, point.gap, may_factorise)?,
        );
        let [quadratic, cubic] = reduction.terms(point.tangent)?;
        let branches = spread::locally(|| roots::branches(&quadratic, &cubic, is_symmetric));
        let kernel = Vec::from_iter(
            (0..count).map(|j| reduction.change(&pampac_core::axis(count, j)).into()),
        );
        Ok((!branches.is_empty()).then_some(Branching { kernel, branches }))
    })
}

struct Reduction<'s, 'a> {
    pencil: Pencil<'s, 'a>,
    /// Φ, orthonormal, and MΦ.
    kernel: Columns,
    images: Columns,
    /// The multiple of Φa that counts as the amplitude 1.
    unit: f64,
    inverse: Option<Inverse>,
}

impl<'s, 'a> Reduction<'s, 'a> {
    fn new(
        mut pencil: Pencil<'s, 'a>,
        kernel: Columns,
        gap: f64,
        may_factorise: bool,
    ) -> Result<Self, Failure> {
        let (mut images, mut largest) = (kernel.clone(), 0.0_f64);
        for j in 0..kernel.count() {
            largest = kernel
                .get(j)
                .iter()
                .fold(largest, |most, entry| most.max(entry.abs()));
            if pencil.has_mass {
                pencil.apply_mass(kernel.get(j), images.get_mut(j))?;
            }
        }
        let inverse = match may_factorise {
            true => {
                let matrices = Matrices::of(&mut pencil)?;
                // Only the dense matrix of a map has the identity in it.
                let critical =
                    f64::from(pencil.dynamics.is_map() && matches!(matrices, Matrices::Dense(..)));
                matrices.about((critical + SHIFT * gap).into(), &pencil)
            }
            false => pencil
                .prepare_preconditioner()?
                .then_some(Inverse::Preconditioner),
        };
        Ok(Self {
            pencil,
            kernel,
            images,
            unit: AMPLITUDE / spread::greatest(largest),
            inverse,
        })
    }

    /// The change of z for these amplitudes.
    fn change(&mut self, a: &[f64]) -> Vec<f64> {
        let mut v = vec![0.0; self.pencil.order()];
        a.iter()
            .enumerate()
            .for_each(|(j, a)| axpy(self.unit * a, self.kernel.get(j), &mut v));
        self.pencil.like_z(&v)
    }

    /// The sum over `terms` of a weight times F, after changes by multiples of `first` and `second`.
    fn difference(
        &mut self,
        [first, second]: [&[f64]; 2],
        terms: &[[f64; 3]],
    ) -> Result<Vec<f64>, Failure> {
        let mut sum = vec![0.0; self.pencil.order()];
        for [weight, one, other] in terms {
            let change = Vec::from_iter(
                first
                    .iter()
                    .zip(second)
                    .map(|(first, second)| one * first + other * second),
            );
            axpy(*weight, &self.pencil.residual_after(&change)?, &mut sum);
        }
        Ok(sum)
    }

    /// The w of (2) as a change of z, and the g.
    fn split(&mut self, r: &[f64]) -> Result<(Vec<f64>, Vec<f64>), Failure> {
        let (n, count, is_map) = (r.len(), self.kernel.count(), self.pencil.dynamics.is_map());
        let Self {
            pencil,
            kernel,
            images,
            inverse,
            ..
        } = self;
        // GMRES sees w = (I − ΦΦᵀ)Pu and g = Φᵀu, so the last rows of (2) hold by themselves.
        let unknowns = |u: &[f64], pencil: &mut Pencil<'_, '_>| {
            let (g, mut w) = (
                Vec::from_iter((0..count).map(|j| dot(kernel.get(j), u))),
                u.to_vec(),
            );
            (0..count).for_each(|j| axpy(-g[j], kernel.get(j), &mut w));
            inverse
                .iter()
                .try_for_each(|inverse| inverse.apply(&mut w, pencil))?;
            (0..count).for_each(|j| axpy(-dot(kernel.get(j), &w), kernel.get(j), &mut w));
            Ok::<_, Failure>((w, g))
        };
        let size = pampac_core::norm(images.get(0));
        let operator = |u: &[f64], out: &mut [f64]| {
            let (w, g) = unknowns(u, pencil)?;
            pencil.apply(&w, out)?;
            axpy(-f64::from(is_map), &w, out);
            (0..count).for_each(|j| axpy(g[j] / size, images.get(j), out));
            Ok::<(), Failure>(())
        };
        let mut u = vec![0.0; n];
        let solved =
            Gmres::new(n, RESTART).solve(operator, r, &mut u, TOLERANCES[0], 20 * RESTART)?;
        if solved.relative_residual > TOLERANCES[1] {
            return Err(Failure::gmres(false, solved.relative_residual));
        }
        let (w, g) = unknowns(&u, pencil)?;
        Ok((pencil.like_z(&w).iter().map(|entry| -entry).collect(), g))
    }

    /// L⁻¹Q and L⁻¹C, from their values in as many directions as they have coefficients, and half as many again.
    fn terms(&mut self, (tangent, step): (&[f64], f64)) -> Result<[Polynomial; 2], Failure> {
        let (count, weight) = (self.kernel.count(), 0.25 / step);
        let mut linear = Mat::zeros(count, count);
        for j in 0..count {
            let mode = self.change(&pampac_core::axis(count, j));
            let corners = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]]
                .map(|[a, s]| [a * s * weight, a, s * step]);
            let mixed = self.difference([&mode, tangent], &corners)?;
            linear
                .col_as_slice_mut(j)
                .copy_from_slice(&self.split(&mixed)?.1);
        }
        let samples = 3 * Polynomial::monomials(count, 3).len() / 2;
        let (mut directions, mut values) =
            (Vec::new(), [(); 2].map(|()| Mat::zeros(count, samples)));
        for sample in 0..samples {
            let a =
                spread::locally(|| roots::unit((sample * count..).take(count).map(pseudo_random)));
            let mode = self.change(&a);
            let second = self.difference(
                [&mode, &mode],
                &[[0.5, 1.0, 0.0], [0.5, -1.0, 0.0], [-1.0, 0.0, 0.0]],
            )?;
            let (w, quadratic) = self.split(&second)?;
            // The odd part of F along ρΦa + ρ²w, without its linear term.
            let odd = [[1.0, 2.0], [-1.0, -2.0], [-2.0, 1.0], [2.0, -1.0]]
                .map(|[weight, rho]| [weight / 12.0, rho, rho * rho]);
            let third = self.difference([&mode, &w], &odd)?;
            values[0]
                .col_as_slice_mut(sample)
                .copy_from_slice(&quadratic);
            values[1]
                .col_as_slice_mut(sample)
                .copy_from_slice(&self.split(&third)?.1);
            directions.push(a);
        }
        let linear = linear.partial_piv_lu();
        Ok([2, 3].map(|degree| {
            Polynomial::fit(
                degree,
                &directions,
                linear.solve(&values[degree - 2]).transpose(),
            )
        }))
    }
}
