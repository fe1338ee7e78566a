//! A bifurcation diagram: which branches to trace, and tracing them.

mod detached;
pub mod plan;
pub mod trace;
