//! A corrector sequence, and how one of its steps is taken. Start reading at `advance.rs`.

mod advance;
mod align;
mod between;
pub mod correct;
mod damping;
pub mod job;
pub mod runner;
pub mod sequence;
mod tangent;
