//! The leading eigenvalues at a solution, which decide its stability.
//!
//! [`pencil`] poses the eigenproblem. [`dense`] solves a small one whole, and [`large`] finds the
//! leading part of a large one.

mod arnoldi;
mod balance;
mod clearance;
mod columns;
mod cover;
pub mod decomposition;
mod dense;
mod inverse;
mod large;
mod matrices;
pub mod mode;
pub mod options;
mod pencil;
pub mod reduction;
mod refinement;
pub mod spectrum;

use pampac_core::{Dynamics, Failure};

use self::mode::Leading;
use self::pencil::Pencil;
use crate::system::Differences;
use crate::{Mode, Spectrum, StabilityOptions, System};

/// The noise of an eigenvalue is taken as this many times the error of central differences.
const NOISE_SAFETY: f64 = 10.0;
/// It is at least that of the eigensolver, and at most what still allows a verdict.
const NOISE_RANGE: [f64; 2] = [1e-9, 1e-3];

/// What the eigensolver has found at a point.
#[derive(Clone, Debug)]
pub struct Eigensystem {
    /// The leading eigenvalues.
    pub spectrum: Spectrum,
    /// How many of them have a growth rate that is within its error of zero.
    pub undecided: usize,
    /// Those nearest to a change of stability, with vectors that are laid out like z.
    pub critical: Vec<Mode>,
    /// How many of the problem's symmetries leave the point fixed.
    pub fixing_symmetries: usize,
}

impl Eigensystem {
    /// From all the modes of a problem that has found them itself, with their errors. It keeps those down to `stable`
    /// stable eigenvalues, and the vectors of up to `vectors`.
    pub fn of(mut modes: Vec<Mode>, dynamics: Dynamics, stable: usize, vectors: usize) -> Self {
        let growth = |mode: &Mode| dynamics.growth(&mode.value);
        modes.sort_by(|a, b| growth(b).total_cmp(&growth(a)));
        let values = Vec::from_iter(modes.iter().map(|mode| mode.value));
        modes.truncate(mode::wanted(&modes, stable, |mode| {
            growth(mode) < -mode.uncertainty(0.0)
        }));
        let spectrum = Spectrum {
            clearances: clearance::clearances(&values, true, dynamics),
            ..Spectrum::new(dynamics, &modes, 0.0, true, None)
        };
        Self::with_critical(spectrum, modes, 0.0, vectors)
    }

    fn with_critical(spectrum: Spectrum, mut modes: Vec<Mode>, noise: f64, vectors: usize) -> Self {
        let rate = |mode: &Mode| spectrum.dynamics.growth(&mode.value).abs();
        let undecided = modes
            .iter()
            .filter(|mode| rate(mode) <= mode.uncertainty(noise));
        let undecided = undecided.map(Mode::count).sum();
        modes.sort_by(|a, b| rate(a).total_cmp(&rate(b)));
        modes.truncate(vectors);
        Self {
            spectrum,
            undecided,
            critical: modes,
            fixing_symmetries: 0,
        }
    }
}

/// The leading eigenvalues at the solution `z`, and the vectors of up to `vectors` of them.
///
/// With `may_factorise`, Arnoldi's transform takes an LU in place of the problem's preconditioner.
pub fn eigensystem(
    system: &mut System<'_>,
    z: &[f64],
    options: &StabilityOptions,
    may_factorise: bool,
    vectors: usize,
) -> Result<Eigensystem, Failure> {
    if let Some(problem) = system.discretised() {
        return problem.eigensystem(z, options, vectors);
    }
    // Vectors are wanted where a bifurcation is being located, which is worth the most accurate differences.
    let is_dense = options.is_dense(system.layout().equations);
    let differences = if is_dense && vectors > 0 {
        Differences::Extrapolated
    } else {
        Differences::Central
    };
    system.with_differences(differences, |system| {
        let noise = NOISE_SAFETY * system.problem.accuracy().powf(2.0 / 3.0);
        let noise = noise.clamp(NOISE_RANGE[0], NOISE_RANGE[1]);
        let mut pencil = Pencil::at(system, z)?;
        let dynamics = pencil.dynamics;
        let (
            Leading {
                modes,
                has_converged,
                searched,
            },
            values,
        ) = if is_dense {
            let whole = dense::whole(&mut pencil, options.eigenvalues, noise)?;
            (
                Leading {
                    modes: whole.modes,
                    has_converged: whole.has_converged,
                    searched: None,
                },
                whole.values,
            )
        } else {
            let leading = large::leading(&mut pencil, options, may_factorise)?;
            let values = leading.modes.iter().map(|mode| mode.value).collect();
            (leading, values)
        };
        let spectrum = Spectrum {
            clearances: clearance::clearances(&values, is_dense, dynamics),
            ..Spectrum::new(dynamics, &modes, noise, has_converged, searched)
        };
        let mut found = Eigensystem::with_critical(spectrum, modes, noise, vectors);
        let parts = found.critical.iter_mut().flat_map(|mode| &mut mode.vector);
        for part in parts.filter(|part| !part.is_empty()) {
            *part = pencil.like_z(part);
        }
        found.fixing_symmetries = pencil.fixing_symmetries();
        Ok(found)
    })
}
