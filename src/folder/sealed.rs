//! A file that is known to be whole: a signature, a version, a value, and a checksum.
//!
//! | Bytes | Content |
//! | --- | --- |
//! | 8 | `PAMPAC\r\n` |
//! | 4 | The format version, little-endian |
//! | any | The value, as CBOR |
//! | 8 | XXH3-64 of all before it, little-endian |

use pampac_tree::wire;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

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

pub(super) fn seal(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = [SIGNATURE, &FORMAT_VERSION.to_le_bytes()].concat();
    wire::encode_into(value, &mut bytes);
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes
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
        _ => wire::decode(value).map_err(|_| Unreadable::Damaged),
    }
}
