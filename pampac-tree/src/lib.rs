//! Decides which corrector steps [pampac](https://docs.rs/pampac) computes.
//!
//! A [`Scheduler`] is a state machine with no threads, clock or files in it. It hands out
//! [`Job`]s, each one step of a corrector [`Sequence`], and takes their [`Reply`]s. An
//! [`Executor`] gets the jobs done by [`Worker`]s. A job carries all that its result depends on,
//! so every executor gives the same bits. So does a [`StabilityJob`] of stability. Start reading at `scheduler.rs`, then `sequential.rs`,
//! `pipeline/mod.rs` and `tree/mod.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod executor;
mod hermite;
mod rejection;
mod request;
mod rules;
mod scheduler;
mod segment;
mod stability;
mod step;
mod stored;
mod threads;
pub mod wire;
mod worker;

pub use executor::{Executor, Inline};
pub use hermite::{Hermite, Pose};
pub use rejection::{Rejection, RejectionLog};
pub use request::{Answer, Request, RequestId, Response};
pub use rules::{Convergence, Criterion, Rules, StepLimits};
pub use scheduler::Scheduler;
pub use scheduler::pipeline::{Pipeline, PipelineOptions};
pub use scheduler::sequential::{Sequential, StepRule};
pub use scheduler::tree::{Tree, TreeOptions};
pub use segment::{OFF_CENTRE, STRAY, Segment};
pub use stability::job::{
    Bifurcation, BifurcationKind, BifurcationVectors, Interval, Search, Spectra, StabilityJob,
    StabilityResult, StabilityTask,
};
pub use stability::search::examine;
pub use step::correct::{Account, Correct};
pub use step::job::{Job, Reply, Task};
pub use step::runner::Runner;
pub use step::sequence::{Colour, Norms, Plane, Sequence, Solution};
pub use threads::Threads;
pub use worker::Worker;
