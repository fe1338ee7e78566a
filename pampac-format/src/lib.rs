//! What [pampac](https://docs.rs/pampac) stores in a run folder, as types that never change.
//!
//! [`v1`] and [`v2`] are the versions of the format. This crate depends on no other part of pampac, so no change there can
//! change what is stored. Those parts convert their own types by the trait [`Stored`], and stop
//! compiling when a field or a variant has no place here. The [`envelope`] gives a value its version
//! and its checksum. Start reading at `v1/mod.rs`.
//!
//! Programs should depend on `pampac`.

/// Defines types that refuse a field which they do not know.
macro_rules! frozen {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        $item
    )*};
}

pub mod apart;
pub mod envelope;
mod stored;
pub mod v1;
pub mod v2;

pub use stored::Stored;
