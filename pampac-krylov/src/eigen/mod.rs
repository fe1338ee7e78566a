//! The leading eigenvalues at a solution, which decide its stability.
//!
//! [`pencil`] poses the eigenproblem. [`dense`] solves a small one whole, and [`arnoldi`] finds the
//! leading part of a large one.

mod arnoldi;
mod columns;
mod dense;
mod pencil;
pub mod spectrum;

use pampac_core::{Eigenvalue, Failure};
use serde::{Deserialize, Serialize};

use self::pencil::Pencil;
use crate::{Spectrum, System};

/// The most equations for which [`Eigensolver::Auto`] is dense.
const DENSE_UP_TO: usize = 400;

/// How eigenvalues are computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Eigensolver {
    /// Dense up to 400 equations, and Arnoldi beyond.
    #[default]
    Auto,
    /// All of them, from the dense Jacobian.
    Dense,
    /// The leading ones, by restarted Arnoldi.
    Arnoldi,
}

/// The settings of the eigensolver.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StabilityOptions {
    /// How eigenvalues are computed.
    pub eigensolver: Eigensolver,
    /// How many stable eigenvalues are kept at each point, beside all the others.
    pub eigenvalues: usize,
    /// Arnoldi's residuals are at most this fraction of the growth rates, which makes them small
    /// where the stability changes.
    pub tolerance: f64,
    /// Let Arnoldi use an LU or the preconditioner on a flow. Without, it is far slower on a stiff
    /// one, but no eigenvalue hides behind those that are nearer to zero.
    pub transform: bool,
    /// The limit on Arnoldi's products Jv at one point.
    pub max_iterations: usize,
}

impl Default for StabilityOptions {
    fn default() -> Self {
        Self {
            eigensolver: Eigensolver::Auto,
            eigenvalues: 3,
            tolerance: 1e-3,
            transform: true,
            max_iterations: 5000,
        }
    }
}

impl StabilityOptions {
    #[doc(hidden)]
    pub fn is_dense(&self, equations: usize) -> bool {
        match self.eigensolver {
            Eigensolver::Auto => equations <= DENSE_UP_TO,
            chosen => chosen == Eigensolver::Dense,
        }
    }

    /// About the bytes that one worker needs, at a point with few unstable eigenvalues.
    #[doc(hidden)]
    pub fn memory(&self, equations: usize) -> f64 {
        let vectors = if self.is_dense(equations) {
            6 * equations
        } else {
            3 * arnoldi::capacity(self.eigenvalues, 8)
        };
        8.0 * equations as f64 * vectors as f64
    }
}

/// An eigenvalue whose imaginary part is not negative, and the real and imaginary parts of its
/// vector. A real one has an empty second part.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The eigenvalue.
    pub value: Eigenvalue,
    /// The vector.
    pub vector: [Vec<f64>; 2],
}

impl Mode {
    /// The eigenvalues that it stands for.
    fn count(&self) -> usize {
        1 + usize::from(self.value.im > 0.0)
    }
}

/// What the eigensolver has found at a point.
#[derive(Clone, Debug)]
pub struct Eigensystem {
    /// The leading eigenvalues.
    pub spectrum: Spectrum,
    /// Those nearest to a change of stability, with vectors that are laid out like z.
    pub critical: Vec<Mode>,
    /// How many of the problem's symmetries leave the point fixed.
    pub fixing_symmetries: usize,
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
    system.with_central_differences(|system| {
        // What central differences, or the noise of F, can do to an eigenvalue.
        let noise = (10.0 * system.problem.accuracy().powf(2.0 / 3.0)).clamp(1e-9, 1e-3);
        let mut pencil = Pencil::at(system, z)?;
        let (mut modes, converged) = if options.is_dense(pencil.equations()) {
            dense::leading(&mut pencil, options.eigenvalues, noise)?
        } else {
            arnoldi::leading(&mut pencil, options, may_factorise, vectors > 0)?
        };
        let dynamics = pencil.dynamics;
        let spectrum = Spectrum::new(
            dynamics,
            modes.iter().map(|mode| mode.value),
            noise,
            converged,
        );
        modes.sort_by(|a, b| {
            dynamics
                .growth(&a.value)
                .abs()
                .total_cmp(&dynamics.growth(&b.value).abs())
        });
        modes.truncate(vectors);
        for part in modes
            .iter_mut()
            .flat_map(|mode| &mut mode.vector)
            .filter(|part| !part.is_empty())
        {
            *part = pencil.like_z(part);
        }
        Ok(Eigensystem {
            spectrum,
            critical: modes,
            fixing_symmetries: pencil.fixing_symmetries(),
        })
    })
}

/// How many of the sorted modes it takes to have `stable` eigenvalues that are surely stable.
fn wanted(modes: &[Mode], stable: usize, is_stable: impl Fn(&Eigenvalue) -> bool) -> usize {
    let mut found = 0;
    let is_needed = |mode: &&Mode| {
        let is_needed = found < stable;
        found += mode.count() * usize::from(is_stable(&mode.value));
        is_needed
    };
    modes.iter().take_while(is_needed).count()
}
