//! Jobs, replies and schedulers as bytes, for other ranks and for checkpoints.
//!
//! The encoding is CBOR. It names its fields, so a later release can add some and still read what
//! an earlier one stored.

use std::io;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::vector::sharing;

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

/// Writes the encoding of a value, with each of its vectors only once.
pub fn store(value: &impl Serialize, writer: impl io::Write) -> io::Result<()> {
    sharing(|| ciborium::into_writer(value, writer)).map_err(|error| match error {
        ciborium::ser::Error::Io(error) => error,
        ciborium::ser::Error::Value(why) => io::Error::other(why),
    })
}

/// The value that [`store`] wrote, or what is wrong with these bytes.
pub fn restore<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    sharing(|| decode(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Vector;

    #[test]
    fn a_repeated_vector_is_stored_as_the_index_of_its_first_time() {
        let vectors = [1.0, 0.0, -0.0, 0.0, 1.0].map(|entry| Vector::from(vec![entry]));
        let whole = |entry: f64| [&[0x48][..], &entry.to_le_bytes()].concat();
        let expected = [vec![0x85], whole(1.0), whole(0.0), whole(-0.0), vec![1, 0]].concat();
        let mut bytes = Vec::new();
        store(&vectors, &mut bytes).unwrap();
        assert_eq!(bytes, expected);
        let restored: [Vector; 5] = restore(&expected).unwrap();
        assert_eq!(encode(&restored), encode(&vectors));
        assert!(restore::<[Vector; 1]>(&[0x81, 0]).is_err());
    }

    #[test]
    fn vectors_that_differ_in_any_one_entry_stay_apart() {
        let unit = |i| Vector::from((0..9).map(|j| f64::from(i == j)).collect::<Vec<_>>());
        let vectors: Vec<Vector> = (0..9).chain(0..9).map(unit).collect();
        let mut bytes = Vec::new();
        store(&vectors, &mut bytes).unwrap();
        assert_eq!(restore::<Vec<Vector>>(&bytes).unwrap(), vectors);
    }
}
