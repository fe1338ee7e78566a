//! Reads a run from its folder, without disturbing one that is still going.

use std::path::Path;
use std::{fs, io};

use super::summary::Summary;
use super::{CURVE, EVENTS, POINTS, RowReader, SUMMARY, columns};
use crate::{Curve, InputError};

impl Curve {
    /// The run in a folder, as far as it has come. Its [`cause`](Self::cause) is not stored.
    pub fn load(directory: impl AsRef<Path>) -> Result<Self, InputError> {
        let directory = directory.as_ref();
        let text = fs::read(directory.join(SUMMARY)).map_err(|error| {
            let message = format!("this is no run folder: cannot read {SUMMARY}: {error}");
            InputError::new(message, "name a folder that a run has written to").in_file(directory)
        })?;
        let mut curve =
            Summary::parse(&text).map_err(|error| error.in_file(&directory.join(SUMMARY)))?;
        curve.read_tables(directory).map_err(|error| {
            let message = format!("cannot read this run: {error}");
            InputError::new(message, "restore the folder from a backup").in_file(directory)
        })?;
        Ok(curve)
    }

    fn read_tables(&mut self, directory: &Path) -> io::Result<()> {
        // Events first: a run that is going writes a point before its event.
        self.events = rows(&directory.join(EVENTS), columns::parse_event)?;
        let monitors = self.monitor_names.len();
        self.points = rows(&directory.join(CURVE), |row| {
            columns::parse_point(row).filter(|point| point.monitors.len() == monitors)
        })?;
        if self
            .events
            .iter()
            .any(|event| event.point >= self.points.len())
        {
            return Err(io::Error::other(format!(
                "{CURVE} lacks points that {EVENTS} names"
            )));
        }
        self.on_disk = Some(RowReader::open(
            &directory.join(POINTS),
            self.method.unknowns,
        )?);
        self.directory = Some(directory.to_owned());
        Ok(())
    }
}

/// The rows of a CSV file, but for a last one that is still being written.
fn rows<T>(path: &Path, parse: impl Fn(&csv::StringRecord) -> Option<T>) -> io::Result<Vec<T>> {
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
