//! The files about stability.
//!
//! `studies` has the results in the order in which they came, each a little-endian 64-bit length
//! and that much in an envelope. The tables are written from it.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use pampac_bifurcation::{Bifurcation, CurveView, StabilityResult};
use pampac_core::spread::Part;
use pampac_format::Stored;
use pampac_format::envelope::{self, SIGNATURE, Unreadable};

use super::columns::{EIGENVALUES_HEADER, STABILITY_HEADER};
use serde::Serialize;

use crate::result::stability::StabilityRecord;
use crate::store::files::Durability;
use crate::store::names::{EIGENVALUES, STABILITY, STUDIES};
use crate::store::ownership::{Owner, claim, remove_own, write_own};
use crate::store::parts;
use crate::store::unreadable;
use crate::{Curve, InputError};

/// The bytes of a record's length.
const LENGTH: usize = 8;

/// What `studies` holds.
#[derive(Default)]
pub(crate) struct StabilityLog {
    pub records: Vec<StabilityRecord>,
    /// Whether a record was passed over because it is cut short or corrupt.
    pub is_damaged: bool,
}

impl StabilityLog {
    pub fn read(directory: &Path, part: Option<&Part>) -> Result<Self, InputError> {
        let (path, mut log) = (directory.join(STUDIES), Self::default());
        if !Owner::is_pampac(&path) {
            // The table is written from the log, so there was one.
            log.is_damaged = Owner::is_pampac(&directory.join(STABILITY));
            return Ok(log);
        }
        let bytes = unreadable::read(&path)?;
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let split = rest
                .split_first_chunk::<LENGTH>()
                .and_then(|(length, tail)| {
                    tail.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)
                });
            let (record, tail) = split.unwrap_or_default();
            match parts::read(record, directory, part) {
                Ok(record) => {
                    log.records.push(StabilityRecord::restore(record));
                    rest = tail;
                }
                Err(Unreadable::Damaged) => {
                    log.is_damaged = true;
                    rest = next_record(rest);
                }
                Err(why) => return Err(unreadable::refusal(why, &path)),
            }
        }
        Ok(log)
    }

    /// The log of this curve, without the records of points that it does not have yet.
    pub fn of(curve: &Curve, directory: &Path) -> Result<Self, InputError> {
        let mut log = Self::read(directory, curve.part.as_deref())?;
        let (unknowns, monitors) = (curve.layout().unknowns(), curve.monitor_names.len());
        let fits = |found: &Bifurcation| {
            let (z, shape) = (&found.vectors.z, curve.form.shape(curve.layout()));
            let unknowns =
                shape.map_or(unknowns, |shape| shape.unknowns(shape.intervals(z).max(1)));
            (z.len(), found.monitors.len()) == (unknowns, monitors)
        };
        let has_sizes = |record: &StabilityRecord| match &record.result {
            StabilityResult::Search(search) => search.bifurcations.iter().all(fits),
            StabilityResult::Spectrum(_) => true,
        };
        if !log.records.iter().all(has_sizes) {
            let why = Unreadable::NotUnderstood("its vectors are not as long as the run's".into());
            return Err(unreadable::refusal(why, &directory.join(STUDIES)));
        }
        log.records.retain(|record| {
            let is_step = matches!(record.result, StabilityResult::Search(_));
            record.point < curve.points.len().saturating_sub(is_step.into())
        });
        Ok(log)
    }
}

/// The bytes from the record after the first. It is found by its signature, since the length of a damaged
/// record may be wrong.
fn next_record(bytes: &[u8]) -> &[u8] {
    let mut starts = bytes.windows(LENGTH + SIGNATURE.len()).skip(1);
    let before = starts.position(|start| start.ends_with(SIGNATURE));
    before.map_or(&[], |before| &bytes[before + 1..])
}

fn framed(record: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    envelope::write(record, &mut bytes).expect("plain data can be written to memory");
    [&(bytes.len() as u64).to_le_bytes(), &bytes[..]].concat()
}

/// Leaves only these records.
pub(crate) fn replace(
    directory: &Path,
    records: &[impl Serialize],
    durability: Durability,
) -> io::Result<()> {
    if records.is_empty() {
        let mut names = [STUDIES, STABILITY, EIGENVALUES].into_iter();
        return names.try_for_each(|name| remove_own(&directory.join(name)));
    }
    let bytes: Vec<u8> = records.iter().flat_map(framed).collect();
    write_own(&directory.join(STUDIES), &bytes, durability)
}

/// Opens the log, to append to it.
pub(crate) fn open(directory: &Path) -> io::Result<File> {
    let path = directory.join(STUDIES);
    claim(&path)?;
    File::options().append(true).create(true).open(path)
}

pub(crate) fn append(mut log: &File, record: &impl Serialize) -> io::Result<()> {
    log.write_all(&framed(record))
}

/// Writes the tables, and makes the log as durable as they are.
pub(crate) fn write_tables(
    directory: &Path,
    curve: &Curve,
    durability: Durability,
) -> io::Result<()> {
    if durability == Durability::OnDisk {
        open(directory)?.sync_data()?;
    }
    let mut verdicts = String::from(STABILITY_HEADER);
    let mut values = String::from(EIGENVALUES_HEADER);
    for point in curve.points() {
        let (index, lambda, stability) = (point.index, point.lambda, curve.stability(point.index));
        let spectrum = curve.spectrum(index);
        let known = spectrum.filter(|_| stability != crate::Stability::Unknown);
        let unstable = known.map_or(String::new(), |spectrum| spectrum.unstable.to_string());
        let _ = writeln!(verdicts, "{index},{lambda:?},{stability},{unstable}");
        for value in spectrum.iter().flat_map(|spectrum| &spectrum.eigenvalues) {
            let _ = writeln!(
                values,
                "{index},{lambda:?},{:?},{:?},{:?}",
                value.re, value.im, value.residual
            );
        }
    }
    write_own(&directory.join(STABILITY), verdicts.as_bytes(), durability)?;
    write_own(&directory.join(EIGENVALUES), values.as_bytes(), durability)
}
