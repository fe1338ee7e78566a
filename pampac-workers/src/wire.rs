//! Jobs and replies as bytes, for worker processes and other ranks.
//!
//! The encoding is CBOR. Both ends are the same program, so nothing here is a stored format.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Appends the encoding of a value.
pub fn encode_into(value: &impl Serialize, bytes: &mut Vec<u8>) {
    ciborium::into_writer(value, bytes).expect("plain data can be written to memory");
}

/// The encoding of a value.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_into(value, &mut bytes);
    bytes
}

/// The value that these bytes encode, or what is wrong with them.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    // Room for the longest vector. Pages of it that stay unused are never touched.
    let mut scratch = vec![0; bytes.len()];
    ciborium::from_reader_with_buffer(bytes, &mut scratch).map_err(|error| error.to_string())
}
