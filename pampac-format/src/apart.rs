//! A value as CBOR with its vectors apart, so that those can be sent or stored without a copy, or by several ranks.
//!
//! In the CBOR, each vector stands as its index in the list.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::v1::{leaving_vectors_out, putting_vectors_in};

/// The entries of a vector.
pub type Entries = Arc<Vec<f64>>;

/// A value as CBOR, vectors and all.
pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("plain data can be written to memory");
    bytes
}

/// The value that these bytes encode, or what is wrong with them.
pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    // Room for the longest vector. Pages of it that stay unused are never touched.
    let mut scratch = vec![0; bytes.len()];
    ciborium::from_reader_with_buffer(bytes, &mut scratch).map_err(|error| error.to_string())
}

/// The rest of a value, and each of its vectors in turn, repeats included.
pub fn split(value: &impl Serialize) -> (Vec<u8>, Vec<Entries>) {
    leaving_vectors_out(|| to_bytes(value))
}

/// The value that was [`split`].
pub fn join<T: DeserializeOwned>(rest: &[u8], vectors: Vec<Entries>) -> Result<T, String> {
    // The last message of a process is read when its thread-local values are gone.
    if vectors.is_empty() {
        return from_bytes(rest);
    }
    putting_vectors_in(vectors, || from_bytes(rest))
}
