//! A `.npy` file that grows by rows, and is a whole array at every moment.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pampac_core::spread::Part;

/// The header has room for any shape, so it is rewritten in place.
pub(crate) const HEADER: usize = 128;
const TYPE: &str = "{'descr': '<f8', 'fortran_order': False,";

/// Whether a file begins like an array of rows.
pub(crate) fn is_header(head: &[u8]) -> bool {
    head.starts_with(b"\x93NUMPY")
        && head
            .get(10..)
            .is_some_and(|rest| rest.starts_with(TYPE.as_bytes()))
}

/// Appends rows of little-endian f64.
#[derive(Debug)]
pub(crate) struct RowWriter {
    file: File,
    columns: usize,
    rows: usize,
}

impl RowWriter {
    pub fn create(path: &Path, columns: usize) -> io::Result<Self> {
        let mut writer = Self {
            file: File::create(path)?,
            columns,
            rows: 0,
        };
        writer.declare(0)?;
        Ok(writer)
    }

    /// Opens a file that has at least `rows` rows, to go on after those.
    pub fn open(path: &Path, columns: usize, rows: usize) -> io::Result<Self> {
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        let file = File::options().write(true).open(path).map_err(named)?;
        if file.metadata()?.len() < start_of(rows, columns) {
            return Err(io::Error::other(format!(
                "{} was cut short",
                path.display()
            )));
        }
        Ok(Self {
            file,
            columns,
            rows,
        })
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Writes one row or more first and the header second, so that no reader sees a part of them.
    /// `None` stands for one row that the ranks have written [in parts](write_part).
    pub fn append(&mut self, row: Option<&[f64]>) -> io::Result<()> {
        write_entries(
            &self.file,
            row.unwrap_or_default(),
            start_of(self.rows, self.columns),
        )?;
        self.declare(self.rows + row.map_or(1, |row| row.len() / self.columns))
    }

    /// Makes the array end after this many rows.
    pub fn truncate(&mut self, rows: usize) -> io::Result<()> {
        self.declare(rows)?;
        self.file.set_len(start_of(rows, self.columns))
    }

    fn declare(&mut self, rows: usize) -> io::Result<()> {
        let fields = format!("{TYPE} 'shape': ({rows}, {}), }}", self.columns);
        let mut header = [b' '; HEADER];
        header[..8].copy_from_slice(b"\x93NUMPY\x01\x00");
        header[8..10].copy_from_slice(&(HEADER as u16 - 10).to_le_bytes());
        header[10..][..fields.len()].copy_from_slice(fields.as_bytes());
        header[HEADER - 1] = b'\n';
        write_at(&self.file, &header, 0)?;
        self.rows = rows;
        Ok(())
    }
}

fn write_entries(file: &File, entries: &[f64], mut offset: u64) -> io::Result<()> {
    for chunk in entries.chunks(1 << 16) {
        let bytes: Vec<[u8; 8]> = chunk.iter().map(|entry| entry.to_le_bytes()).collect();
        write_at(file, bytes.as_flattened(), offset)?;
        offset += size_of_val(chunk) as u64;
    }
    Ok(())
}

/// Writes one rank's part of a row. Every rank writes the tail, so that none has to wait for another's cache to read it back.
pub(crate) fn write_part(file: &File, part: &Part, row: usize, z: &[f64]) -> io::Result<()> {
    let start = start_of(row, part.total + (z.len() - part.owned));
    part.for_each_block(z.len(), |global, ranges| {
        let offset = start + 8 * global as u64;
        match ranges {
            [only] => write_entries(file, &z[only.clone()], offset),
            _ => write_entries(
                file,
                &Vec::from_iter(ranges.iter().flat_map(|range| &z[range.clone()]).copied()),
                offset,
            ),
        }
    })
}

/// Reads the rows that a [`RowWriter`] wrote.
#[derive(Debug)]
pub(crate) struct RowReader {
    /// Held open, so that a later run that replaces the folder does not change these rows.
    file: Mutex<File>,
    columns: usize,
}

impl RowReader {
    pub(crate) fn open(path: &Path, columns: usize) -> io::Result<Self> {
        Ok(Self {
            file: Mutex::new(File::open(path)?),
            columns,
        })
    }

    pub fn read(&self, row: usize) -> io::Result<Vec<f64>> {
        self.read_many(row..row + 1)
    }

    /// A row, or only this part of it.
    pub fn read_part(&self, row: usize, part: Option<&Part>) -> io::Result<Vec<f64>> {
        let Some(part) = part else {
            return self.read(row);
        };
        let mut z = vec![0.0; part.len_of(self.columns)];
        let read = |global: usize, ranges: &[Range<usize>]| {
            let mut bytes = vec![[0; 8]; ranges.iter().map(Range::len).sum()];
            read_at(
                &self.file(),
                bytes.as_flattened_mut(),
                start_of(row, self.columns) + 8 * global as u64,
            )?;
            let places = ranges.iter().flat_map(Range::clone);
            places
                .zip(bytes)
                .for_each(|(at, entry)| z[at] = f64::from_le_bytes(entry));
            io::Result::Ok(())
        };
        part.for_each_block(part.len_of(self.columns), read)?;
        Ok(z)
    }

    /// Some rows, one after another.
    pub fn read_many(&self, rows: Range<usize>) -> io::Result<Vec<f64>> {
        self.entries(rows.start, rows.len() * self.columns)
    }

    /// How many rows have a first entry below this, if those entries rise.
    pub fn count_below(&self, value: f64) -> io::Result<usize> {
        let bytes = self.file().metadata()?.len().saturating_sub(HEADER as u64);
        let mut rows = 0..(bytes / (8 * self.columns as u64)) as usize;
        while !rows.is_empty() {
            let middle = rows.start + rows.len() / 2;
            rows = if self.entries(middle, 1)?[0] < value {
                middle + 1..rows.end
            } else {
                rows.start..middle
            };
        }
        Ok(rows.start)
    }

    fn file(&self) -> MutexGuard<'_, File> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn entries(&self, first_row: usize, count: usize) -> io::Result<Vec<f64>> {
        let (mut bytes, offset) = (vec![[0; 8]; count], start_of(first_row, self.columns));
        read_at(&self.file(), bytes.as_flattened_mut(), offset)?;
        Ok(bytes.into_iter().map(f64::from_le_bytes).collect())
    }
}

fn start_of(row: usize, columns: usize) -> u64 {
    HEADER as u64 + 8 * row as u64 * columns as u64
}

// Unix needs no call of its own to seek, and such calls are most of what a short row costs.
#[cfg(unix)]
fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn write_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    io::Write::write_all(&mut file, bytes)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    io::Read::read_exact(&mut file, bytes)
}
