//! The `pampac` command, as a script uses it.

mod bad_input;
mod branches;
mod common;
#[cfg(target_os = "linux")]
mod file_systems;
#[cfg(unix)]
mod killed;
#[cfg(unix)]
#[path = "../../../tests/ranks/launcher.rs"]
mod launcher;
#[cfg(unix)]
mod launchers;
#[cfg(unix)]
mod libraries;
#[cfg(target_os = "linux")]
mod memory;
#[cfg(unix)]
mod orbits;
#[cfg(unix)]
mod parameters;
#[cfg(unix)]
mod ranks;
mod runs;
#[cfg(unix)]
mod slurm;
#[cfg(unix)]
mod sparse;
#[cfg(unix)]
mod workers;
