//! One corrector step of [pampac](https://docs.rs/pampac).
//!
//! A [`Problem`] is the user's F(z) = 0. A [`System`] wraps it, supplies what the user left out
//! by finite differences, and counts the [`Work`]. A [`Corrector`] moves an iterate towards the
//! solution curve: [`DenseLu`] with a factorised Jacobian, [`NewtonGmres`] with no matrix.
//! [`eigensystem`] finds the stability of a solution. Start reading at `problem.rs`, then `corrector.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod border;
mod cancel;
mod check;
mod closure;
mod corrector;
mod dense;
mod failure;
pub mod gmres;
mod hookstep;
mod kernels;
mod layout;
mod matrix;
mod metric;
mod newton_gmres;
mod problem;
mod recycle;
mod stability;
mod stored;
mod system;
mod work;

pub use cancel::{Unwanted, cancellable, cancelled};
pub use check::{DerivativeCheck, DerivativeReport, check_derivatives};
pub use closure::{FnProblem, IntoCallbackResult, from_fn};
pub use corrector::{Corrector, Orientation, Step};
pub use dense::DenseLu;
pub use failure::Failure;
pub use kernels::{axpy, dot, norm, scatter};
pub use layout::Layout;
pub use matrix::Matrix;
pub use metric::Metric;
pub use newton_gmres::{Forcing, GmresOptions, NewtonGmres};
pub use problem::Problem;
pub use stability::{
    Dynamics, Eigensolver, Eigensystem, Eigenvalue, Mode, Spectrum, Stability, StabilityOptions,
    eigensystem,
};
pub use system::System;
pub use work::Work;
