//! Reads a run from its folder, without disturbing one that is still going.

use std::path::Path;
use std::{fs, io};

use super::summary::Summary;
use super::table::whole_rows;
use super::{CURVE, POINTS, RowReader, SUMMARY, columns, events, studies};
use crate::{Curve, InputError, Work};

impl Curve {
    /// The run in a folder, as far as it has come. Its [`cause`](Self::cause) is not stored.
    pub fn load(directory: impl AsRef<Path>) -> Result<Self, InputError> {
        let directory = directory.as_ref();
        let text = fs::read(directory.join(SUMMARY)).map_err(|error| {
            let message = format!("this is no run folder: cannot read {SUMMARY}: {error}");
            let help = if crate::diagram::holds_diagram(directory) {
                "it holds a diagram: name one of its branches, such as branch-0"
            } else {
                "name a folder that a run has written to"
            };
            InputError::new(message, help).in_file(directory)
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
        let listed = events::read(directory)?;
        let monitors = self.monitor_names.len();
        self.points = whole_rows(&directory.join(CURVE), |row| {
            columns::parse_point(row).filter(|point| point.monitors.len() == monitors)
        })?;
        events::restore(&listed, self)?;
        self.statistics.stability_work = Work::default();
        for record in studies::read(directory, self) {
            self.learn(record);
        }
        self.on_disk = Some(RowReader::open(
            &directory.join(POINTS),
            self.method.unknowns,
        )?);
        self.directory = Some(directory.to_owned());
        Ok(())
    }
}
