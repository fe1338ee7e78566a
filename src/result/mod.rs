//! What a run gives back.

pub mod curve;
pub mod diagram;
pub mod error;
pub mod method;
pub mod outcome;
pub mod pictures;
pub mod profile;
pub mod progress;
pub mod spots;
pub mod stability;
pub mod statistics;
