//! The `pampac` command, as a script uses it.

mod bad_input;
mod branches;
mod common;
#[cfg(target_os = "linux")]
mod file_systems;
#[cfg(unix)]
mod killed;
#[cfg(unix)]
mod libraries;
#[cfg(unix)]
mod ranks;
mod runs;
