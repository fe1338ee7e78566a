//! Marks the evaluations of F at points that pampac only tries, and that may lie far from the curve.

use std::cell::Cell;

thread_local! {
    static IS_EXPLORING: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is evaluating F at such a point. A language whose arithmetic raises an error on overflow should
/// then fail recoverably.
pub fn is_exploring() -> bool {
    IS_EXPLORING.get()
}

/// Does work whose evaluations are all of that kind.
pub fn exploring<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            IS_EXPLORING.set(self.0);
        }
    }

    let _restore = Restore(IS_EXPLORING.replace(true));
    work()
}
