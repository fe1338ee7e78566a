//! Jobs and replies as bytes, for worker processes and other ranks.
//!
//! The encoding is CBOR. Both ends are the same program, so nothing here is a stored format.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pampac_format::apart::{self, Entries};
pub use pampac_format::apart::{from_bytes as decode, to_bytes as encode};
use pampac_format::v2::Vector;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Up to this many entries, copying a vector costs less than a message of its own.
const SHORT: usize = 4096;
/// A sleep between two polls is the wait so far divided by this, so that it adds under 2% to a job.
const NAPS_PER_WAIT: u32 = 64;
/// The system sleeps no shorter than the first, and the second already leaves the core idle.
const SHORTEST_NAP: Duration = Duration::from_micros(10);
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// How long to sleep in a wait that began at `since`: a small part of the wait so far.
pub fn nap(since: Instant) -> Duration {
    (since.elapsed() / NAPS_PER_WAIT).clamp(SHORTEST_NAP, LONGEST_NAP)
}

/// Appends the encoding of a value.
pub fn encode_into(value: &impl Serialize, bytes: &mut Vec<u8>) {
    ciborium::into_writer(value, bytes).expect("plain data can be written to memory");
}

/// Where a vector of a message is.
#[derive(Serialize, Deserialize)]
enum Place {
    Here(Vector),
    /// It has so many entries, and is the next to be sent after the head.
    Follows(usize),
    /// It is the same as the one of this index.
    Repeats(usize),
}

/// A value as a head, and the long vectors that are to be sent after that just as they lie in memory.
pub fn pack(value: &impl Serialize) -> (Vec<u8>, Vec<Entries>) {
    let ((rest, vectors), mut long) = (apart::split(value), Vec::new());
    let mut seen = std::collections::HashMap::new();
    let mut place = |(index, vector): (usize, &Entries)| match *seen
        .entry(Arc::as_ptr(vector))
        .or_insert(index)
    {
        earlier if earlier < index => Place::Repeats(earlier),
        _ if vector.len() <= SHORT => Place::Here(Vector(Arc::clone(vector))),
        _ => {
            long.push(Arc::clone(vector));
            Place::Follows(vector.len())
        }
    };
    let places = Vec::from_iter(vectors.iter().enumerate().map(&mut place));
    (head(&places, &rest), long)
}

/// The head of a value that has no vectors. This also works while the process is exiting.
pub fn pack_plain(value: &impl Serialize) -> Vec<u8> {
    head(&[], &encode(value))
}

fn head(places: &[Place], rest: &[u8]) -> Vec<u8> {
    let places = encode(&places);
    [&places.len().to_le_bytes(), &places[..], rest].concat()
}

/// The long vectors that have been received. One that is no longer in use takes the next of its length, since the first touch
/// of new memory costs several times as much as the transfer.
#[derive(Clone, Debug, Default)]
pub struct Buffers(Vec<Entries>);

/// The value with this head. `receive` fills each long vector.
pub fn unpack<T: DeserializeOwned>(
    head: &[u8],
    Buffers(buffers): &mut Buffers,
    mut receive: impl FnMut(&mut [f64]),
) -> Result<T, String> {
    let mut spare = Vec::new();
    for buffer in std::mem::take(buffers) {
        match Arc::try_unwrap(buffer) {
            Ok(unused) => spare.push(unused),
            Err(in_use) => buffers.push(in_use),
        }
    }
    let parts = (head.split_first_chunk())
        .and_then(|(len, tail)| tail.split_at_checked(usize::from_le_bytes(*len)));
    let ((places, rest), mut vectors) = (parts.ok_or("a message is cut short")?, Vec::new());
    for place in decode::<Vec<Place>>(places)? {
        vectors.push(match place {
            Place::Here(vector) => vector.0,
            Place::Follows(len) => {
                let fitting = spare.iter().position(|unused| unused.len() == len);
                let mut vector =
                    fitting.map_or_else(|| vec![0.0; len], |index| spare.swap_remove(index));
                receive(&mut vector);
                let vector = Arc::new(vector);
                buffers.push(Arc::clone(&vector));
                vector
            }
            Place::Repeats(index) => vectors
                .get(index)
                .cloned()
                .ok_or("a message repeats no vector")?,
        });
    }
    apart::join(rest, vectors)
}
