//! The vectors of a run that is spread over ranks, which each rank writes and reads its own part of.
//!
//! Rows of the tables go straight into their `.npy` files. The vectors of a checkpoint, a journal entry or a result for
//! stability go to `vectors/`, each to a file that is named for its content. That entry then holds only their names.
//! All files have the whole x, so it does not matter how a later run divides that.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use pampac_core::spread::{self, Part};
use pampac_format::apart::{self, Entries};
use pampac_format::envelope::{self, SIGNATURE, Unreadable};
use pampac_format::v2;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::files::{self, Durability};
use super::names::{self, VECTORS};
use crate::npy_rows::{self, RowReader, RowWriter};

/// How the CBOR of a [`v2::Apart`] begins.
const APART: &[u8] = b"\xa2\x65apart";
/// z has no more entries than this beside x.
const LONGEST_TAIL: usize = 64;

/// This rank's result, unless another has failed.
pub(crate) fn agree<T>(result: io::Result<T>) -> io::Result<T> {
    let agreed = spread::agree(result.as_ref().map(drop).map_err(io::Error::to_string));
    agreed
        .map_err(io::Error::other)
        .or_else(|theirs| result.is_err().then_some(()).ok_or(theirs))
        .and(result)
}

/// Has the first rank do something, and all fail with it.
pub(crate) fn first_rank_does<T>(act: impl FnOnce() -> io::Result<T>) -> io::Result<Option<T>> {
    agree(
        spread::is_first_rank()
            .then(|| spread::locally(act))
            .transpose(),
    )
}

/// Writes this rank's part of some rows, by their indices, and waits for the other ranks to have done so.
pub(crate) fn write_rows<Z: AsRef<[f64]>>(
    (path, part): (&Path, &Part),
    rows: impl IntoIterator<Item = (usize, io::Result<Z>)>,
    durability: Durability,
) -> io::Result<()> {
    let mut written = fs::File::options().write(true).open(path);
    // Every rank asks for every row, since reading one takes them all.
    for (index, z) in rows {
        written = written
            .and_then(|file| npy_rows::write_part(&file, part, index, z?.as_ref()).map(|()| file));
    }
    agree(written.and_then(|file| {
        if durability == Durability::OnDisk {
            file.sync_data()
        } else {
            Ok(())
        }
    }))
}

/// A value that is ready to be stored by one rank.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Sealed<T> {
    Whole(T),
    Apart(v2::Apart),
}

impl<T: Serialize> Sealed<T> {
    /// Has all ranks write their parts of the value's vectors, if it is spread. `owner` is the file that will hold the rest.
    pub fn new(
        value: T,
        owner: &str,
        directory: &Path,
        durability: Durability,
    ) -> io::Result<Self> {
        let Some(part) = spread::part() else {
            return Ok(Self::Whole(value));
        };
        let (rest, vectors) = apart::split(&value);
        let digests = spread::digests(vectors.iter().map(|vector| &vector[..]));
        let names = Vec::from_iter(
            digests
                .iter()
                .map(|&(len, hash)| names::vector(owner, len, hash)),
        );
        let place = |index: usize| directory.join(VECTORS).join(&names[index]);
        let missing: Vec<usize> = spread::first_rank_says(|| {
            let distinct = BTreeMap::from_iter(names.iter().zip(0..)).into_values();
            distinct
                .filter(|&index| digests[index].0 > 0 && !place(index).exists())
                .collect()
        });
        first_rank_does(|| {
            fs::create_dir_all(directory.join(VECTORS))?;
            let create = |&index: &usize| {
                RowWriter::create(&files::draft_of(&place(index)), digests[index].0)?.append(None)
            };
            missing.iter().try_for_each(create)
        })?;
        for &index in &missing {
            write_rows(
                (&files::draft_of(&place(index)), &part),
                [(0, Ok(&vectors[index][..]))],
                durability,
            )?;
        }
        first_rank_does(|| {
            (missing.iter())
                .try_for_each(|&index| fs::rename(files::draft_of(&place(index)), place(index)))?;
            missing
                .iter()
                .take(1)
                .try_for_each(|&index| files::sync_name(&place(index), durability))
        })?;
        Ok(Self::Apart(v2::Apart { apart: names, rest }))
    }

