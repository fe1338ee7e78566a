//! Example problems for [`pampac`], written against its public interface alone.
//!
//! [`Bratu2d`] is the short one to read first: F, Jv and a fast preconditioner.
//! [`KuramotoSivashinsky`] is the paper's first benchmark, and uses nearly every hook of
//! [`Problem`](pampac::Problem). [`Example`] is the `problem` key of a config file.

mod bratu;
mod example;
mod kuramoto_sivashinsky;
mod poisson;

pub use bratu::Bratu2d;
pub use example::{Example, ExampleRun};
pub use kuramoto_sivashinsky::KuramotoSivashinsky;
