//! Compiles a kernel once for each small number of equations.

/// Calls `kernel(order)`, with the best instruction set at hand. A small order is a constant there, so that loops over
/// the state are unrolled. Mark the closure, and what it calls, `#[inline(always)]`.
#[inline(always)]
pub fn specialised<T>(order: usize, kernel: impl FnOnce(usize) -> T) -> T {
    pampac_core::vectorised(
        #[inline(always)]
        || match order {
            2 => kernel(2),
            3 => kernel(3),
            4 => kernel(4),
            _ => kernel(order),
        },
    )
}