    /// The files in `vectors/` that it needs.
    pub fn names(&self) -> &[String] {
        match self {
            Self::Whole(_) => &[],
            Self::Apart(stored) => &stored.apart,
        }
    }
}

/// The value that was stored as these bytes in a folder, with its vectors whole or with this part of them.
pub(crate) fn read<T: Serialize + DeserializeOwned>(
    bytes: &[u8],
    directory: &Path,
    part: Option<&Part>,
) -> Result<T, Unreadable> {
    let is_apart = (bytes.get(SIGNATURE.len() + size_of::<u32>()..))
        .is_some_and(|value| value.starts_with(APART));
    let (rest, vectors) = match part {
        _ if is_apart => {
            let v2::Apart { apart, rest } = envelope::read(bytes)?;
            (
                rest,
                load(&apart, &directory.join(VECTORS), part).ok_or(Unreadable::Damaged)?,
            )
        }
        None => return envelope::read(bytes),
        Some(part) => {
            let (rest, vectors) = apart::split(&envelope::read::<T>(bytes)?);
            (
                rest,
                vectors
                    .iter()
                    .map(|whole| part_of(whole, part).into())
                    .collect(),
            )
        }
    };
    apart::join(&rest, vectors).map_err(Unreadable::NotUnderstood)
}

fn fits(len: usize, part: &Part) -> bool {
    (part.total..=part.total + LONGEST_TAIL).contains(&len)
}

/// The part of a vector that a run on one rank has stored.
fn part_of(whole: &[f64], part: &Part) -> Vec<f64> {
    match *whole {
        _ if fits(whole.len(), part) => part.of(whole),
        // An extent that all unknowns share.
        [common] => vec![common; part.owned + 1],
        // What GMRES has learnt, which only saves work.
        _ => Vec::new(),
    }
}

/// The vectors of these names, unless one is missing or damaged.
fn load(stored: &[String], directory: &Path, part: Option<&Part>) -> Option<Vec<Entries>> {
    let mut known: BTreeMap<&str, Entries> = BTreeMap::new();
    for name in stored {
        let (len, hash) = names::parse_vector(name)?;
        // A vector of another problem is left for the check of the sizes to speak of.
        if len == 0 || part.is_some_and(|part| !fits(len, part)) {
            known.insert(name, Entries::default());
        } else if !known.contains_key(name.as_str()) {
            let read = || RowReader::open(&directory.join(name), len)?.read_part(0, part);
            let vector = agree(read()).ok()?;
            // A part that is read without the other ranks cannot be checked.
            let can_check = part.is_some() == spread::is_spread();
            (!can_check || spread::digests([&vector[..]]) == [(len, hash)]).then_some(())?;
            known.insert(name, vector.into());
        }
    }
    Some(
        stored
            .iter()
            .map(|name| known[name.as_str()].clone())
            .collect(),
    )
}

/// Removes the vectors that were written for an owner, but for those that are `kept`.
pub(crate) fn remove_unused(directory: &Path, owner: &str, kept: &[String]) -> io::Result<()> {
    let kept = BTreeSet::from_iter(kept.iter().map(String::as_str));
    let is_unused = |path: &PathBuf| {
        let name = names::name_of(path).trim_start_matches(files::DRAFT);
        name.starts_with(owner) && names::is_vector(name) && !kept.contains(names::name_of(path))
    };
    let unused = files::entries(&directory.join(VECTORS))?
        .into_iter()
        .filter(is_unused);
    files::remove_below(directory, &Vec::from_iter(unused))
}
