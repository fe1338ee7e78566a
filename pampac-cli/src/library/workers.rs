//! Worker processes: this program again, with a socket to the main process.
#![allow(unsafe_code)]

use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::thread;

use clap::Args;
use pampac::{Config, InputError, Launcher, Run};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::foreign::{Foreign, run_of};
use super::home::on_large_stack;
use super::input::{self, Input};
use super::settings::Settings;

/// The command line of a worker process.
#[derive(Debug, Args)]
pub struct WorkerArguments {
    /// The descriptor of its socket.
    #[arg(long)]
    socket: RawFd,
    /// Whether its standard input is all that the main process has.
    #[arg(long, action = clap::ArgAction::Set)]
    has_whole_input: bool,
    #[command(flatten)]
    settings: Settings,
}

pub struct Workers {
    settings: Settings,
    input: Input,
    children: Vec<Child>,
}

impl Workers {
    /// Call this before the library is set up, and reads its input.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            input: Input::peek(),
            children: Vec::new(),
        }
    }
}

/// Has a descriptor stay open in the programs that this process becomes or starts, or not.
fn pass_on(descriptor: RawFd, is_passed_on: bool) -> io::Result<()> {
    let flags = if is_passed_on { 0 } else { libc::FD_CLOEXEC };
    // SAFETY: FFI. This only sets a flag, and fails if the descriptor is not open.
    match unsafe { libc::fcntl(descriptor, libc::F_SETFD, flags) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

impl Launcher for Workers {
    fn launch(&mut self, index: usize) -> io::Result<UnixStream> {
        self.children.truncate(index);
        let (ours, theirs) = UnixStream::pair()?;
        let (socket, bytes) = (theirs.as_raw_fd(), Arc::clone(&self.input.bytes));
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["worker", &format!("--socket={socket}")])
            .arg(format!("--has-whole-input={}", self.input.is_whole))
            .args(self.settings.as_arguments())
            .stdin(if bytes.is_empty() {
                Stdio::null()
            } else {
                Stdio::piped()
            });
        // SAFETY: FFI. Between fork and exec this makes one call of `fcntl`, which is allowed there.
        unsafe { command.pre_exec(move || pass_on(socket, true)) };
        let child = self.children.push_mut(command.spawn()?);
        if let Some(mut input) = child.stdin.take() {
            // The library may never read it, and then this ends with the worker.
            thread::Builder::new().spawn(move || input.write_all(&bytes))?;
        }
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
pub fn serve(arguments: WorkerArguments) -> Result<(), InputError> {
    let socket = connect(arguments.socket).map_err(|error| {
        InputError::new(
            format!("a worker process failed: {error}"),
            "check the limits of this process",
        )
    })?;
    on_large_stack(|| match set_up(&arguments) {
        Ok(foreign) => {
            // The main process sends what a worker must know of the config.
            let config = Config::new(0.0, 1.0);
            run_of(&foreign, arguments.settings.uses_corrector, &config).serve(socket);
            foreign.tear_down();
        }
        Err(error) => Run::decline(&socket, &error),
    })
}

fn set_up(arguments: &WorkerArguments) -> Result<Foreign, InputError> {
    let foreign = Foreign::open_here(arguments.settings.clone());
    if arguments.has_whole_input || !input::has_run_out() {
        return foreign;
    }
    let message =
        "the library reads standard input, and a terminal or an open pipe cannot be shared";
    let help = "give the input as a file, with `< FILE`, or use --workers 1";
    Err(InputError::new(message, help))
}

fn connect(socket: RawFd) -> io::Result<UnixStream> {
    // These reach all processes of a terminal or a batch job, and are for the main one to answer.
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    // A program that the library starts must not keep the socket open.
    pass_on(socket, false)?;
    // SAFETY: FFI. The main process has left this descriptor open for this use alone.
    Ok(unsafe { UnixStream::from_raw_fd(socket) })
}
