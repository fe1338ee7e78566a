//! All unstable eigenvalues of a sparse pencil, by Arnoldi's method on T = (A − σM)⁻¹M about a sequence of poles σ.
//!
//! T has the eigenvalues θ = 1/(μ − σ). The infinite μ of a singular M go to θ = 0, and so never appear. For σ > 0 the
//! stable μ go to the disc
//!
//! ```text
//! |θ + 1/2σ| < 1/2σ.                    (1)
//! ```
//!
//! The first pole is next to zero, and finds the eigenvalues around there. Each further one answers for a ring of moduli,
//! until the rings reach the bound on unstable eigenvalues. A ring is covered as far as each Ritz value in it has converged,
//! or lies inside (1) by more than its residual.

use faer::Mat;
use pampac_core::{
    Eigenvalue, Failure, axpy, check_cancelled, dot, norm, project, pseudo_random, subtract,
};

use super::basis::Transform;
use super::matrices::Matrices;
use crate::eigen::dense;
use crate::eigen::mode::{eigenvalues_in, wanted};
use crate::eigen::pencil::Pencil;
use crate::sparse::factors::Factors;
use crate::{Mode, StabilityOptions};

/// The Ritz values are first looked at with so many vectors, and again whenever those have grown by the second factor.
const FIRST_LOOK: usize = 24;
const GROWTH: f64 = 1.35;
/// A pole gets this share of `max_iterations`, and a basis of no more entries than the second number.
const SHARE: usize = 8;
const ENTRIES: usize = 1 << 28;
/// A residual below this fraction of the modulus is small enough for any growth rate.
const FLOOR: f64 = 1e-10;
/// An eigenvalue that has not been resolved may lie so many residuals from its Ritz value.
const DOUBT: f64 = 2.0;
/// A ring's outer modulus and the poles that are tried for it, as multiples of its inner one.
const RING: f64 = 25.0;
const POLES: [f64; 2] = [2.5, 0.7];
/// With so many vectors, a ring may end early if it has got beyond its first pole. With all, beyond the second multiple.
const ENOUGH: usize = 100;
const LEAST_GAIN: f64 = 1.2;
/// Rings overlap by this factor.
const OVERLAP: f64 = 1.2;
/// Two results are one eigenvalue if they differ by so many residuals, or by the second fraction.
const SAME: [f64; 2] = [1e3, 1e-7];
/// A vector of such an eigenvalue is a further one if this fraction of it is new.
const INDEPENDENT: f64 = 1e-2;
/// The rings begin at no less than this fraction of the bound, which limits their number.
const LEAST_RING: f64 = 1e-12;

/// The leading modes, and whether all places where an unstable one can lie have been covered.
pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    matrices: &Matrices,
    options: &StabilityOptions,
) -> Result<(Vec<Mode>, bool), Failure> {
    let (bound, mut modes) = (matrices.spectral_bound(), Vec::new());
    let mut reach = about(
        matrices.near_zero(),
        None,
        pencil,
        matrices,
        options,
        &mut modes,
    )?
    .map(|reach| reach.max(LEAST_RING * bound));
    while let Some(inner) = reach.filter(|reach| *reach < bound) {
        let ring = Some([inner, bound.min(RING * inner)]);
        reach = None;
        for pole in POLES {
            if reach.is_none() {
                reach = about(pole * inner, ring, pencil, matrices, options, &mut modes)?;
            }
        }
    }
    modes.sort_by(|a, b| b.value.re.total_cmp(&a.value.re));
    modes.truncate(wanted(&modes, options.eigenvalues, |mode| {
        mode.value.re < -DOUBT * mode.value.residual
    }));
    Ok((modes, reach.is_some()))
}

