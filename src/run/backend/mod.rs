//! Where the jobs of a run are done.

#[cfg(unix)]
pub mod processes;
#[cfg(feature = "mpi")]
pub mod ranks;
