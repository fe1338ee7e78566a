//! Ends a process whose group does not answer it.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{process, thread};

/// Dropping it calls it off.
pub(super) struct Watchdog(#[allow(dead_code)] Sender<()>);

impl Watchdog {
    /// After this time it prints the message and exits, upon which the launcher ends the other ranks.
    pub fn start(patience: Duration, message: String) -> Option<Self> {
        let (sender, called_off) = mpsc::channel();
        let watch = move || {
            if called_off.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
                eprintln!("{message}");
                process::exit(1);
            }
        };
        thread::Builder::new()
            .spawn(watch)
            .ok()
            .map(|_| Self(sender))
    }
}
