//! Folds, targets and bounds.

pub mod detect;
pub mod event;
pub mod locate;
pub mod targets;
