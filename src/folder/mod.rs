//! The run folder. `docs/run-folder.md` describes its files.

mod columns;
mod files;
mod journal;
mod load;
mod rows;
mod sealed;
mod spans;
mod summary;
mod table;

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::columns::{CURVE_COLUMNS, EVENT_COLUMNS};
pub(crate) use self::files::{Durability, Lock, unwritable};
use self::journal::Journal;
pub(crate) use self::rows::RowReader;
use self::sealed::Unreadable;
use self::spans::SpanWriter;
pub(crate) use self::spans::{Fate, Span};
use self::summary::Summary;
pub(crate) use self::table::Extent;
use self::table::Table;
use crate::{Config, Curve, Event, InputError, Outcome, Point};

const CURVE: &str = "curve.csv";
const POINTS: &str = "points.npy";
const EVENTS: &str = "events.csv";
const EVENT_POINTS: &str = "events.npy";
const SUMMARY: &str = "summary.json";
const CONFIG: &str = "config-as-run.ron";
const CHECKPOINT: &str = "checkpoint";
const TIMELINE: &str = "timeline.csv";
const REPORT: &str = "report.html";
const TREES: &str = "trees";

/// The cure for a run that cannot be resumed, though its points are there.
const START_ANEW: &str = "restore the folder from a backup, or start a run in another folder from \
                          the last row of points.npy";

/// A run folder that is being written.
#[derive(Debug)]
pub(crate) struct Folder {
    directory: PathBuf,
    points: Table,
    events: Table,
    pub journal: Journal,
    /// Open once the run has begun.
    spans: Option<SpanWriter>,
    _lock: Lock,
}

impl Folder {
    /// Locks the folder and reads its checkpoint, if it has one.
    pub fn read_checkpoint<T: DeserializeOwned>(
        directory: &Path,
    ) -> Result<Option<(Lock, T)>, InputError> {
        let path = directory.join(CHECKPOINT);
        if !path.exists() {
            return Ok(None);
        }
        let lock = Lock::take(directory)?;
        let refusal = match fs::read(&path).map(|bytes| sealed::unseal(&bytes)) {
            Ok(Ok(checkpoint)) => return Ok(Some((lock, checkpoint))),
            Ok(Err(Unreadable::Damaged)) => {
                InputError::new("this checkpoint is cut short or corrupt", START_ANEW)
            }
            Ok(Err(Unreadable::Newer(version))) => InputError::new(
                format!("this checkpoint has format version {version}, from a newer pampac"),
                "resume it with the release that wrote it, or a later one",
            ),
            Err(error) => InputError::new(
                format!("cannot read this checkpoint: {error}"),
                "check its permissions",
            ),
        };
        Err(refusal.in_file(&path))
    }

    /// Starts a run in a folder that holds none, or whose run the config says to replace.
    pub fn create(
        directory: &Path,
        config: &Config,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let lock = Lock::take(directory)?;
        if holds_run(directory) && !config.output.overwrite {
            let refusal = if config.output.resume {
                InputError::new("this folder holds a run, but no checkpoint", START_ANEW)
            } else {
                InputError::new(
                    "this folder already holds a run",
                    "choose another folder (--out), go on with the run (--resume), or replace it \
                     (--overwrite); a config has these under `output`",
                )
            };
            return Err(refusal.in_file(directory));
        }
        let cleared = files::remove(&directory.join(CHECKPOINT))
            .and_then(|()| Journal::open(directory).clear());
        cleared.map_err(|error| unwritable(directory, &error))?;
        Self::restart(directory, lock, curve)
    }

    /// Starts the tables from nothing. The journal stays.
    pub fn restart(directory: &Path, lock: Lock, curve: &mut Curve) -> Result<Self, InputError> {
        let table = |csv, npy, columns: &[&str]| {
            let header = columns::header(columns, &curve.monitor_names);
            // Removed, not truncated: a curve of the run before may still be reading it.
            files::remove(&directory.join(npy))?;
            Table::create(
                &directory.join(csv),
                &directory.join(npy),
                &header,
                curve.method.unknowns,
            )
        };
        let tables = files::remove_all(&directory.join(TREES), "round-").and_then(|()| {
            files::remove(&directory.join(TIMELINE))?;
            Ok((
                table(CURVE, POINTS, &CURVE_COLUMNS)?,
                table(EVENTS, EVENT_POINTS, &EVENT_COLUMNS)?,
            ))
        });
        let folder = tables.and_then(|tables| Self::new(directory, lock, tables, curve));
        folder.map_err(|error| unwritable(directory, &error))
    }

