//! Initialises MPI for a program that has not, and finalises it when that program exits.
//!
//! The standard wants every message received before MPI is finalised. So the ranks
//! [take leave](Channel::take_leave) of each other first. That hangs on an attribute of `MPI_COMM_SELF`,
//! which `MPI_Finalize` deletes before all else, so it also happens if a user's library makes that call.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::{mem, ptr};

use mpi::environment::{is_finalized, is_initialized};
use mpi::{Threading, ffi};

use crate::Channel;

/// The number of ranks, if MPI was initialised here.
static OWNED: OnceLock<Option<usize>> = OnceLock::new();
/// The channel over all ranks, while no [`world`] is using it and MPI is not finalised.
static IDLE: Mutex<Option<Idle>> = Mutex::new(None);
/// The latest error of this process.
static ERROR: Mutex<Option<String>> = Mutex::new(None);

thread_local! {
    /// Only the thread that initialised MPI is given the channel.
    static IS_MAIN: Cell<bool> = const { Cell::new(false) };
}

struct Idle(Channel);

// SAFETY: FFI. The channel holds a handle of MPI's, which is valid on every thread. Beside the main thread,
// only one that finalises MPI takes it, and the mutex keeps them apart.
unsafe impl Send for Idle {}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The MPI that pampac initialised has been finalised by other code.
#[derive(Clone, Copy, Debug)]
pub struct Finalised;

/// The number of ranks, if [`world`] has initialised MPI.
pub fn world_size() -> Option<usize> {
    *OWNED.get()?
}

/// Keeps an error that may end this process. Returns whether rank 0 will then be told of it, which takes an
/// MPI that [`world`] has initialised, and that nothing has finalised.
pub fn note_error(error: String) -> bool {
    *locked(&ERROR) = Some(error);
    world_size().is_some() && !is_finalized()
}

/// Calls `action` with a channel over all ranks, initialising MPI the first time.
///
/// There is no channel if the program has initialised MPI itself, on other threads than the first to
/// call this, or within another `action`.
pub fn world<T>(action: impl FnOnce(Option<&Channel>) -> T) -> Result<T, Finalised> {
    if OWNED.get_or_init(initialise).is_some() && is_finalized() {
        return Err(Finalised);
    }
    let Some(idle) = locked(&IDLE).take_if(|_| IS_MAIN.get()) else {
        return Ok(action(None));
    };
    *locked(&ERROR) = None;
    let result = action(Some(&idle.0));
    *locked(&IDLE) = Some(idle);
    Ok(result)
}

fn initialise() -> Option<usize> {
    if is_initialized() {
        return None;
    }
    // Funneled is enough for pampac. But a library is set up on a thread of its own, while the main one
    // waits, and may call MPI there.
    let (universe, _) = mpi::initialize_with_threading(Threading::Serialized)?;
    let channel = Channel::over(&universe.world());
    let size = channel.size();
    *locked(&IDLE) = Some(Idle(channel));
    // Its destructor would finalise MPI, whether or not other code has.
    mem::forget(universe);
    IS_MAIN.set(true);
    let mut key = 0;
    // SAFETY: FFI, since Rust has no hook for the end of `main` or of MPI. The functions have the C
    // signatures that are asked for, live as long as the process, and do not unwind.
    unsafe {
        ffi::MPI_Comm_create_keyval(
            Some(copy_nothing),
            Some(on_finalise),
            &raw mut key,
            ptr::null_mut(),
        );
        ffi::MPI_Comm_set_attr(ffi::RSMPI_COMM_SELF, key, ptr::null_mut());
        libc::atexit(on_exit);
    }
    Some(size)
}

unsafe extern "C" fn copy_nothing(
    _: ffi::MPI_Comm,
    _: c_int,
    _: *mut c_void,
    _: *mut c_void,
    _: *mut c_void,
    is_copied: *mut c_int,
) -> c_int {
    // SAFETY: MPI passes a flag to fill.
    unsafe { *is_copied = 0 };
    0
}

extern "C" fn on_finalise(_: ffi::MPI_Comm, _: c_int, _: *mut c_void, _: *mut c_void) -> c_int {
    let Some(Idle(channel)) = locked(&IDLE).take() else {
        eprintln!(
            "error: MPI was finalised in the middle of a run\n  help: have no callback call MPI_Finalize"
        );
        // SAFETY: FFI. MPI still works at this stage.
        return unsafe { ffi::MPI_Abort(ffi::RSMPI_COMM_WORLD, 1) };
    };
    let error = locked(&ERROR).take();
    let others = channel.take_leave(error.clone());
    // An error of rank 0's has been printed, and the others' are its copies or its effects.
    if let Some(lost) = others
        .first()
        .filter(|_| channel.rank() == 0 && error.is_none())
    {
        eprintln!("error: {lost}");
    }
    0
}

extern "C" fn on_exit() {
    // After an exit in mid-run the other ranks would never join in. Without this call, the
    // launcher ends them.
    if IS_MAIN.get() && locked(&IDLE).is_some() {
        // SAFETY: FFI. This is the thread that initialised MPI, and the channel shows that it is still up.
        unsafe { ffi::MPI_Finalize() };
    }
}
