//! Reports a library that ends this process. Fortran's `stop` would else pass for a success.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};

const CRASHES: [c_int; 5] = [
    libc::SIGSEGV,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGABRT,
];

/// The threads that may call `exit` at once. Each uses a handler up, and one that finds none left would end with its own status.
const EXITS: usize = 256;

static IS_GUARDED: AtomicBool = AtomicBool::new(false);

/// While this lives, `exit` ends the process with a message and status 1. So does a crash.
pub struct Guard(());

impl Guard {
    pub fn new() -> Self {
        IS_GUARDED.store(true, Ordering::Relaxed);
        // SAFETY: the handlers are plain functions that live as long as the process, and a zeroed
        // `sigaction` is valid. A stack that has overflowed needs SA_ONSTACK.
        unsafe {
            for _ in 0..EXITS {
                libc::atexit(on_exit);
            }
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_crash as *const () as usize;
            action.sa_flags = libc::SA_ONSTACK;
            for signal in CRASHES {
                libc::sigaction(signal, &action, std::ptr::null_mut());
            }
        }
        Self(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        IS_GUARDED.store(false, Ordering::Relaxed);
    }
}

extern "C" fn on_exit() {
    if IS_GUARDED.load(Ordering::Relaxed) {
        // SAFETY: a null pointer asks for all of C's streams, which may hold the library's last words.
        unsafe { libc::fflush(std::ptr::null_mut()) };
        die(&[
            "error: the library called exit\n  help: have it return PAMPAC_FATAL; go on with --resume\n",
        ]);
    }
}

extern "C" fn on_crash(signal: c_int) {
    let name = match signal {
        libc::SIGSEGV => "SIGSEGV",
        libc::SIGBUS => "SIGBUS",
        libc::SIGFPE => "SIGFPE",
        libc::SIGILL => "SIGILL",
        _ => "SIGABRT",
    };
    die(&[
        "error: the process crashed (",
        name,
        "), probably in the library\n  help: mend it, and go on with --resume\n",
    ]);
}

fn die(message: &[&str]) -> ! {
    // SAFETY: each pointer comes with its length, and both functions may be called in a handler.
    unsafe {
        for part in message {
            libc::write(libc::STDERR_FILENO, part.as_ptr().cast(), part.len());
        }
        libc::_exit(1)
    }
}
