//! The `pampac` command, as a script uses it.

mod bad_input;
mod common;
mod runs;
