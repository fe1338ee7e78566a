//! A value that is known to be whole: a signature, a version, the value, and a checksum.
//!
//! | Bytes | Content |
//! | --- | --- |
//! | 8 | `PAMPAC\r\n` |
//! | 4 | The format version, little-endian |
//! | any | The value, as CBOR |
//! | 8 | XXH3-64 of all before it, little-endian |

use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::v1::sharing_vectors;
use crate::v2::VERSION;

/// The first bytes of an envelope, in every version.
pub const SIGNATURE: &[u8] = b"PAMPAC\r\n";

/// Why an envelope cannot be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// It is cut short, or its checksum is wrong.
    Damaged,
    /// It has this format version.
    Newer(u32),
    /// It is whole, but its value is not of the type that was asked for, for this reason.
    NotUnderstood(String),
}

/// A writer that keeps a checksum of what passes.
struct Summing<W>(W, Xxh3);

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        self.1.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn encode(value: &impl Serialize, writer: impl Write) -> io::Result<()> {
    ciborium::into_writer(value, writer).map_err(|error| match error {
        ciborium::ser::Error::Io(error) => error,
        ciborium::ser::Error::Value(why) => io::Error::other(why),
    })
}

/// Writes a value in its envelope. It is written as it is encoded, since a checkpoint is as large as
/// much of the run's memory.
pub fn write(value: &impl Serialize, writer: impl Write) -> io::Result<()> {
    let mut buffer = BufWriter::new(Summing(writer, Xxh3::new()));
    buffer.write_all(SIGNATURE)?;
    buffer.write_all(&VERSION.to_le_bytes())?;
    sharing_vectors(|| encode(value, &mut buffer))?;
    let Summing(mut writer, checksum) = buffer.into_inner()?;
    writer.write_all(&checksum.digest().to_le_bytes())
}

/// The value in an envelope, all of which must be understood.
pub fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let (summed, checksum) = bytes.split_last_chunk().ok_or(Unreadable::Damaged)?;
    let versioned = summed
        .strip_prefix(SIGNATURE)
        .and_then(<[u8]>::split_first_chunk);
    let (version, value) = versioned.ok_or(Unreadable::Damaged)?;
    match u32::from_le_bytes(*version) {
        // Before the checksum, which a later version is free to change.
        version if version > VERSION => Err(Unreadable::Newer(version)),
        _ if xxh3_64(summed) != u64::from_le_bytes(*checksum) => Err(Unreadable::Damaged),
        1..=VERSION => decode(value).map_err(Unreadable::NotUnderstood),
        version => Err(Unreadable::NotUnderstood(format!(
            "there is no format version {version}"
        ))),
    }
}

fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, String> {
    // Room for the longest vector. Pages of it that stay unused are never touched.
    let mut scratch = vec![0; bytes.len()];
    match sharing_vectors(|| ciborium::from_reader_with_buffer(&mut bytes, &mut scratch)) {
        Ok(value) if bytes.is_empty() => Ok(value),
        Ok(_) => Err("there is more after its value".into()),
        Err(ciborium::de::Error::Semantic(_, why)) => Err(why),
        Err(_) => Err("its value is not CBOR".into()),
    }
}

/// The XXH3-64 of a value's CBOR, with every vector in full. Journal entries are named by it.
pub fn hash(value: &impl Serialize, seed: u64) -> u64 {
    let mut summing = Summing(io::sink(), Xxh3::with_seed(seed));
    encode(value, &mut summing).expect("plain data can be written to nowhere");
    summing.1.digest()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1::Vector;

    fn vector(entries: Vec<f64>) -> Vector {
        Vector(entries.into())
    }

    fn written(value: &impl Serialize) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(value, &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn a_repeated_vector_is_stored_as_the_index_of_its_first_time() {
        let vectors = [1.0, 0.0, -0.0, 0.0, 1.0].map(|entry| vector(vec![entry]));
        let whole = |entry: f64| [&[0x48][..], &entry.to_le_bytes()].concat();
        let expected = [vec![0x85], whole(1.0), whole(0.0), whole(-0.0), vec![1, 0]].concat();
        let bytes = written(&vectors);
        assert_eq!(bytes[12..bytes.len() - 8], expected);
        let restored: [Vector; 5] = decode(&expected).unwrap();
        assert_eq!(hash(&restored, 0), hash(&vectors, 0));
        assert!(decode::<[Vector; 1]>(&[0x81, 0]).is_err());
    }

    #[test]
    fn vectors_that_differ_in_any_one_entry_stay_apart() {
        let unit = |i| vector((0..9).map(|j| f64::from(i == j)).collect());
        let vectors: Vec<Vector> = (0..9).chain(0..9).map(unit).collect();
        assert_eq!(read::<Vec<Vector>>(&written(&vectors)), Ok(vectors));
    }

    #[test]
    fn the_hash_of_a_long_value_is_that_of_its_bytes() {
        let long = vector((0..1000).map(f64::from).collect());
        let mut bytes = Vec::new();
        encode(&long, &mut bytes).unwrap();
        for seed in [0, 7] {
            let whole = xxhash_rust::xxh3::xxh3_64_with_seed(&bytes, seed);
            assert_eq!(hash(&long, seed), whole);
        }
    }
}
