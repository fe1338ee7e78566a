//! The names in a run folder, and in a diagram's.

use std::path::Path;

pub(crate) const CURVE: &str = "curve.csv";
pub(crate) const POINTS: &str = "points.npy";
pub(crate) const PROFILES: &str = "profiles.npy";
pub(crate) const EXTREMES: &str = "extremes.npy";
pub(crate) const EVENTS: &str = "events.csv";
pub(crate) const EVENT_POINTS: &str = "events.npy";
pub(crate) const STABILITY: &str = "stability.csv";
pub(crate) const EIGENVALUES: &str = "eigenvalues.csv";
pub(crate) const STUDIES: &str = "studies";
pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const CONFIG: &str = "config-as-run.ron";
pub(crate) const CHECKPOINT: &str = "checkpoint";
pub(crate) const TIMELINE: &str = "timeline.csv";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const PICTURES: &str = "report.pictures";
pub(crate) const INDEX: &str = "diagram.json";
pub(crate) const JOURNAL: &str = "journal";
pub(crate) const TREES: &str = "trees";
pub(crate) const VECTORS: &str = "vectors";

/// The files, in the order in which they are removed. Those that show whose the others are go last.
pub(crate) const FILES: [&str; 16] = [
    CHECKPOINT,
    PROFILES,
    EXTREMES,
    SUMMARY,
    CONFIG,
    REPORT,
    PICTURES,
    TIMELINE,
    STUDIES,
    STABILITY,
    EIGENVALUES,
    EVENT_POINTS,
    EVENTS,
    POINTS,
    CURVE,
    INDEX,
];

/// The last part of a path, if it is text.
pub(crate) fn name_of(path: &Path) -> &str {
    path.file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

/// What the journal has entries for: corrector steps, and queries.
pub(crate) const REPLY: &str = "reply";
pub(crate) const FINDING: &str = "finding";

/// The journal's entry of this kind, for the request of this hash.
pub(crate) fn entry(kind: &str, hash: u64) -> String {
    format!("{kind}-{hash:016x}")
}

pub(crate) fn is_entry(name: &str) -> bool {
    name.split_once('-').is_some_and(|(kind, hash)| {
        [REPLY, FINDING].contains(&kind)
            && u64::from_str_radix(hash, 16).is_ok_and(|hash| name == entry(kind, hash))
    })
}

/// The file in `vectors/` that has a vector of this length and hash, for the checkpoint, the journal or the studies.
pub(crate) fn vector(owner: &str, len: usize, hash: u64) -> String {
    format!("{owner}-{len}-{hash:016x}.npy")
}

/// That length and that hash.
pub(crate) fn parse_vector(name: &str) -> Option<(usize, u64)> {
    let (owner, rest) = name.strip_suffix(".npy")?.split_once('-')?;
    let (len, hash) = rest.split_once('-')?;
    let (len, hash) = (len.parse().ok()?, u64::from_str_radix(hash, 16).ok()?);
    ([CHECKPOINT, JOURNAL, STUDIES].contains(&owner) && name == vector(owner, len, hash))
        .then_some((len, hash))
}

pub(crate) fn is_vector(name: &str) -> bool {
    parse_vector(name).is_some()
}

/// The picture of the tree in this round.
pub(crate) fn tree(round: u64) -> String {
    format!("round-{round:06}.dot")
}

pub(crate) fn is_tree(name: &str) -> bool {
    let round = name.trim_start_matches("round-").trim_end_matches(".dot");
    round.parse().is_ok_and(|round| name == tree(round))
}
