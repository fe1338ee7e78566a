//! The stability of points, and the bifurcations between them. Start reading at `search.rs`.

mod classify;
pub mod job;
mod samples;
pub mod search;
pub mod spectra;
