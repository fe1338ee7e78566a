//! Hashes of spread vectors, which do not depend on how those are divided.

use pampac_format::{apart, envelope};
use serde::Serialize;

use super::group::{counted, is_spread, joint, sums};

/// A well-mixed function of an entry and its index: the finaliser of SplitMix64.
fn mixed(index: usize, entry: f64) -> u64 {
    let bits = entry.to_bits() ^ (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The length and the hash of each whole vector. That is a sum over its entries, so each rank can add its own.
pub fn digests<'v>(vectors: impl IntoIterator<Item = &'v [f64]>) -> Vec<(usize, u64)> {
    let own = |vector: &[f64]| {
        let len = counted(vector.len());
        let stretches = match joint() {
            Some(group) if len > 0 => Vec::from_iter(group.part.stretches(len)),
            _ => vec![(0, 0, len)],
        };
        let entries = stretches
            .into_iter()
            .flat_map(|(local, global, len)| (global..).zip(&vector[local..][..len]));
        let hash = entries.fold(0, |sum: u64, (index, &entry)| {
            sum.wrapping_add(mixed(index, entry))
        });
        // Halves add up exactly as doubles.
        [len as f64, (hash >> 32) as f64, f64::from(hash as u32)]
    };
    let mut all = Vec::from_iter(vectors.into_iter().map(own));
    sums(all.as_flattened_mut());
    let joined =
        |[len, high, low]: [f64; 3]| (len as usize, ((high as u64) << 32).wrapping_add(low as u64));
    all.into_iter().map(joined).collect()
}

/// A hash of a value that holds vectors, the same on all ranks.
pub fn hash(value: &impl Serialize, seed: u64) -> u64 {
    if !is_spread() {
        return envelope::hash(value, seed);
    }
    let (rest, vectors) = apart::split(value);
    envelope::hash(
        &(rest, digests(vectors.iter().map(|vector| &vector[..]))),
        seed,
    )
}
