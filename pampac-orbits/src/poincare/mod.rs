//! Periodic orbits as fixed points of the return to a section.

pub mod map;
pub mod recurrence;
pub mod return_map;
pub mod section;
