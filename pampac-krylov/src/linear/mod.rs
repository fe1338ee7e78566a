//! The linear solvers.

pub mod border;
pub mod bordered_gmres;
pub mod dense;
pub mod gmres;
pub mod hookstep;
pub mod recycle;
