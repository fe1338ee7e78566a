//! The special points of a curve, and its branches.

pub mod events;
pub mod fingerprint;
pub mod formulation;
pub mod origin;
pub mod point;
pub mod start;
pub mod switching;
pub mod termination;
pub mod view;
