//! A CSV file and a `.npy` file that grow together, a row of each for each point.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use pampac_format::{stored_struct, v2};

use crate::npy_rows::RowWriter;

/// How far a table has grown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    rows: usize,
    /// The length of the CSV file.
    bytes: u64,
}

stored_struct!(Extent => v2::Extent { rows, bytes });

/// A CSV file and a `.npy` file that grow together.
#[derive(Debug)]
pub(crate) struct Table {
    text: File,
    unknowns: RowWriter,
    extent: Extent,
}

impl Table {
    pub fn create(csv: &Path, npy: &Path, header: &[String], unknowns: usize) -> io::Result<Self> {
        let mut line = csv::Writer::from_writer(Vec::new());
        line.write_record(header)?;
        let line = line.into_inner().map_err(|error| error.into_error())?;
        // The CSV file first: it is what shows the other to be a run's.
        let mut text = File::create(csv)?;
        text.write_all(&line)?;
        let unknowns = RowWriter::create(npy, unknowns)?;
        Ok(Self {
            text,
            unknowns,
            extent: Extent {
                rows: 0,
                bytes: line.len() as u64,
            },
        })
    }

    /// Opens a table as it was at `extent`, and reads its rows. Nothing is changed yet.
    pub fn open<T>(
        csv: &Path,
        npy: &Path,
        unknowns: usize,
        extent: Extent,
        parse: impl Fn(&csv::StringRecord) -> Option<T>,
    ) -> io::Result<(Self, Vec<T>)> {
        let unknowns = RowWriter::open(npy, unknowns, extent.rows)?;
        let text = File::options().read(true).write(true).open(csv)?;
        let mut reader = csv::Reader::from_reader((&text).take(extent.bytes));
        let rows: Vec<T> = reader
            .records()
            .map_while(|row| parse(&row.ok()?))
            .collect();
        let mut ending = [0];
        (&text).seek(SeekFrom::Start(extent.bytes.saturating_sub(1)))?;
        if rows.len() != extent.rows || (&text).read(&mut ending)? != 1 || ending != *b"\n" {
            return Err(io::Error::other(format!(
                "{} was cut short or edited",
                csv.display()
            )));
        }
        Ok((
            Self {
                text,
                unknowns,
                extent,
            },
            rows,
        ))
    }

    pub fn rows(&self) -> usize {
        self.extent.rows
    }

    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// Drops whatever the files hold beyond the extent.
    pub fn trim(&mut self) -> io::Result<()> {
        self.text.set_len(self.extent.bytes)?;
        self.text.seek(SeekFrom::End(0))?;
        self.unknowns.truncate(self.extent.rows)
    }

    /// Appends a row to both files, or to neither.
    pub fn append(
        &mut self,
        fields: String,
        monitors: &[f64],
        z: Option<&[f64]>,
    ) -> io::Result<()> {
        let line = (monitors.iter()).fold(fields, |line, value| format!("{line},{value:?}")) + "\n";
        let written = (self.unknowns.append(z)).and_then(|()| self.text.write_all(line.as_bytes()));
        // The first error is the one to report, should trimming fail too.
        written.inspect_err(|_| drop(self.trim()))?;
        self.extent.rows += 1;
        self.extent.bytes += line.len() as u64;
        Ok(())
    }

    pub fn sync(&self) -> io::Result<()> {
        self.unknowns.sync()?;
        self.text.sync_data()
    }
}

/// The rows of a CSV file, but for a last one that is still being written.
pub(crate) fn whole_rows<T>(
    path: &Path,
    parse: impl Fn(&csv::StringRecord) -> Option<T>,
) -> io::Result<Vec<T>> {
    let name = path.file_name().unwrap_or_default().display();
    let text = fs::read(path).map_err(|error| io::Error::other(format!("{name}: {error}")))?;
    let whole = text
        .iter()
        .rposition(|&byte| byte == b'\n')
        .map_or(0, |last| last + 1);
    let mut reader = csv::Reader::from_reader(&text[..whole]);
    let rows = (1..).zip(reader.records()).map(|(number, row)| {
        let parsed = row.ok().and_then(|row| parse(&row));
        parsed.ok_or_else(|| io::Error::other(format!("row {number} of {name} is damaged")))
    });
    rows.collect()
}
