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
//! A sparse matrix that is whole and not symmetric goes to [`shift_invert`] instead.
//!
//! A Krylov space holds one vector of a multiple eigenvalue. So if any are unstable, the search
//! starts again from those and a new random vector, until that finds no more.

mod basis;
mod matrices;
mod shift_invert;
mod shift_sweep;

use pampac_core::Failure;

use self::basis::{Basis, Transform};
use self::matrices::Matrices;
use super::columns::Columns;
use super::mode::eigenvalues_in;
use super::options::capacity;
use super::pencil::Pencil;
use crate::{Mode, StabilityOptions};

/// The leading modes, with their vectors if those are wanted, and whether they have converged.
pub(super) fn leading(
    pencil: &mut Pencil<'_, '_>,
    options: &StabilityOptions,
    may_factorise: bool,
    wants_vectors: bool,
) -> Result<(Vec<Mode>, bool), Failure> {
    let may_transform = options.transform && !pencil.dynamics.is_map();
    let matrices = (may_transform && may_factorise)
        .then(|| Matrices::of(pencil))
        .transpose()?;
    if let Some(matrices) = matrices
        .as_ref()
        .filter(|matrices| pencil.is_assembled() && !matrices.is_self_adjoint())
    {
        return shift_invert::leading(pencil, matrices, options);
    }
    let transform = match &matrices {
        Some(matrices) => matrices.about(matrices.near_zero())?,
        None if may_transform && pencil.prepare_preconditioner()? => Transform::Preconditioner,
        None => Transform::Identity,
    };
    // By Sylvester's law of inertia, the pivots tell how many eigenvalues lie beyond the pole.
    let beyond = match &transform {
        Transform::Sparse(factors) if pencil.is_assembled() => factors.positive_eigenvalues(),
        _ => None,
    };
    let has_all = |modes: &[Mode]| {
        beyond.map(|count| {
            modes
                .iter()
                .filter(|mode| mode.value.re + mode.value.residual > 0.0)
                .map(Mode::count)
                .sum::<usize>()
                >= count
        })
    };
    let mut far = Columns::new(pencil.order(), 0);
    let mut basis = Basis::new(pencil, transform, capacity(options.eigenvalues + 1, 3));
    basis.add_random(options.eigenvalues, true)?;
    if let Some(matrices) = matrices {
        let (near, has_converged) = basis.converge(options.eigenvalues, options)?;
        if has_converged && has_all(&near) == Some(true) {
            return Ok((basis.modes(&near, wants_vectors), true));
        }
        far = matrices.sweep(basis.pencil, &near, options.tolerance)?;
    }
    loop {
        basis.add(far.clone())?;
        let (coordinates, has_converged) = basis.converge(options.eigenvalues, options)?;
        let modes = basis.modes(&coordinates, wants_vectors);
        let unstable = basis.not_stable(&modes);
        let is_complete = has_all(&modes) != Some(false);
        if unstable == 0 || !has_converged {
            return Ok((modes, has_converged && is_complete));
        }
        basis.restrict(&coordinates[..unstable]);
        basis.add_random(1, false)?;
        let (again, has_converged) = basis.converge(1, options)?;
        let count = |modes: &[Mode]| eigenvalues_in(&modes[..basis.not_stable(modes)]);
        if count(&again) <= count(&modes) {
            return Ok((modes, has_converged && is_complete));
        }
    }
}
