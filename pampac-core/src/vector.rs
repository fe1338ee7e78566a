//! An immutable vector that is cheap to clone.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use pampac_format::{Stored, v2};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// An immutable vector whose clones share their entries.
#[derive(Clone)]
pub struct Vector(Arc<Vec<f64>>);

impl Vector {
    /// The entries, without a copy.
    pub fn shared(&self) -> Arc<Vec<f64>> {
        Arc::clone(&self.0)
    }
}

/// Spread vectors are equal if all their parts are.
impl PartialEq for Vector {
    fn eq(&self, other: &Self) -> bool {
        crate::spread::all(self.0 == other.0)
    }
}

impl From<Vec<f64>> for Vector {
    fn from(entries: Vec<f64>) -> Self {
        Self(Arc::new(entries))
    }
}

impl Deref for Vector {
    type Target = [f64];

    #[inline]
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

impl Stored for Vector {
    type Format = v2::Vector;

    fn store(&self) -> v2::Vector {
        v2::Vector(self.shared())
    }

    fn restore(stored: v2::Vector) -> Self {
        Self(stored.0)
    }
}

/// Workers are sent a vector as it is stored: as bytes, which is far faster than entry by entry.
impl Serialize for Vector {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.store().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Vector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        v2::Vector::deserialize(deserializer).map(Self::restore)
    }
}
