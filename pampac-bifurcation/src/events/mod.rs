//! What happens inside a step, as far as tangents show it. Start reading at `detect.rs`.

pub mod detect;
pub mod event;
pub mod folds;
mod jump;
pub mod locate;
pub mod locus;
pub mod probes;
mod targets;
