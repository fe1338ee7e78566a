//! The pencil as matrices, whose shifts can be factorised and whose entries bound its eigenvalues.

use faer::{Mat, c64};
use pampac_core::Failure;

use super::dense;
use super::inverse::{Inverse, SparseFactors};
use super::pencil::Pencil;
use crate::sparse::factors::Factors;
use crate::sparse::matrix::SparseMatrix;
use crate::sparse::multifrontal::Lu;

/// The pole next to zero, as a fraction of the smallest column of A. At zero, a fold would make it singular. A column of
/// a sparse A is far larger than its least eigenvalue, so that has the second fraction.
const NEAR_ZERO: [f64; 2] = [1e-6, 1e-12];
/// Where the entries of M give no strict bound, the spectrum is taken to lie within this factor of what they suggest. A
/// mass matrix of finite elements needs about 4.
const MARGIN: f64 = 100.0;

pub(super) enum Matrices {
    /// A, and M unless that is the identity.
    Dense(Mat<f64>, Option<Mat<f64>>),
    /// ±∂F/∂x and M as the problem has them, in one pattern.
    Sparse(SparseMatrix, SparseMatrix),
}

impl Matrices {
    pub fn of(pencil: &mut Pencil<'_, '_>) -> Result<Self, Failure> {
        Ok(match pencil.sparse_matrices()? {
            Some([a, mass]) => Self::Sparse(a, mass),
            None => pencil.matrices().map(|(a, mass)| Self::Dense(a, mass))?,
        })
    }

    /// The least and the greatest of the ratios ‖Aeⱼ‖/‖Meⱼ‖ that are neither zero nor infinite.
    fn column_ratios(&self) -> Option<[f64; 2]> {
        let ratios = match self {
            Self::Dense(a, mass) => {
                dense::column_ratios(a.as_ref(), mass.as_ref().map(Mat::as_ref))
            }
            Self::Sparse(a, mass) => {
                let squares = |matrix: &SparseMatrix, j| {
                    matrix.values[matrix.pattern.columns.span(j)]
                        .iter()
                        .map(|value| value * value)
                        .sum::<f64>()
                };
                (0..a.pattern.order())
                    .map(|j| (squares(a, j) / squares(mass, j)).sqrt())
                    .collect()
            }
        };
        let normal = ratios.into_iter().filter(|ratio| ratio.is_normal());
        normal
            .map(|ratio| [ratio; 2])
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    pub fn near_zero(&self) -> f64 {
        NEAR_ZERO[usize::from(matches!(self, Self::Sparse(..)))]
            * self.column_ratios().map_or(1.0, |[least, _]| least)
    }

    /// The size of the largest column of M⁻¹A, roughly.
    pub fn largest(&self) -> f64 {
        self.column_ratios().map_or(0.0, |[_, greatest]| greatest)
    }

    /// Whether they have all entries of the operator.
    pub fn is_whole(&self, pencil: &Pencil<'_, '_>) -> bool {
        matches!(self, Self::Dense(..)) || pencil.is_whole()
    }

    /// Whether their factors may have fill. If not, there are none for a complex pole.
    pub fn allow_fill(&self) -> bool {
        !matches!(self, Self::Sparse(a, _) if a.pattern.forbids_fill)
    }

    /// The factors of A − σM, unless that is singular.
    pub fn about(&self, pole: c64, pencil: &Pencil<'_, '_>) -> Option<Inverse> {
        Some(match self {
            Self::Dense(a, mass) if pole.im == 0.0 => Inverse::Dense(
                dense::shifted(a.as_ref(), mass.as_ref().map(Mat::as_ref), pole.re)
                    .partial_piv_lu(),
            ),
            Self::Dense(a, mass) => {
                let entry = |i: usize, j: usize| {
                    a[(i, j)] - pole * mass.as_ref().map_or(f64::from(i == j), |mass| mass[(i, j)])
                };
                Inverse::ComplexDense(Mat::from_fn(a.nrows(), a.ncols(), entry).partial_piv_lu())
            }
            Self::Sparse(a, mass) if pole.im == 0.0 => {
                let mut shifted = a.clone();
                pampac_core::axpy(-pole.re, &mass.values, &mut shifted.values);
                Inverse::sparse(SparseFactors::Real(Factors::of(&shifted)?), pencil)
            }
            Self::Sparse(a, mass) => {
                let values = Vec::from_iter(
                    a.values
                        .iter()
                        .zip(&mass.values)
                        .map(|(a, mass)| a - pole * mass),
                );
                Inverse::sparse(SparseFactors::Complex(Lu::of(&a.pattern, &values)?), pencil)
            }
        })
    }

    /// Whether A is symmetric and M symmetric with a positive diagonal. The pivots of a shift then count the eigenvalues
    /// beyond it.
    pub fn is_self_adjoint(&self) -> bool {
        matches!(self, Self::Sparse(a, mass) if a.symmetrised().and(mass.symmetrised()).is_some() && mass.diagonal().iter().all(|mass| *mass > 0.0))
    }

    /// About the greatest real and imaginary part that an eigenvalue can have. By Bendixson's theorem they
    /// are bounded by the symmetric and the skew part of the matrix, and those by Gershgorin's discs.
    pub fn spectral_bound(&self) -> c64 {
        let by_columns = || c64::new(1.0, 1.0) * MARGIN * self.largest();
        match self {
            Self::Dense(a, None) => {
                let mut discs = Discs(vec![c64::ZERO; a.nrows()]);
                (0..a.ncols()).for_each(|j| {
                    (0..a.nrows()).for_each(|i| discs.add([i, j], a[(i, j)], a[(j, i)]))
                });
                discs.reach()
            }
            Self::Dense(..) => by_columns(),
            Self::Sparse(a, mass) => sparse_bound(a, mass).unwrap_or_else(by_columns),
        }
    }
}

/// For each row, how far the disc of the symmetric part reaches to the right, and that of the skew part upwards.
struct Discs(Vec<c64>);

impl Discs {
    fn add(&mut self, [row, column]: [usize; 2], entry: f64, mirror: f64) {
        self.0[row] += match row == column {
            true => entry.into(),
            false => 0.5 * c64::new((entry + mirror).abs(), (entry - mirror).abs()),
        };
    }

