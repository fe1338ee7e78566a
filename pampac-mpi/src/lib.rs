//! The executor of [pampac](https://docs.rs/pampac) over MPI ranks.
//!
//! Rank 0 runs the scheduler, with [`Ranks`] as its executor, and the other ranks [`serve`] it.
//! On every rank the jobs run on a second thread, so the main thread is always free to talk: to
//! pass on a signal, cancel a job, or notice that the other side has fallen silent. A [`Channel`]
//! carries the messages, and sleeps where MPI would spin. Start reading at `channel.rs`.
//!
//! A problem that calls MPI itself gets groups of ranks as its workers instead, from [`split`].
//!
//! Programs should depend on `pampac` with its feature `mpi`.

mod channel;
mod executor;
mod groups;
mod heartbeat;
mod serve;
mod world;

pub use channel::{Channel, Lost};
pub use executor::Ranks;
pub use groups::split;
pub use mpi;
pub use serve::serve;
pub use world::{Finalised, note_error, world, world_size};
