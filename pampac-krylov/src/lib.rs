//! One corrector step of [pampac](https://docs.rs/pampac), and the eigenvalues at a solution.
//!
//! A [`System`] wraps the user's problem, supplies what the user left out by finite differences, and
//! counts the work. A [`Corrector`] moves an iterate towards the solution curve. Newton's method makes one
//! of any [`BorderedSolver`]: [`DenseLu`] and [`SparseLu`] factorise the Jacobian, and [`NewtonGmres`] needs no matrix.
//! [`eigensystem`] finds the stability of a solution, and [`measure`] the scales of the problem.
//! Start reading at `corrector/newton.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod augmented;
mod conserved;
mod corrector;
mod deformed;
mod derivative_check;
mod discretised;
mod eigen;
mod equilibration;
mod extended;
mod linear;
mod noise;
mod scaling;
mod sparse;
mod stored;
mod system;

pub use augmented::Augmented;
pub use corrector::choice::CorrectorChoice;
pub use corrector::{Corrector, EXACT_TANGENT, Step};
pub use deformed::Deformation;
pub use derivative_check::{DerivativeCheck, DerivativeReport, check_derivatives};
pub use discretised::{Adaptation, Beginning, Carried, Discretised, MOST_STRAIN, Source};
pub use eigen::decomposition::dense_modes;
pub use eigen::eigensystem;
pub use eigen::findings::Eigensystem;
pub use eigen::mode::Mode;
pub use eigen::normal_form::lyapunov;
pub use eigen::options::{Eigensolver, StabilityOptions};
pub use eigen::reduction::branches::{BranchShape, Branching};
pub use eigen::reduction::{BranchPoint, LARGEST_KERNEL, branching};
pub use eigen::spectrum::{Spectrum, Stability};
pub use faer::c64;
pub use linear::BorderedSolver;
pub use linear::bordered_gmres::{GmresOptions, NewtonGmres};
pub use linear::dense::DenseLu;
pub use linear::forcing::Forcing;
pub use linear::gmres::{Gmres, GmresResult, GmresStatus};
pub use linear::orientation::Orientation;
pub use linear::own::OwnSolver;
pub use linear::sparse::SparseLu;
pub use noise::unstated_noise;
pub use scaling::request::{Measurement, Stage};
pub use scaling::{ONE_BY_ONE, measure, tighten_sizes};
pub use sparse::pattern::Pattern;
pub use sparse::search::{find_pattern, stated_pattern};
pub use sparse::shifted::{ShiftedLu, SparseOperator};
pub use system::System;
