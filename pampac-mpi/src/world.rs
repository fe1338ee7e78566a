//! Initialises MPI for a program that has not, and finalises it when that program exits.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use mpi::Threading;
use mpi::environment::{Universe, is_initialized};
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::Link;
use crate::link::Note;

/// This process's rank, if MPI was initialised here.
static RANK: OnceLock<Option<usize>> = OnceLock::new();
static UNIVERSE: Mutex<Option<Universe>> = Mutex::new(None);
static IN_USE: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Only the thread that initialised MPI may call it.
    static IS_MAIN: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// This process's rank, if [`world`] has initialised MPI.
pub fn owned_rank() -> Option<usize> {
    RANK.get().copied().flatten()
}

/// Calls `action` with a link over all ranks, initialising MPI the first time.
///
/// There is no link if the program has initialised MPI itself, on other threads than the first to
/// call this, or within another `action`.
pub fn world<T>(action: impl FnOnce(Option<&Link>) -> T) -> T {
    RANK.get_or_init(initialise);
    if !IS_MAIN.get() || IN_USE.swap(true, Ordering::Relaxed) {
        return action(None);
    }
    let result = action(Some(&Link::new(SimpleCommunicator::world())));
    IN_USE.store(false, Ordering::Relaxed);
    result
}

#[allow(unsafe_code)]
fn initialise() -> Option<usize> {
    if is_initialized() {
        return None;
    }
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)?;
    let rank = universe.world().rank() as usize;
    *UNIVERSE.lock().ok()? = Some(universe);
    IS_MAIN.set(true);
    // SAFETY: FFI, since Rust has no hook for the end of `main`. `finalise` is a function of the
    // C calling convention that lives as long as the process and does not unwind.
    unsafe { libc::atexit(finalise) };
    Some(rank)
}

extern "C" fn finalise() {
    // After an exit in mid-run the other ranks would never join in. Without this call, the
    // launcher ends them.
    if !IS_MAIN.get() || IN_USE.load(Ordering::Relaxed) {
        return;
    }
    // Finalising waits for all ranks, so those that wait for this one must hear of it first.
    let link = Link::new(SimpleCommunicator::world());
    (link.peers()).for_each(|peer| link.tell(peer, &Note::Exiting, Duration::from_secs(10)));
    if let Ok(mut universe) = UNIVERSE.lock() {
        universe.take();
    }
}