/// Adds the modes that a pole finds, and returns the modulus up to which it has covered its ring, unless that is no gain. A Krylov space holds one vector of a
/// multiple eigenvalue, so the search is repeated while it finds more that are not stable.
fn about(
    pole: f64,
    ring: Option<[f64; 2]>,
    pencil: &mut Pencil<'_, '_>,
    matrices: &Matrices,
    options: &StabilityOptions,
    modes: &mut Vec<Mode>,
) -> Result<Option<f64>, Failure> {
    let Transform::Sparse(factors) = matrices.about(pole)? else {
        return Ok(None);
    };
    let mut reach = None;
    for start in 0.. {
        let mut arnoldi = Arnoldi {
            pencil,
            factors: &factors,
            pole,
            basis: Vec::new(),
            hessenberg: Vec::new(),
        };
        let (found, own) = arnoldi.run(start, ring, options)?;
        reach = reach.or(own);
        let mut has_more = false;
        for mode in found {
            if is_new(&mode, modes) {
                has_more |= mode.value.re > -DOUBT * mode.value.residual;
                modes.push(mode);
            }
        }
        if !has_more || reach.is_none() {
            break;
        }
    }
    Ok(reach)
}

/// Whether a mode has another eigenvalue than the `known` ones, or another vector.
fn is_new(mode: &Mode, known: &[Mode]) -> bool {
    let is_same = |other: &&Mode| {
        let (a, b) = (mode.value, other.value);
        (a.re - b.re).hypot(a.im - b.im)
            <= SAME[0] * (a.residual + b.residual) + SAME[1] * a.modulus()
    };
    let mut directions: Vec<Vec<f64>> = Vec::new();
    let mut add = |part: &[f64]| {
        let mut rest = part.to_vec();
        directions
            .iter()
            .for_each(|direction| axpy(-dot(direction, &rest), direction, &mut rest));
        let length = norm(&rest);
        directions.extend(
            length
                .is_normal()
                .then(|| rest.iter().map(|entry| entry / length).collect()),
        );
        length
    };
    let parts = |mode: &'_ Mode| {
        (0..mode.count())
            .map(|part| mode.vector[part].clone())
            .collect::<Vec<_>>()
    };
    for part in known.iter().filter(is_same).flat_map(parts) {
        add(&part);
    }
    parts(mode).iter().any(|part| add(part) > INDEPENDENT)
}

struct Arnoldi<'p, 's, 'a> {
    pencil: &'p mut Pencil<'s, 'a>,
    factors: &'p Factors,
    pole: f64,
    /// The orthonormal V by columns, which has one more than the H of TV = VH.
    basis: Vec<f64>,
    hessenberg: Vec<Vec<f64>>,
}

