//! Vectors that are spread over a group of ranks.
//!
//! Every rank of the group runs the same code on its own part. A part of x holds some of its entries. A part of z holds
//! those, and then a copy of the extra unknowns and λ: the *tail*. The kernels add their sums up over the group, so
//! all ranks get the same numbers and take the same decisions. Code that decides on anything else, such as on single
//! entries or on the time, must use one of the functions here to do so.
//!
//! The group is a property of the thread, for the time of [`within`]. Without one, each function here does the plain thing.

mod agreement;
mod digest;
mod group;
mod part;
mod watchdog;

pub use agreement::{agree, deferring, first_rank_does, first_rank_says, with_deadline};
pub(crate) use agreement::{check, fail_together};
pub use digest::{digests, hash};
pub use group::{
    Collective, all, any, counted, dimension, greatest, index, is_first_rank, is_spread,
    largest_at, least, locally, outside, part, rank, samples, sum, sums, whole_len, within,
};
pub use part::Part;
