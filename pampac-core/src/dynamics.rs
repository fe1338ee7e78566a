//! How F moves the state, and the eigenvalues of that motion.

use serde::{Deserialize, Serialize};

/// How F moves the state x, which gives stability its meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Dynamics {
    /// M dx/dt = F, where M is the [mass matrix](crate::Problem::mass).
    #[default]
    Flow,
    /// M dx/dt = −F.
    NegatedFlow,
    /// x ↦ P(x), with F = P(x) − x. The eigenvalues are the multipliers: those of ∂P/∂x.
    Map,
    /// x ↦ P(x), with F = x − P(x).
    NegatedMap,
}

impl Dynamics {
    /// Whether time is discrete.
    pub fn is_map(self) -> bool {
        matches!(self, Self::Map | Self::NegatedMap)
    }

    /// The sign of F.
    #[doc(hidden)]
    pub fn sign(self) -> f64 {
        if matches!(self, Self::Flow | Self::Map) {
            1.0
        } else {
            -1.0
        }
    }

    /// The growth rate of an eigenvalue μ, which is positive if it is unstable: Re μ for a flow,
    /// and |μ| − 1 for a map.
    pub fn growth(self, eigenvalue: &Eigenvalue) -> f64 {
        if self.is_map() {
            eigenvalue.modulus() - 1.0
        } else {
            eigenvalue.re
        }
    }
}

/// An eigenvalue μ of a flow, or a multiplier of a map.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Eigenvalue {
    /// The real part.
    pub re: f64,
    /// The imaginary part.
    pub im: f64,
    /// ‖Av − μMv‖/‖Mv‖ for its vector v, with the unknowns scaled and A balanced. The rows are divided by M
    /// first where that is cheap.
    pub residual: f64,
}

impl Eigenvalue {
    #[doc(hidden)]
    pub fn new(re: f64, im: f64, residual: f64) -> Self {
        Self { re, im, residual }
    }

    /// |μ|.
    pub fn modulus(&self) -> f64 {
        self.re.hypot(self.im)
    }
}
