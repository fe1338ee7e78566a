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
pub mod findings;
mod inverse;
mod large;
mod matrices;
pub mod mode;
pub mod normal_form;
pub mod options;
mod pencil;
pub mod reduction;
mod refinement;
pub mod spectrum;

use pampac_core::Failure;

use self::mode::Leading;
use self::pencil::Pencil;
use crate::discretised::AnyProblem;
use crate::system::Differences;
use crate::{Eigensystem, Spectrum, StabilityOptions, System};

/// The noise of an eigenvalue is taken as this many times the error of central differences.
const NOISE_SAFETY: f64 = 10.0;
/// It is at least that of the eigensolver, and at most what still allows a verdict.
const NOISE_RANGE: [f64; 2] = [1e-9, 1e-3];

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
    match &mut system.problem {
        AnyProblem::Plain(_) => beside(&[], system, z, options, may_factorise, vectors),
        AnyProblem::Discretised(problem) => problem.eigensystem(z, options, vectors),
        AnyProblem::Extended(problem) => problem.eigensystem(z, options, may_factorise, vectors),
    }
}

/// Likewise, without those of the invariant subspace that some `known` changes of z span.
pub(crate) fn beside(
    known: &[Vec<f64>],
    system: &mut System<'_>,
    z: &[f64],
    options: &StabilityOptions,
    may_factorise: bool,
    vectors: usize,
) -> Result<Eigensystem, Failure> {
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
        let fixing_symmetries = pencil.fixing_symmetries();
        known
            .iter()
            .try_for_each(|direction| pencil.leave_out(direction))?;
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
        found.fixing_symmetries = fixing_symmetries;
        Ok(found)
    })
}
