//! The threads on which a library is called.

use std::sync::mpsc::{Sender, channel};
use std::thread::{self, ThreadId};

use pampac::InputError;

/// Fortran keeps large arrays on the stack. Pages that it does not touch cost nothing.
pub const STACK: usize = 256 << 20;

/// Does some work on a thread whose stack suits a library.
pub fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, InputError> {
    thread::scope(|scope| {
        let thread = thread::Builder::new()
            .stack_size(STACK)
            .spawn_scoped(scope, work)
            .map_err(no_thread)?;
        Ok(thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

fn no_thread(error: std::io::Error) -> InputError {
    InputError::new(
        format!("cannot start a thread: {error}"),
        "check the limits of this process",
    )
}

/// The thread that sets a library up, and takes the calls that other threads may not make.
#[derive(Clone)]
pub struct Home {
    calls: Sender<Box<dyn FnOnce() + Send>>,
    /// The thread that made it, whose stack is of the usual size.
    maker: ThreadId,
}

impl Home {
    pub fn new() -> Result<Self, InputError> {
        let (sender, calls) = channel::<Box<dyn FnOnce() + Send>>();
        thread::Builder::new()
            .stack_size(STACK)
            .spawn(|| calls.into_iter().for_each(|call| call()))
            .map_err(no_thread)?;
        Ok(Self {
            calls: sender,
            maker: thread::current().id(),
        })
    }

    /// Whether this thread must hand its calls over.
    pub fn is_needed(&self, is_thread_safe: bool) -> bool {
        !is_thread_safe || thread::current().id() == self.maker
    }

    pub fn run<T: Send + 'static>(&self, call: impl FnOnce() -> T + Send + 'static) -> T {
        let (sender, result) = channel();
        let _ = self.calls.send(Box::new(move || drop(sender.send(call()))));
        result
            .recv()
            .expect("the thread lives as long as its sender")
    }
}