    fn reach(&self) -> c64 {
        self.0.iter().fold(c64::new(f64::MIN, 0.0), |most, disc| {
            c64::new(most.re.max(disc.re), most.im.max(disc.im))
        })
    }
}

/// A constraint such as that of incompressible flow only takes eigenvalues away. But an equation without mass that gives its
/// own unknown in terms of others changes how those move, and then there are no discs.
fn sparse_bound(a: &SparseMatrix, mass: &SparseMatrix) -> Option<c64> {
    let (diagonal, mirrors) = (mass.diagonal(), a.pattern.mirrors());
    let factors = Vec::from_iter(diagonal.iter().map(|mass| mass.abs().sqrt().recip()));
    let (mut discs, mut is_lumped) = (Discs(vec![c64::ZERO; diagonal.len()]), true);
    for j in 0..diagonal.len() {
        for place in a.pattern.columns.span(j) {
            let (i, value) = (a.pattern.columns.entries[place] as usize, a.values[place]);
            is_lumped &= i == j || mass.values[place] == 0.0;
            if diagonal[i] == 0.0 && i != j && value != 0.0 && a.get(i, i) != 0.0 {
                return None;
            }
            if diagonal[i] != 0.0 && diagonal[j] != 0.0 {
                let scaled = |value: f64, row: usize| {
                    factors[i].copysign(diagonal[row]) * factors[j] * value
                };
                let mirror = a.values.get(mirrors[place] as usize);
                discs.add(
                    [i, j],
                    scaled(value, i),
                    mirror.map_or(0.0, |&mirror| scaled(mirror, j)),
                );
                if mirror.is_none() {
                    discs.add([j, i], 0.0, scaled(value, i));
                }
            }
        }
    }
    // A mass matrix that is not definite, as where it couples positions to velocities, gives no bound.
    let is_definite = is_lumped
        || mass.symmetrised().is_some()
            && mass
                .iter()
                .all(|(i, _, value)| value == 0.0 || diagonal[i] > 0.0);
    let (reach, factor) = (discs.reach(), if is_lumped { 1.0 } else { MARGIN });
    is_definite.then(|| {
        c64::new(
            (reach.re * factor).max(reach.re / factor),
            reach.im * factor,
        )
    })
}
