//! Gets the jobs of [pampac](https://docs.rs/pampac) done.
//!
//! A [`Worker`] answers [`Request`]s, and is made from a [`WorkerSpec`]. An [`Executor`] hands them to
//! workers: [`Inline`] on the calling thread, on [`Threads`], on processes, or on [`Groups`] of ranks.
//! Start reading at `executor.rs`.
//!
//! Programs should depend on `pampac`.

mod executor;
mod groups;
#[cfg(unix)]
pub mod processes;
mod query;
mod request;
mod spec;
mod threads;
pub mod wire;
mod worker;

pub use executor::{Executor, Inline, Pool};
pub use groups::{Groups, Leader, Link};
pub use query::{Finding, Query, QueryReply};
pub use request::{Answer, Order, Request, RequestId, Response};
pub use spec::{Factories, WorkerSpec};
pub use threads::{Threads, ThreadsOrCaller};
pub use worker::{SharedWorker, Worker};
