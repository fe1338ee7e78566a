//! The `pampac` command, as a script uses it.

mod bad_input;
mod branches;
mod common;
#[cfg(unix)]
mod killed;
#[cfg(unix)]
mod libraries;
#[cfg(unix)]
mod ranks;
mod runs;
