//! A corrector sequence, and its steps.

pub mod job;
pub mod sequence;
