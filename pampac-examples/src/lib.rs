//! Example problems for [`pampac`], written against its public interface alone.
//!
//! [`Bratu2d`] is the short one to read first: F, Jv and a fast preconditioner.
//! [`KuramotoSivashinsky`] is the paper's first benchmark, and uses nearly every hook of
//! [`Problem`](pampac::Problem). [`Lorenz`] is the short one for periodic orbits, and [`KidaFlow`] the
//! paper's second benchmark. [`Example`] is the `problem` key of a config file.

mod bratu;
mod example;
mod kida;
mod kuramoto_sivashinsky;
mod lorenz;
mod poisson;

pub use bratu::Bratu2d;
pub use example::{Example, ExampleRun};
pub use kida::KidaFlow;
pub use kuramoto_sivashinsky::KuramotoSivashinsky;
pub use kuramoto_sivashinsky::named::NamedWaves;
pub use lorenz::Lorenz;
