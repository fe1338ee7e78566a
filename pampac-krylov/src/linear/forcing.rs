//! How accurately an iterative solver solves a Newton step.
//!
//! The adaptive terms are choice 2 of S. C. Eisenstat and H. F. Walker, *Choosing the forcing
//! terms in an inexact Newton method*, SIAM J. Sci. Comput. 17 (1996).

use serde::{Deserialize, Serialize};

/// The last step of a sequence has little left to do, but solves at least this well.
const MOST_FORCING: f64 = 0.03;
/// Finite differences are no more accurate than this, so adaptive forcing asks for no more.
const LEAST_FORCING: f64 = 1e-8;
/// Eisenstat and Walker's γ.
const GAMMA: f64 = 0.9;
/// A solve aims at this fraction of the tolerance, which leaves room for the nonlinear terms.
const SAFETY: f64 = 0.1;

/// The relative residual η to which GMRES solves a Newton step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Forcing {
    /// The same η in every step.
    Fixed(f64),
    /// η = 0.9 (‖Fₖ‖/‖Fₖ₋₁‖)², no more than the given value, which the first step uses, but no
    /// less than convergence needs.
    EisenstatWalker(f64),
}

impl Forcing {
    /// η at an iterate with this ‖F‖, given that at the one before and that which counts as converged.
    pub(crate) fn term(self, residual: f64, previous: Option<f64>, tolerance: Option<f64>) -> f64 {
        match self {
            Self::Fixed(eta) => eta,
            Self::EisenstatWalker(most) => {
                let contraction = previous.map_or(1.0, |previous| residual / previous);
                let needed = SAFETY * tolerance.unwrap_or(0.0) / residual;
                let eta = (GAMMA * contraction * contraction).max(LEAST_FORCING);
                eta.min(most).max(needed.min(MOST_FORCING))
            }
        }
    }
}
