//! What all parts of [pampac](https://docs.rs/pampac) share.
//!
//! A [`Problem`] is the user's F(z) = 0, and its [`Layout`] says where λ lies in z. A callback that
//! gives no result says why with a [`Failure`]. Vectors are slices, which kernels such as [`axpy`] work on and a
//! [`Metric`] measures. Start reading at `problem.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod agreed;
mod cancel;
mod closure;
mod conservation;
mod difference;
mod drawing;
mod dynamics;
mod entries;
mod exploring;
mod failure;
mod finite;
mod kernels;
mod layout;
mod locus;
mod matrix;
mod mesh;
mod metric;
mod parameters;
mod problem;
mod scales;
mod secant;
pub mod spread;
mod stated_scales;
mod stored;
mod text;
mod vector;
mod work;

pub use agreed::agreed;
pub use cancel::{Unwanted, cancellable, cancelled, check_cancelled};
pub use closure::{FnProblem, IntoCallbackResult, from_fn, from_named_fn, from_timed_fn};
pub use conservation::{ConservationLaw, HeldLaw};
pub use difference::{central_increment, forward_increment};
pub use drawing::{Drawing, Picture};
pub use dynamics::{Dynamics, Eigenvalue};
pub use entries::Entries;
pub use exploring::{exploring, is_exploring};
pub use failure::{Failure, provided};
pub use finite::require_finite;
pub use kernels::{
    axis, axpy, dot, norm, project, project_many, pseudo_random, random_vector, subtract,
    subtract_and_project, subtract_many, sum_here, sum_of, vectorised,
};
pub use layout::Layout;
pub use locus::{Locus, Singularity};
pub use matrix::Matrix;
pub use mesh::{Mesh, Shape};
pub use metric::Metric;
pub use parameters::Parameters;
pub use problem::Problem;
pub use scales::{Scales, Sizes};
pub use secant::{Bracket, secant_root};
pub use stated_scales::StatedScales;
pub use text::{count, rounded, short};
pub use vector::Vector;
pub use work::Work;
