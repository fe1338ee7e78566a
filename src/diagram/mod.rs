//! A bifurcation diagram: which branches to trace, and tracing them.

pub mod plan;
pub mod trace;
