//! A vector of float64: a string of little-endian bytes, or the index of an earlier one that it repeats.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Debug, PartialEq)]
pub struct Vector(pub Arc<Vec<f64>>);

/// The vectors that have been written out, or read, in full.
#[derive(Default)]
struct Seen {
    vectors: Vec<Vector>,
    /// Their indices, by the bits of a few entries.
    by_sample: HashMap<[u64; 3], usize>,
    /// Whether every vector stands as its index, the first time too.
    are_apart: bool,
}

thread_local! {
    /// Serde passes no state down to a field.
    static SEEN: RefCell<Option<Seen>> = const { RefCell::new(None) };
}

impl Seen {
    /// The index of an earlier vector with the same bits. If there is none, it notes this one.
    fn repeat(&mut self, vector: &Vector) -> Option<usize> {
        if self.are_apart {
            self.vectors.push(vector.clone());
            return Some(self.vectors.len() - 1);
        }
        let sample = [0, 1, 2].map(|k| {
            let entry = vector.0.get(k * vector.0.len().saturating_sub(1) / 2);
            entry.map_or(0, |entry| entry.to_bits())
        });
        let is_same = |&index: &usize| {
            let bits = bytemuck::cast_slice::<f64, u64>;
            bits(&self.vectors[index].0) == bits(&vector.0)
        };
        let earlier = self.by_sample.get(&sample).copied().filter(is_same);
        if earlier.is_none() {
            self.by_sample.insert(sample, self.vectors.len());
            self.vectors.push(vector.clone());
        }
        earlier
    }
}

/// Encodes or decodes so that a vector that is repeated stands as the index of its first time.
pub(crate) fn sharing_vectors<T>(code: impl FnOnce() -> T) -> T {
    SEEN.set(Some(Seen::default()));
    let result = code();
    SEEN.set(None);
    result
}

/// Encodes so that every vector stands as its index among those that are returned.
pub(crate) fn leaving_vectors_out<T>(encode: impl FnOnce() -> T) -> (T, Vec<Arc<Vec<f64>>>) {
    SEEN.set(Some(Seen {
        are_apart: true,
        ..Seen::default()
    }));
    let result = encode();
    let vectors = SEEN.take().unwrap_or_default().vectors;
    (result, vectors.into_iter().map(|vector| vector.0).collect())
}

/// Decodes what was so encoded.
pub(crate) fn putting_vectors_in<T>(vectors: Vec<Arc<Vec<f64>>>, decode: impl FnOnce() -> T) -> T {
    let vectors = vectors.into_iter().map(Vector).collect();
    SEEN.set(Some(Seen {
        vectors,
        ..Seen::default()
    }));
    let result = decode();
    SEEN.set(None);
    result
}

impl Serialize for Vector {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Some(index) = SEEN.with_borrow_mut(|seen| seen.as_mut()?.repeat(self)) {
            return index.serialize(serializer);
        }
        if cfg!(target_endian = "little") {
            return serializer.serialize_bytes(bytemuck::cast_slice(&self.0));
        }
        let bytes: Vec<[u8; 8]> = self.0.iter().map(|entry| entry.to_le_bytes()).collect();
        serializer.serialize_bytes(bytes.as_flattened())
    }
}

impl<'de> Deserialize<'de> for Vector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FromBytes)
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
        let vector = Vector(entries.into());
        SEEN.with_borrow_mut(|seen| {
            if let Some(seen) = seen {
                seen.vectors.push(vector.clone());
            }
        });
        Ok(vector)
    }

    fn visit_u64<E: Error>(self, index: u64) -> Result<Vector, E> {
        SEEN.with_borrow(|seen| seen.as_ref()?.vectors.get(index as usize).cloned())
            .ok_or_else(|| E::custom("a vector repeats one that is not there"))
    }
}
