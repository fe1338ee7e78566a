//! One corrector step of [pampac](https://docs.rs/pampac), and the eigenvalues at a solution.
//!
//! A [`System`] wraps the user's problem, supplies what the user left out by finite differences, and
//! counts the work. A [`Corrector`] moves an iterate towards the solution curve: [`DenseLu`] with a
//! factorised Jacobian, [`NewtonGmres`] with no matrix. [`eigensystem`] finds the stability of a solution.
//! Start reading at `corrector/mod.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod corrector;
mod derivative_check;
mod eigen;
mod linear;
mod stored;
mod system;

pub use corrector::{Corrector, Orientation, Step};
pub use derivative_check::{DerivativeCheck, DerivativeReport, check_derivatives};
pub use eigen::spectrum::{Spectrum, Stability};
pub use eigen::{Eigensolver, Eigensystem, Mode, StabilityOptions, eigensystem};
pub use linear::bordered_gmres::{Forcing, GmresOptions, NewtonGmres};
pub use linear::dense::DenseLu;
pub use linear::gmres::{Gmres, Report, Status};
pub use system::System;
