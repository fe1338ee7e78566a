//! The library, through its public interface.

mod branches;
mod common;
mod config;
mod curve_set;
mod events;
mod failures;
mod hard_cases;
mod hooks;
mod kida;
mod known_answers;
mod kuramoto_sivashinsky;
mod models;
mod orbits;
mod original;
mod own_files;
mod pipeline;
mod report;
mod resume;
mod run_folder;
mod scales;
mod sparse;
mod stability;
mod start_files;
mod stopping;
mod stored;
mod uneven;
