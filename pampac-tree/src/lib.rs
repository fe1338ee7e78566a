//! Decides which corrector steps [pampac](https://docs.rs/pampac) computes.
//!
//! A [`Scheduler`] is a state machine with no threads, clock or files in it. It hands out
//! [`Job`]s, each one step of a corrector [`Sequence`], and takes their [`Reply`]s. An
//! [`Executor`] gets the jobs done by [`Worker`]s. A job carries all that its result depends on,
//! so every executor gives the same bits. So does a [`Study`] of stability. Start reading at `scheduler.rs`, then `sequential.rs`,
//! `pipeline/mod.rs` and `tree/mod.rs`.
//!
//! Programs should depend on `pampac`, which re-exports the stable part of this crate.

mod executor;
mod hermite;
mod job;
mod ledger;
mod pipeline;
mod rules;
mod scheduler;
mod segment;
mod sequence;
mod sequential;
mod stored;
mod study;
mod threads;
mod tree;
mod vector;
pub mod wire;
mod worker;

pub use executor::{Executor, Simulated};
pub use hermite::{Hermite, Pose};
pub use job::{Answer, Job, Reply, Request, Task};
pub use ledger::{Ledger, Rejection};
pub use pipeline::{Pipeline, PipelineOptions};
pub use rules::{Convergence, Goal, Rules, StepLimits};
pub use scheduler::Scheduler;
pub use segment::Segment;
pub use sequence::{Colour, Norms, Plane, Sequence, Solution};
pub use sequential::{Sequential, StepRule};
pub use study::{Bifurcation, Crossing, Search, Site, Stations, Stretch, Study, Subject};
pub use threads::Threads;
pub use tree::{Tree, TreeOptions};
pub use vector::Vector;
pub use worker::Worker;
