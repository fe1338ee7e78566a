//! Reads a run from its folder, without disturbing one that is still going.

use std::path::Path;
use std::{fs, io};

use pampac_core::spread;
use pampac_format::{Stored, envelope};

use super::admission::holds_diagram;
use super::names::{CURVE, PICTURES, POINTS, STUDIES, SUMMARY};
use super::tables::stability::StabilityLog;
use super::tables::table::whole_rows;
use super::tables::{columns, events, profiles, summary};
use crate::npy_rows::RowReader;
use crate::{Curve, InputError, Outcome, Work};
use pampac_bifurcation::CurveView;

impl Curve {
    /// The run in a folder, as far as it has come. Its [`cause`](Self::cause) is not stored.
    pub fn load(directory: impl AsRef<Path>) -> Result<Self, InputError> {
        let directory = directory.as_ref();
        let text = fs::read(directory.join(SUMMARY)).map_err(|error| {
            let message = format!("this is no run folder: cannot read {SUMMARY}: {error}");
            let help = if holds_diagram(directory) {
                "it holds a diagram: name one of its branches, such as branch-0"
            } else {
                "name a folder that a run has written to"
            };
            InputError::new(message, help).in_file(directory)
        })?;
        let mut curve =
            summary::parse(&text).map_err(|error| error.in_file(&directory.join(SUMMARY)))?;
        // The ranks of a spread run each read their own part of a curve of their problem.
        let layout = curve.layout();
        let is_like_run = layout.lambda_index == layout.unknowns() - 1
            && curve.form.mesh.is_none()
            && curve.form.locus.is_none();
        curve.part = spread::part().filter(|part| is_like_run && part.total == layout.equations);
        curve.read_tables(directory).map_err(|error| {
            let message = format!("cannot read this run: {error}");
            InputError::new(message, "restore the folder from a backup").in_file(directory)
        })?;
        let log = StabilityLog::of(&curve, directory)?;
        curve.statistics.stability_work = Work::default();
        for record in log.records {
            curve.learn(record);
        }
        // Without these, the report draws the entries of x.
        let bytes = fs::read(directory.join(PICTURES)).unwrap_or_default();
        curve.pictures = envelope::read(&bytes)
            .map(Stored::restore)
            .unwrap_or_default();
        // A run that is going may be in the middle of a record.
        if log.is_damaged && curve.outcome() != Outcome::Running {
            curve.warnings.push(format!(
                "the file `{STUDIES}` is damaged, so stability and bifurcations are missing in \
                 places; resuming the run computes them again"
            ));
        }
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
        self.open_rows(directory)
    }

    /// Has the unknowns of its points read from this folder.
    pub(crate) fn open_rows(&mut self, directory: &Path) -> io::Result<()> {
        self.on_disk = Some(RowReader::open(
            &directory.join(POINTS),
            self.method.unknowns,
        )?);
        profiles::attach(directory, self)?;
        self.directory = Some(directory.to_owned());
        Ok(())
    }
}
