//! The files about stability.
//!
//! `studies` has the results in the order in which they came, each a little-endian 64-bit length
//! and that much in the wrapping of a checkpoint. The tables are written from it.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::sealed::{seal, unseal};
use super::{files, write_whole};
use crate::Curve;
use crate::analysis::Record;

const STUDIES: &str = "studies";
const STABILITY: &str = "stability.csv";
const EIGENVALUES: &str = "eigenvalues.csv";
pub(super) const FILES: [&str; 3] = [STUDIES, STABILITY, EIGENVALUES];

/// The records that fit the curve, up to the first that is cut short or damaged.
pub(super) fn read(directory: &Path, curve: &Curve) -> Vec<Record> {
    let bytes = fs::read(directory.join(STUDIES)).unwrap_or_default();
    let mut rest = &bytes[..];
    let records = std::iter::from_fn(|| {
        let (length, tail) = rest.split_first_chunk()?;
        let sealed;
        (sealed, rest) = tail.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
        unseal::<Record>(sealed).ok()
    });
    records.filter(|record| record.fits(curve)).collect()
}

fn framed(record: &Record) -> Vec<u8> {
    let mut sealed = Vec::new();
    seal(record, &mut sealed).expect("plain data can be written to memory");
    [&(sealed.len() as u64).to_le_bytes(), &sealed[..]].concat()
}

/// Leaves only these records.
pub(super) fn replace(directory: &Path, records: &[Record]) -> io::Result<()> {
    if records.is_empty() {
        return FILES
            .iter()
            .try_for_each(|name| files::remove(&directory.join(name)));
    }
    write_whole(
        &directory.join(STUDIES),
        &records.iter().flat_map(framed).collect::<Vec<_>>(),
    )
}

pub(super) fn append(directory: &Path, record: &Record) -> io::Result<()> {
    let mut file = File::options()
        .append(true)
        .create(true)
        .open(directory.join(STUDIES))?;
    file.write_all(&framed(record))
}

pub(super) fn write_tables(directory: &Path, curve: &Curve) -> io::Result<()> {
    let mut verdicts = String::from("point,lambda,stability,unstable\n");
    let mut values = String::from("point,lambda,re,im,residual\n");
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
    write_whole(&directory.join(STABILITY), verdicts.as_bytes())?;
    write_whole(&directory.join(EIGENVALUES), values.as_bytes())
}
