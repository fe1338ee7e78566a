//! Lets a long callback find out that its result is no longer wanted.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::{Failure, spread};

/// Answers whether the job in hand should be given up.
pub type Unwanted = Arc<dyn Fn() -> bool + Send + Sync>;

thread_local! {
    static UNWANTED: RefCell<Option<Unwanted>> = const { RefCell::new(None) };
    static NOTICED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the job that this callback works for has been dropped, or the run is stopping.
///
/// A long callback should poll this, on the thread that it was called on. Once it has returned
/// `true`, whatever the callback returns is thrown away, so the callback may return at once. It is
/// always false in the callbacks of a problem that is spread over ranks, since those must all go on or all return.
pub fn cancelled() -> bool {
    if !NOTICED.get() {
        let unwanted = UNWANTED.with_borrow(|job| job.as_ref().is_some_and(|unwanted| unwanted()));
        NOTICED.set(unwanted);
    }
    NOTICED.get()
}

/// Does a job. If any part of it learns that it is [`cancelled`], the result is that failure.
pub fn cancellable<T>(
    unwanted: Unwanted,
    job: impl FnOnce() -> Result<T, Failure>,
) -> Result<T, Failure> {
    // A callback may trace a curve of its own, so the outer job is put back afterwards.
    let outer = (UNWANTED.replace(Some(unwanted)), NOTICED.replace(false));
    let result = Failure::catch(|| check_cancelled().and_then(|()| job()));
    UNWANTED.set(outer.0);
    if NOTICED.replace(outer.1) {
        Err(Failure::Cancelled)
    } else {
        result
    }
}

/// Makes a call in which nothing is [`cancelled`].
pub(crate) fn without_cancelling<T>(
    call: impl FnOnce() -> Result<T, Failure>,
) -> Result<T, Failure> {
    let outer = (UNWANTED.take(), NOTICED.take());
    let result = Failure::catch(call);
    UNWANTED.set(outer.0);
    NOTICED.set(outer.1);
    result
}

/// Fails if the job is [`cancelled`].
pub fn check_cancelled() -> Result<(), Failure> {
    spread::check(if cancelled() {
        Err(Failure::Cancelled)
    } else {
        Ok(())
    })
}
