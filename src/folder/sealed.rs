//! A file that is known to be whole: a signature, a version, a value, and a checksum.
//!
//! | Bytes | Content |
//! | --- | --- |
//! | 8 | `PAMPAC\r\n` |
//! | 4 | The format version, little-endian |
//! | any | The value, as CBOR |
//! | 8 | XXH3-64 of all before it, little-endian |

use std::io::{self, BufWriter, Write};

use pampac_tree::wire;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

const SIGNATURE: &[u8] = b"PAMPAC\r\n";
/// The version of the checkpoint. The fixture in `tests/fixtures` pins each one released.
const FORMAT_VERSION: u32 = 1;

/// Why a sealed file cannot be read.
#[derive(Debug)]
pub(crate) enum Unreadable {
    Damaged,
    /// It has this format version.
    Newer(u32),
}

/// A writer that keeps a checksum of what passes.
struct Summing<W>(W, Xxh3Default);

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

/// Writes as it encodes, since a checkpoint is as large as much of the run's memory.
pub(super) fn seal(value: &impl Serialize, writer: impl Write) -> io::Result<()> {
    let mut buffer = BufWriter::new(Summing(writer, Xxh3Default::new()));
    buffer.write_all(SIGNATURE)?;
    buffer.write_all(&FORMAT_VERSION.to_le_bytes())?;
    wire::store(value, &mut buffer)?;
    let Summing(mut writer, checksum) = buffer.into_inner()?;
    writer.write_all(&checksum.digest().to_le_bytes())
}

pub(super) fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let (sealed, checksum) = bytes.split_last_chunk().ok_or(Unreadable::Damaged)?;
    let versioned = sealed
        .strip_prefix(SIGNATURE)
        .and_then(<[u8]>::split_first_chunk);
    let (version, value) = versioned.ok_or(Unreadable::Damaged)?;
    match u32::from_le_bytes(*version) {
        // Before the checksum, which a later version is free to change.
        version if version > FORMAT_VERSION => Err(Unreadable::Newer(version)),
        _ if xxh3_64(sealed) != u64::from_le_bytes(*checksum) => Err(Unreadable::Damaged),
        _ => wire::restore(value).map_err(|_| Unreadable::Damaged),
    }
}
