//! A CSV file and a `.npy` file that grow together, a row of each for each point.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::rows::RowWriter;

/// A CSV file and a `.npy` file that grow together.
#[derive(Debug)]
pub(super) struct Table {
    text: File,
    text_len: u64,
    unknowns: RowWriter,
    rows: usize,
}

impl Table {
    pub fn create(csv: &Path, npy: &Path, header: &[&str], unknowns: usize) -> io::Result<Self> {
        let mut line = csv::Writer::from_writer(Vec::new());
        line.write_record(header)?;
        let line = line.into_inner().map_err(|error| error.into_error())?;
        let unknowns = RowWriter::create(npy, unknowns)?;
        let mut text = File::options().create(true).append(true).open(csv)?;
        text.write_all(&line)?;
        Ok(Self {
            text,
            text_len: line.len() as u64,
            unknowns,
            rows: 0,
        })
    }

    /// Appends a row to both files, or to neither.
    pub fn append(&mut self, fields: String, monitors: &[f64], z: &[f64]) -> io::Result<()> {
        let line = (monitors.iter()).fold(fields, |line, value| format!("{line},{value:?}")) + "\n";
        let written = (self.unknowns.append(z)).and_then(|()| self.text.write_all(line.as_bytes()));
        if written.is_ok() {
            self.rows += 1;
            self.text_len += line.len() as u64;
        } else {
            // The first error is the one to report, should these fail too.
            let _ = self.text.set_len(self.text_len);
            let _ = self.unknowns.truncate(self.rows);
        }
        written
    }
}
