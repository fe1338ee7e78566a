//! An immutable vector that is cheap to clone.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// An immutable vector whose clones share their entries.
#[derive(Clone, PartialEq)]
pub struct Vector(Arc<Vec<f64>>);

impl Vector {
    /// The entries, without a copy.
    pub fn shared(&self) -> Arc<Vec<f64>> {
        Arc::clone(&self.0)
    }
}

impl From<Vec<f64>> for Vector {
    fn from(entries: Vec<f64>) -> Self {
        Self(Arc::new(entries))
    }
}

impl Deref for Vector {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl fmt::Debug for Vector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            0..=8 => self.0.fmt(f),
            len => write!(f, "[{len} entries]"),
        }
    }
}

/// As one string of little-endian bytes, which is far faster than entry by entry.
impl Serialize for Vector {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if cfg!(target_endian = "little") {
            return serializer.serialize_bytes(bytemuck::cast_slice(self));
        }
        let bytes: Vec<[u8; 8]> = self.iter().map(|entry| entry.to_le_bytes()).collect();
        serializer.serialize_bytes(bytes.as_flattened())
    }
}

impl<'de> Deserialize<'de> for Vector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(FromBytes)
    }
}

struct FromBytes;

impl Visitor<'_> for FromBytes {
    type Value = Vector;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("eight bytes for each entry")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Vector, E> {
        let (entries, []) = bytes.as_chunks() else {
            return Err(E::invalid_length(bytes.len(), &self));
        };
        let entries: Vec<f64> = entries.iter().copied().map(f64::from_le_bytes).collect();
        Ok(entries.into())
    }
}
