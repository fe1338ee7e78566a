//! Numerical continuation: follows the solution curve of F(x, λ) = 0 through its folds.
//!
//! ```
//! let cusp = pampac::from_fn(1, |x, lambda, f| f[0] = lambda + x[0] - x[0].powi(3));
//! let curve = pampac::trace(cusp, &[-2.0], -6.0, &pampac::Config::new(-6.0, 6.0))?;
//! let folds: Vec<f64> = curve.folds().map(|fold| fold.lambda).collect();
//! assert!((folds[0] - 2.0 / 27f64.sqrt()).abs() < 1e-9);
//! # Ok::<(), pampac::Error>(())
//! ```
//!
//! Describe F with [`from_fn`] or the [`Problem`] trait, choose settings in a [`Config`], and call
//! [`trace`] for a [`Curve`]. [`Run`] adds an observer, a stopping condition or a [`Corrector`] of
//! your own, and [switches branches](Run::switch) or traces a whole [`Diagram`]. To read the source, start at `run/mod.rs`.

mod analysis;
mod cluster;
pub mod config;
mod curve;
mod diagram;
mod error;
mod event;
mod folder;
mod input;
mod landmark;
mod origin;
mod outcome;
mod progress;
mod report;
mod run;
mod statistics;
mod stored;

pub use cluster::{is_main_rank, is_one_of_many_ranks, leave_to_main_rank};
pub use config::Config;
pub use curve::{Curve, Point};
pub use diagram::{Branch, Diagram};
pub use error::{Error, InputError};
pub use event::{Event, EventKind};
pub use input::StartPoint;
pub use origin::{Origin, Side};
pub use outcome::Outcome;
pub use pampac_krylov::{
    Corrector, DenseLu, DerivativeCheck, DerivativeReport, Dynamics, Eigenvalue, Failure,
    FnProblem, IntoCallbackResult, Layout, Matrix, NewtonGmres, Orientation, Problem, Spectrum,
    Stability, Step, System, Work, cancelled, from_fn,
};
/// The version of the `mpi` crate that [`Run::communicator`] takes a communicator of.
#[cfg(feature = "mpi")]
pub use pampac_mpi::mpi;
#[doc(inline)]
pub use pampac_orbits as orbits;
pub use pampac_tree::Rejection;
pub use progress::{Method, Progress};
pub use report::{report, report_file_in};
/// For the command and the Python package, and no part of the stable interface.
#[cfg(unix)]
#[doc(hidden)]
pub use run::Launcher;
pub use run::{Run, trace};
pub use statistics::Statistics;

/// Has the code in the manual compiled and run as tests.
#[cfg(doctest)]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/problems.md"), include_str!("../docs/orbits.md"), include_str!("../docs/bifurcations.md"))]
struct Manual;