impl Arnoldi<'_, '_, '_> {
    /// Tv.
    fn apply(&mut self, v: &[f64]) -> Result<Vec<f64>, Failure> {
        check_cancelled()?;
        let mut image = v.to_vec();
        if self.pencil.has_mass {
            self.pencil.apply_mass(v, &mut image)?;
        }
        self.pencil
            .precondition(&mut image, Some(self.factors))
            .map(|()| image)
    }

    /// Adds what is new in `v` to the basis, and returns its coordinates.
    fn push(&mut self, mut v: Vec<f64>) -> Vec<f64> {
        let [mut total, mut part] = [(); 2].map(|()| vec![0.0; self.basis.len() / v.len()]);
        for _ in (0..2).filter(|_| !self.basis.is_empty()) {
            project(&self.basis, &v, &mut part);
            subtract(&self.basis, &part, &mut v);
            axpy(1.0, &part, &mut total);
        }
        let length = norm(&v);
        self.basis
            .extend(v.iter().map(|entry| entry / length.max(f64::MIN_POSITIVE)));
        total.push(length);
        total
    }

    /// The modes that have converged in a ring or else next to the pole, from the random vector of this index, and
    /// the modulus up to which none is missing.
    fn run(
        &mut self,
        start: usize,
        ring: Option<[f64; 2]>,
        options: &StabilityOptions,
    ) -> Result<(Vec<Mode>, Option<f64>), Failure> {
        let n = self.pencil.order();
        let mut first = Vec::from_iter((start * n..).take(n).map(pseudo_random));
        // Two products remove all that belongs to the constraints.
        if self.pencil.has_mass {
            first = self.apply(&first)?;
            first = self.apply(&first)?;
        }
        self.push(first);
        let most = (options.max_iterations / SHARE)
            .min(ENTRIES / n)
            .max(2 * FIRST_LOOK)
            .min(n);
        let mut size = FIRST_LOOK.max(3 * options.eigenvalues).min(most);
        loop {
            while self.hessenberg.len() < size {
                let latest = self.basis[self.basis.len() - n..].to_vec();
                let image = self.apply(&latest)?;
                let column = self.push(image);
                self.hessenberg.push(column);
            }
            let (converged, reach) = self.look(ring, options)?;
            let is_enough = match ring {
                None => eigenvalues_in(&converged) > options.eigenvalues,
                Some([inner, outer]) => {
                    reach >= outer
                        || size >= ENOUGH && reach >= POLES[0] * inner
                        || size == most && reach >= LEAST_GAIN * inner
                }
            };
            if is_enough || size == most {
                return Ok((
                    converged.iter().map(|mode| self.expand(mode)).collect(),
                    is_enough.then_some(reach),
                ));
            }
            size = most.min((GROWTH * size as f64) as usize);
        }
    }

    /// The same for the basis as it stands, with coordinates for vectors.
    fn look(
        &self,
        ring: Option<[f64; 2]>,
        options: &StabilityOptions,
    ) -> Result<(Vec<Mode>, f64), Failure> {
        let (size, radius) = (self.hessenberg.len(), 0.5 / self.pole);
        let h = Mat::from_fn(size, size, |i, j| {
            self.hessenberg[j].get(i).copied().unwrap_or(0.0)
        });
        let mut ritz =
            dense::modes(h.as_ref(), None, self.pencil.dynamics).ok_or(Failure::Singular)?;
        ritz.sort_by(|a, b| b.value.modulus().total_cmp(&a.value.modulus()));
        let (mut converged, mut reach) = (Vec::new(), ring.map_or(0.0, |ring| ring[1]));
        for mut mode in ritz {
            mode.normalise();
            let last = norm(&Vec::from_iter(
                mode.vector.iter().filter_map(|part| part.last().copied()),
            ));
            let (theta, residual) = (mode.value, self.hessenberg[size - 1][size] * last);
            // The conjugate's, so that the imaginary part stays positive.
            let squared = theta.modulus().powi(2);
            mode.value = Eigenvalue::new(
                self.pole + theta.re / squared,
                theta.im / squared,
                residual / squared,
            );
            mode.vector[1].iter_mut().for_each(|entry| *entry = -*entry);
            let (value, modulus) = (mode.value, mode.value.modulus());
            let has_converged =
                value.residual <= (options.tolerance * value.re.abs()).max(FLOOR * modulus);
            let is_inside = (theta.re + radius).hypot(theta.im) + DOUBT * residual < radius;
            match ring {
                None if !has_converged => break,
                None => {
                    reach = reach.max(modulus);
                    converged.push(mode);
                }
                Some([inner, outer]) if !(inner / OVERLAP..=OVERLAP * outer).contains(&modulus) => {
                }
                Some(_) if has_converged => converged.push(mode),
                Some(_) if is_inside => {}
                Some(_) => reach = reach.min(modulus / OVERLAP),
            }
        }
        Ok((converged, reach))
    }

    fn expand(&self, coordinates: &Mode) -> Mode {
        let n = self.pencil.order();
        let combine = |y: &Vec<f64>| {
            let mut v = vec![0.0; n * usize::from(!y.is_empty())];
            y.iter()
                .zip(self.basis.chunks(n))
                .for_each(|(y, column)| axpy(*y, column, &mut v));
            v
        };
        Mode {
            vector: coordinates.vector.each_ref().map(combine),
            ..coordinates.clone()
        }
    }
}
