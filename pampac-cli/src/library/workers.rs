//! Worker processes: this program again, with a socket as its standard input.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;

use pampac::{Config, InputError, Launcher};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::Settings;
use super::foreign::{Foreign, on_large_stack};

pub struct Workers {
    settings: Settings,
    children: Vec<Child>,
}

impl Workers {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            children: Vec::new(),
        }
    }
}

impl Launcher for Workers {
    fn launch(&mut self, index: usize) -> io::Result<UnixStream> {
        self.children.truncate(index);
        let (ours, theirs) = UnixStream::pair()?;
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg("worker")
            .args(self.settings.as_arguments())
            .stdin(OwnedFd::from(theirs));
        self.children.push(command.spawn()?);
        Ok(ours)
    }

    fn status(&mut self, index: usize) -> Option<ExitStatus> {
        self.children[index].try_wait().ok()?
    }

    fn kill(&mut self, index: usize) {
        let child = &mut self.children[index];
        let _ = child.kill().and_then(|()| child.wait());
    }
}

/// What a worker process does.
pub fn serve(settings: Settings) -> Result<(), InputError> {
    let socket = connect().map_err(|error| {
        InputError::new(
            format!("a worker process failed: {error}"),
            "check the limits of this process",
        )
    })?;
    on_large_stack(|| {
        let foreign = Foreign::open_here(settings.clone())?;
        // The main process sends what a worker must know of the config.
        super::run(&foreign, settings.uses_corrector, &Config::new(0.0, 1.0)).serve(socket);
        foreign.tear_down();
        Ok(())
    })?
}

fn connect() -> io::Result<UnixStream> {
    // These reach all processes of a terminal or a batch job, and are for the main one to answer.
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}
