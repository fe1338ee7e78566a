//! What is kept on disk. `docs/run-folder.md` describes the files.

pub mod admission;
pub mod checkpoint;
pub mod checkpointer;
mod conversions;
pub mod diagram;
pub mod files;
pub mod folder;
pub mod journal;
pub mod load;
pub mod lock;
pub mod names;
pub mod opened;
pub mod ownership;
pub mod parts;
pub mod replacement;
pub mod save_budget;
pub mod scaling;
pub mod state;
pub mod tables;
pub mod unreadable;
