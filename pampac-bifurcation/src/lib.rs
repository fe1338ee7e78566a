//! The special points of a curve in [pampac](https://docs.rs/pampac), and its branches.
//!
//! The [`EventDetector`] finds the folds, targets and bounds in each step, and [`examine`] the bifurcations
//! that eigenvalues show. A curve begins at its [`first_point`] or with a [`Switch`], may solve the equations
//! of a [`Formulation`], and may come to a [`termination()`]. All take their corrector steps through
//! [`pampac_tree::Correct`], and know nothing of threads or files. Start reading at `events/detect.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod events;
mod fingerprint;
mod formulation;
mod origin;
mod point;
mod seed;
mod stability;
mod start;
mod switching;
mod termination;
mod view;

pub use events::detect::EventDetector;
pub use events::event::{Detection, Event, EventKind};
pub use events::locate::Locator;
pub use events::locus::from_bogdanov_takens;
pub use events::probes::{Probes, Verdict};
pub use fingerprint::{Fingerprint, SAME_LAMBDA};
pub use formulation::form::Form;
pub use formulation::locus::on_locus;
pub use formulation::mesh::{MeshForm, MeshMethod};
pub use formulation::{Formulation, Termination};
pub use origin::{CurveWithForm, Origin, Side};
pub use point::Point;
pub use seed::Seed;
pub use stability::job::{
    Bifurcation, BifurcationKind, BifurcationVectors, Interval, Search, StabilityJob,
    StabilityResult, StabilityTask,
};
pub use stability::search::examine;
pub use stability::spectra::Spectra;
pub use start::approach::Approach;
pub use start::deflation::Deflation;
pub use start::{Evaluated, along_lambda, evaluate, first_point, mismatch};
pub use switching::{Switch, way_out};
pub use termination::infinity::runs_off;
pub use termination::repetition::{has_halved, is_periodic, joined};
pub use termination::{edge_ahead, termination};
pub use view::CurveView;
