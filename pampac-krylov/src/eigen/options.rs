//! The settings of the eigensolver.

use pampac_core::spread;
use serde::{Deserialize, Serialize};

/// The most equations for which [`Eigensolver::Auto`] is dense.
const DENSE_UP_TO: usize = 400;
/// After so many restarts, Arnoldi's basis has its full size. Without a transform it starts with that.
pub(super) const FULL_SIZE: usize = 8;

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
    /// Let Arnoldi use an LU or the preconditioner on a flow. Without, it is far slower on a stiff one.
    pub transform: bool,
    /// The limit on the products Jv, or on the solves, of each stage of the search at one point.
    pub max_iterations: usize,
    /// No unstable eigenvalue of a large flow has a higher frequency than this, so none is looked for. Without a
    /// matrix, it bounds their growth rates too. Default: a bound that follows from the operator.
    pub highest_frequency: Option<f64>,
}

impl Default for StabilityOptions {
    fn default() -> Self {
        Self {
            eigensolver: Eigensolver::Auto,
            eigenvalues: 3,
            tolerance: 1e-3,
            transform: true,
            max_iterations: 5000,
            highest_frequency: None,
        }
    }
}

impl StabilityOptions {
    #[doc(hidden)]
    pub fn is_dense(&self, equations: usize) -> bool {
        match self.eigensolver {
            Eigensolver::Auto => equations <= DENSE_UP_TO && spread::part().is_none(),
            chosen => chosen == Eigensolver::Dense,
        }
    }

    /// About the bytes that one worker needs, at a point with few unstable eigenvalues.
    #[doc(hidden)]
    pub fn memory(&self, equations: usize) -> f64 {
        let vectors = if self.is_dense(equations) {
            6 * equations
        } else {
            3 * capacity(self.eigenvalues, FULL_SIZE)
        };
        8.0 * equations as f64 * vectors as f64
    }
}

/// The vectors that the basis may hold while this many eigenvalues are wanted. Behind a transform
/// few will do for most problems, so it starts small, and grows with each restart.
pub(super) fn capacity(wanted: usize, restarts: usize) -> usize {
    (3 * wanted + 5 + (wanted + 3) * restarts).min(8 * wanted + 40)
}
