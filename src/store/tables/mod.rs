//! The files of a run folder that users read.

pub mod columns;
pub mod events;
pub mod profiles;
pub mod spans;
pub mod stability;
pub mod summary;
pub mod table;
