//! The special points of a curve, and its branches.

pub mod events;
pub mod fingerprint;
pub mod origin;
pub mod start;
pub mod switching;
pub mod termination;
