//! Format version 1. Users have it on their disks, so nothing here may change: not a name, not a
//! type, not the order of the fields. What does not fit belongs in [`v2`](crate::v2).
//!
//! | File | Type |
//! | --- | --- |
//! | `checkpoint` | [`Checkpoint`] |
//! | `journal/reply-*` | [`Reply`], named by the [hash](crate::envelope::hash) of its [`Job`] |
//! | `studies` | A [`Record`] for each study |
//! | `summary.json` | [`Summary`] |
//! | `diagram.json` | [`DiagramIndex`] |
//!
//! A field that is unknown or missing is an error, an `Option` too. Only the two JSON files may
//! gain keys, at their top level, which a reader that does not know them passes over.
//! The types that these are converted to say what each field means.
#![allow(missing_docs)]

mod checkpoint;
mod scheduler;
mod stability;
mod step;
mod summary;
mod vector;

pub use self::checkpoint::*;
pub use self::scheduler::*;
pub use self::stability::*;
pub use self::step::*;
pub use self::summary::*;
pub use self::vector::Vector;
pub(crate) use self::vector::{leaving_vectors_out, putting_vectors_in, sharing_vectors};

/// The number that files of this format carry.
pub const VERSION: u32 = 1;

/// Serde would read a missing `Option` as `None`, unless it is read by a function.
pub(crate) fn required<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: serde::Deserializer<'de>,
    T: serde::Deserialize<'de>,
{
    serde::Deserialize::deserialize(deserializer)
}
