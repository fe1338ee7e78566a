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
//! brings out the eigenvalues around σ ≈ 0. The [`cover`](super::cover) adds the rest.
//!
//! A Krylov space holds one vector of a multiple eigenvalue. So if any are unstable, the search
//! starts again from those and a new random vector, until that finds no more.

mod basis;

use pampac_core::Failure;

use self::basis::Basis;
use super::columns::Columns;
use super::inverse::Inverse;
use super::mode::{Leading, eigenvalues_in};
use super::options::capacity;
use super::pencil::Pencil;
use crate::{Mode, StabilityOptions};

/// The leading modes that a transform brings out, with their vectors. The search begins from the `known` ones, if there are any.
pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    transform: Option<Inverse>,
    known: Columns,
) -> Result<Leading, Failure> {
    let mut basis = Basis::new(pencil, transform, capacity(options.eigenvalues + 1, 3));
    basis.add(known)?;
    basis.add_random(options.eigenvalues, true)?;
    loop {
        let (coordinates, has_converged) = basis.converge(options.eigenvalues, options)?;
        let modes = basis.modes(&coordinates);
        let unstable = basis.not_stable(&modes);
        if unstable == 0 || !has_converged {
            return Ok(Leading {
                modes,
                has_converged,
                searched: None,
            });
        }
        basis.restrict(&coordinates[..unstable]);
        basis.add_random(1, false)?;
        let (again, has_converged) = basis.converge(1, options)?;
        let count = |modes: &[Mode]| eigenvalues_in(&modes[..basis.not_stable(modes)]);
        if count(&again) <= count(&modes) {
            return Ok(Leading {
                modes,
                has_converged,
                searched: None,
            });
        }
    }
}
