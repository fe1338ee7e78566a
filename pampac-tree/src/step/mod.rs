//! A corrector sequence, and how one of its steps is taken. Start reading at `advance.rs`.

mod advance;
pub mod correct;
mod damping;
pub mod job;
mod previous;
pub mod runner;
pub mod sequence;
mod tangent;
