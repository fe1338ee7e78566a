//! A run, from its input to its curve.

pub mod backend;
pub mod diagnosis;
pub mod dispatch;
pub mod driver;
pub mod interrupt;
pub mod memory;
pub mod observers;
pub mod placement;
pub mod prepare;
pub mod recorder;
pub mod resume;
pub mod setup;
#[cfg(unix)]
pub mod signals;
pub mod stability_queue;
pub mod start;
pub mod timeline;