    /// Opens the run as it was at a checkpoint, and reads its points and events into `curve`.
    /// No file changes until [`begin`](Self::begin).
    pub fn reopen(
        directory: &Path,
        lock: Lock,
        extents: [Extent; 2],
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let (unknowns, path) = (curve.method.unknowns, |name| directory.join(name));
        let open = || {
            let points = Table::open(
                &path(CURVE),
                &path(POINTS),
                unknowns,
                extents[0],
                columns::parse_point,
            )?;
            let events = Table::open(
                &path(EVENTS),
                &path(EVENT_POINTS),
                unknowns,
                extents[1],
                columns::parse_event,
            )?;
            (curve.points, curve.events) = (points.1, events.1);
            Self::new(directory, lock, (points.0, events.0), curve)
        };
        open().map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => unwritable(directory, &error),
            _ => {
                let message =
                    format!("the run's files do not hold what its checkpoint says: {error}");
                InputError::new(message, START_ANEW).in_file(directory)
            }
        })
    }

    fn new(
        directory: &Path,
        lock: Lock,
        (points, events): (Table, Table),
        curve: &mut Curve,
    ) -> io::Result<Self> {
        curve.directory = Some(directory.to_owned());
        curve.on_disk = Some(RowReader::open(
            &directory.join(POINTS),
            curve.method.unknowns,
        )?);
        let journal = Journal::open(directory);
        Ok(Self {
            directory: directory.to_owned(),
            points,
            events,
            journal,
            spans: None,
            _lock: lock,
        })
    }

    /// Marks the run as running. Rows past its checkpoint are dropped, to be computed again.
    pub fn begin(&mut self, config: &Config, curve: &Curve) -> Result<(), InputError> {
        let mut begin = || {
            self.write_summary(curve)?;
            let text = config.as_run().map_err(io::Error::other)?;
            write_whole(&self.directory.join(CONFIG), text.as_bytes())?;
            self.spans = Some(SpanWriter::open(&self.directory.join(TIMELINE))?);
            // It would go on telling of the run before.
            files::remove(&self.directory.join(REPORT))?;
            self.events.trim()?;
            self.points.trim()
        };
        begin().map_err(|error| unwritable(&self.directory, &error))
    }

    pub fn write_point(&mut self, point: &Point, z: &[f64]) -> io::Result<()> {
        self.points
            .append(columns::point_fields(point), &point.monitors, z)
    }

    pub fn write_event(&mut self, event: &Event, point: &Point, z: &[f64]) -> io::Result<()> {
        self.events
            .append(columns::event_fields(event, point), &point.monitors, z)
    }

    pub fn write_spans(&mut self, spans: &[Span]) -> io::Result<()> {
        self.spans
            .as_mut()
            .map_or(Ok(()), |writer| writer.append(spans))
    }

    /// How far the tables of points and of events have grown.
    pub fn extents(&self) -> [Extent; 2] {
        [self.points.extent(), self.events.extent()]
    }

    pub fn write_checkpoint(
        &mut self,
        checkpoint: &impl Serialize,
        durability: Durability,
    ) -> io::Result<()> {
        // A checkpoint must never count rows that the disk does not have.
        if durability == Durability::OnDisk {
            self.points.sync()?;
            self.events.sync()?;
        }
        files::replace(
            &self.directory.join(CHECKPOINT),
            &sealed::seal(checkpoint),
            durability,
        )?;
        self.spans.as_mut().map_or(Ok(()), SpanWriter::flush)
    }

    pub fn write_summary(&self, curve: &Curve) -> io::Result<()> {
        let text = serde_json::to_string_pretty(&Summary::of(curve))? + "\n";
        write_whole(&self.directory.join(SUMMARY), text.as_bytes())
    }

    pub fn write_report(&self, html: &str) -> io::Result<()> {
        write_whole(&self.directory.join(REPORT), html.as_bytes())
    }

    /// The outcome in the summary.
    pub fn read_outcome(&self) -> Option<Outcome> {
        let curve = Summary::parse(&fs::read(self.directory.join(SUMMARY)).ok()?);
        Some(curve.ok()?.outcome())
    }

    pub fn write_tree(&self, round: u64, graphviz: &str) -> io::Result<()> {
        let trees = self.directory.join(TREES);
        fs::create_dir_all(&trees)?;
        fs::write(trees.join(format!("round-{round:06}.dot")), graphviz)
    }
}

/// Replaces a file in one step.
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    files::replace(path, bytes, Durability::Cached)
}

/// The jobs of the run in a folder, as far as they can be read.
pub(crate) fn read_spans(directory: &Path) -> Vec<Span> {
    spans::read(&directory.join(TIMELINE))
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
