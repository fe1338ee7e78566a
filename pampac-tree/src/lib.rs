//! Corrector sequences, and the schedulers that decide which ones [pampac](https://docs.rs/pampac) computes.
//!
//! A [`Scheduler`] is a state machine with no threads, clock or files in it. It hands out [`Job`]s, each
//! one step of a corrector [`Sequence`], and takes their [`Reply`]s. A [`Runner`] takes such a step. A job
//! carries all that its result depends on, so the bits do not depend on who takes it. Start reading at
//! `scheduler/mod.rs`, then `scheduler/sequential.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod hermite;
mod rejection;
mod rules;
mod scheduler;
mod segment;
mod step;
mod stored;

pub use hermite::{Hermite, Pose};
pub use rejection::{Rejection, RejectionLog};
pub use rules::{Convergence, Criterion, Rules, SecondParameter, StepLimits};
pub use scheduler::Scheduler;
pub use scheduler::pipeline::{GuideRows, Pipeline, PipelineOptions};
pub use scheduler::sequential::{Sequential, StepRule};
pub use scheduler::tree::{Tree, TreeOptions};
pub use segment::{OFF_CENTRE, STRAY, Segment};
pub use step::correct::{Account, Correct};
pub use step::job::{Job, Reply, Task};
pub use step::runner::Runner;
pub use step::sequence::{Colour, Norms, Plane, Sequence, Solution};
