//! The run folder. `docs/run-folder.md` describes its files.

mod rows;
mod summary;
mod table;

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub(crate) use self::rows::RowReader;
use self::summary::Summary;
use self::table::Table;
use crate::{Config, Curve, Event, InputError, Point};

const CURVE: &str = "curve.csv";
const POINTS: &str = "points.npy";
const EVENTS: &str = "events.csv";
const EVENT_POINTS: &str = "events.npy";
const SUMMARY: &str = "summary.json";
const CONFIG: &str = "config-as-run.ron";
const TREES: &str = "trees";
const LOCK: &str = ".lock";

pub(crate) const CURVE_COLUMNS: [&str; 6] = [
    "point",
    "arclength",
    "lambda",
    "residual",
    "iterations",
    "step",
];
pub(crate) const EVENT_COLUMNS: [&str; 5] = ["kind", "lambda", "point", "arclength", "residual"];

/// A run folder that is being written.
#[derive(Debug)]
pub(crate) struct Folder {
    directory: PathBuf,
    points: Table,
    events: Table,
    /// Keeps other runs out. The system releases it however this process ends.
    _lock: File,
}

impl Folder {
    /// Starts a run in `directory`, and makes `curve` read its unknowns from there.
    pub fn create(
        directory: &Path,
        config: &Config,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let unusable = |error: io::Error| {
            let message = format!("cannot write the run folder: {error}");
            let help = "choose a folder that you may write to, on a disk with free space";
            InputError::new(message, help).in_file(directory)
        };
        fs::create_dir_all(directory).map_err(unusable)?;
        let lock = File::create(directory.join(LOCK)).map_err(unusable)?;
        // Some cluster file systems have no locks. A run there goes ahead unguarded.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            let help = "wait for it to end, or choose another folder";
            return Err(
                InputError::new("another run is using this folder", help).in_file(directory)
            );
        }
        if !config.output.overwrite && holds_run(directory) {
            let help = "choose another folder (--out, or output.directory), or replace the run \
                        (--overwrite, or output.overwrite)";
            return Err(InputError::new("this folder already holds a run", help).in_file(directory));
        }
        Self::start(directory, lock, config, curve).map_err(unusable)
    }

    fn start(directory: &Path, lock: File, config: &Config, curve: &mut Curve) -> io::Result<Self> {
        clear(directory)?;
        let unknowns = curve.method.unknowns;
        let table = |csv, npy, columns: &[&str]| {
            let monitors = curve.monitor_names.iter().map(String::as_str);
            let header: Vec<&str> = columns.iter().copied().chain(monitors).collect();
            Table::create(
                &directory.join(csv),
                &directory.join(npy),
                &header,
                unknowns,
            )
        };
        let folder = Self {
            directory: directory.to_owned(),
            points: table(CURVE, POINTS, &CURVE_COLUMNS)?,
            events: table(EVENTS, EVENT_POINTS, &EVENT_COLUMNS)?,
            _lock: lock,
        };
        curve.directory = Some(directory.to_owned());
        curve.on_disk = Some(RowReader::open(&directory.join(POINTS), unknowns)?);
        folder.replace(
            CONFIG,
            config.to_ron().map_err(io::Error::other)?.as_bytes(),
        )?;
        folder.write_summary(curve)?;
        Ok(folder)
    }

    pub fn write_point(&mut self, point: &Point, z: &[f64]) -> io::Result<()> {
        let Point {
            index,
            arclength,
            lambda,
            residual,
            iterations,
            step,
            monitors,
        } = point;
        let fields = format!("{index},{arclength:?},{lambda:?},{residual:?},{iterations},{step:?}");
        self.points.append(fields, monitors, z)
    }

    pub fn write_event(&mut self, event: &Event, point: &Point, z: &[f64]) -> io::Result<()> {
        let Point {
            index,
            arclength,
            lambda,
            residual,
            monitors,
            ..
        } = point;
        let fields = format!(
            "{},{lambda:?},{index},{arclength:?},{residual:?}",
            event.kind
        );
        self.events.append(fields, monitors, z)
    }

    pub fn write_summary(&self, curve: &Curve) -> io::Result<()> {
        let text = serde_json::to_string_pretty(&Summary::of(curve))? + "\n";
        self.replace(SUMMARY, text.as_bytes())
    }

    pub fn write_tree(&self, round: u64, graphviz: &str) -> io::Result<()> {
        let trees = self.directory.join(TREES);
        fs::create_dir_all(&trees)?;
        fs::write(trees.join(format!("round-{round:06}.dot")), graphviz)
    }

    /// Replaces a file in one step, so that a reader finds the old one or the new one, whole.
    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let draft = self.directory.join(format!(".{name}.new"));
        File::create(&draft)?.write_all(bytes)?;
        fs::rename(draft, self.directory.join(name))
    }
}

/// Whether the folder has results to lose. A run that never got its first point has none.
fn holds_run(directory: &Path) -> bool {
    let size = |name| fs::metadata(directory.join(name)).map_or(0, |file| file.len());
    let has_rows = |name| match csv::Reader::from_path(directory.join(name)) {
        Ok(mut table) => table.records().next().is_some(),
        Err(_) => size(name) > 0,
    };
    has_rows(CURVE) || has_rows(EVENTS) || size(POINTS) > rows::HEADER as u64
}

/// Removes the files of a run, and no others.
fn clear(directory: &Path) -> io::Result<()> {
    let trees = fs::read_dir(directory.join(TREES))
        .into_iter()
        .flatten()
        .flatten();
    let trees = trees.filter(|file| file.file_name().to_string_lossy().starts_with("round-"));
    let files = [SUMMARY, CURVE, POINTS, EVENTS, EVENT_POINTS].map(|name| directory.join(name));
    for path in files.into_iter().chain(trees.map(|file| file.path())) {
        match fs::remove_file(path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    Ok(())
}
