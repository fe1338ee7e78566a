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
//! your own, and [switches branches](Run::switch) or traces a whole [`Diagram`]. To read the source, start at `run/driver.rs`.

mod builder;
pub mod config;
mod diagram;
mod guess;
mod input;
mod input_error;
mod launch;
mod main_rank;
mod npy_rows;
mod report;
mod result;
mod run;
mod store;
#[cfg(feature = "mpi")]
mod worker_group;

pub use builder::{Run, trace};
pub use config::Config;
pub use guess::Guess;
pub use input::StartPoint;
pub use input_error::InputError;
pub use launch::{is_main_rank, is_one_of_many_ranks, leave_to_main_rank};
pub use pampac_bifurcation::{Event, EventKind, Origin, Point, Side};
/// For the Python package, and no part of the stable interface.
#[doc(hidden)]
pub use pampac_core::is_exploring;
pub use pampac_core::{
    ConservationLaw, Drawing, Dynamics, Eigenvalue, Entries, Failure, FnProblem,
    IntoCallbackResult, Layout, Matrix, Problem, Work, cancelled, from_fn, from_named_fn,
    from_timed_fn,
};
pub use pampac_krylov::{
    Corrector, DenseLu, DerivativeCheck, DerivativeReport, NewtonGmres, Orientation, Spectrum,
    Stability, Step, System,
};
/// The version of the `mpi` crate that [`Run::communicator`] takes a communicator of.
#[cfg(feature = "mpi")]
pub use pampac_mpi::mpi;
#[doc(inline)]
pub use pampac_orbits as orbits;
pub use pampac_tree::Rejection;
/// For the command and the Python package, and no part of the stable interface.
#[cfg(unix)]
#[doc(hidden)]
pub use pampac_workers::processes::Launcher;
pub use report::{report, report_file_in};
pub use result::curve::Curve;
pub use result::diagram::{Branch, Diagram};
pub use result::error::Error;
pub use result::method::Method;
pub use result::outcome::Outcome;
pub use result::profile::Profile;
pub use result::progress::Progress;
pub use result::statistics::Statistics;
#[cfg(feature = "mpi")]
pub use worker_group::{GroupRanks, WorkerGroup, worker_group};

/// Has the code in the manual compiled and run as tests.
#[cfg(doctest)]
#[doc = concat!(
    include_str!("../README.md"),
    include_str!("../docs/problems.md"),
    include_str!("../docs/tutorials/first-curve.md"),
    include_str!("../docs/bifurcations.md"),
    include_str!("../docs/orbits.md"),
    include_str!("../docs/large-orbits.md"),
    include_str!("../docs/boundary-value-problems.md"),
    include_str!("../docs/poincare-maps.md"),
)]
struct Manual;
#[doc(hidden)]
pub use diagram::plan::half_name;
