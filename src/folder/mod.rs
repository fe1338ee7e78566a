//! The run folder. `docs/run-folder.md` describes its files.

mod columns;
mod events;
mod files;
mod journal;
mod load;
mod rows;
mod sealed;
mod spans;
mod studies;
mod summary;
mod table;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::columns::EVENT_COLUMNS;
pub(crate) use self::columns::{CURVE_COLUMNS, crossing_fields};
pub(crate) use self::files::{Durability, LOCK, Lock, remove, unwritable};
use self::journal::Journal;
pub(crate) use self::rows::RowReader;
use self::sealed::Unreadable;
use self::spans::SpanWriter;
pub(crate) use self::spans::{Fate, Span};
use self::summary::Summary;
pub(crate) use self::summary::{damaged, parse_versioned};
use self::table::{Extent, Table};
use crate::analysis::Record;
use crate::{Config, Curve, Event, InputError, Outcome, Point, Work};

const CURVE: &str = "curve.csv";
const POINTS: &str = "points.npy";
pub(crate) const EVENTS: &str = "events.csv";
const EVENT_POINTS: &str = "events.npy";
const SUMMARY: &str = "summary.json";
const CONFIG: &str = "config-as-run.ron";
const CHECKPOINT: &str = "checkpoint";
const TIMELINE: &str = "timeline.csv";
pub(crate) const REPORT: &str = "report.html";
const TREES: &str = "trees";

/// The cure for a run that cannot be resumed, though its points are there.
const START_ANEW: &str = "restore the folder from a backup, or start a run in another folder from \
                          the last row of points.npy";

/// How far the tables reach.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Extents {
    points: Extent,
    /// The events that are points of the curve.
    events: usize,
}

/// A run folder that is being written.
#[derive(Debug)]
pub(crate) struct Folder {
    directory: PathBuf,
    points: Table,
    /// Open once the run has begun.
    events: Option<Table>,
    /// The events that are points of the curve, and all that `events` has.
    event_counts: (usize, usize),
    /// Until the run has begun: the results of the studies that it keeps.
    kept: Vec<Record>,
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
        if crate::diagram::holds_diagram(directory) {
            return Err(InputError::new(
                "this folder holds a diagram",
                "choose another folder (--out)",
            )
            .in_file(directory));
        }
        if holds_run(directory) && !config.output.overwrite {
            let refusal = if config.output.resume {
                InputError::new("this folder holds a run, but no checkpoint", START_ANEW)
            } else {
                taken("a run", directory)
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
        let mut restart = |lock| {
            // Removed, not truncated: a curve of the run before may still be reading the points.
            remove_results(directory)?;
            let header = columns::header(&CURVE_COLUMNS, &curve.monitor_names);
            let points = Table::create(
                &directory.join(CURVE),
                &directory.join(POINTS),
                &header,
                curve.method.unknowns,
            )?;
            Self::new(directory, lock, points, curve)
        };
        restart(lock).map_err(|error| unwritable(directory, &error))
    }

    /// Opens the run as it was at a checkpoint, and reads its points and events into `curve`.
    /// With `retries`, studies that left doubts are dropped. No file changes until [`begin`](Self::begin).
    pub fn reopen(
        directory: &Path,
        lock: Lock,
        extents: Extents,
        retries: bool,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let (unknowns, path) = (curve.method.unknowns, |name| directory.join(name));
        let open = || {
            let points;
            (points, curve.points) = Table::open(
                &path(CURVE),
                &path(POINTS),
                unknowns,
                extents.points,
                columns::parse_point,
            )?;
            let listed = events::read(directory)?;
            events::restore(
                listed
                    .get(..extents.events)
                    .ok_or_else(|| io::Error::other(format!("{EVENTS} was cut short or edited")))?,
                curve,
            )?;
            let mut folder = Self::new(directory, lock, points, curve)?;
            folder.kept = studies::read(directory, curve);
            folder
                .kept
                .retain(|record| !(retries && record.is_doubtful()));
            curve.statistics.stability_work = Work::default();
            for record in &folder.kept {
                curve.learn(record.clone());
            }
            Ok(folder)
        };
        open().map_err(|error: io::Error| match error.kind() {
            io::ErrorKind::PermissionDenied => unwritable(directory, &error),
            _ => {
                let message =
                    format!("the run's files do not hold what its checkpoint says: {error}");
                InputError::new(message, START_ANEW).in_file(directory)
            }
        })
    }

    fn new(directory: &Path, lock: Lock, points: Table, curve: &mut Curve) -> io::Result<Self> {
        curve.directory = Some(directory.to_owned());
        curve.on_disk = Some(RowReader::open(
            &directory.join(POINTS),
            curve.method.unknowns,
        )?);
        let journal = Journal::open(directory);
        Ok(Self {
            directory: directory.to_owned(),
            points,
            events: None,
            event_counts: (curve.events.len(), 0),
            kept: Vec::new(),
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
            studies::replace(&self.directory, &std::mem::take(&mut self.kept))?;
            self.refresh(curve)?;
            self.points.trim()
        };
        begin().map_err(|error| unwritable(&self.directory, &error))
    }

    pub fn write_point(&mut self, point: &Point, z: &[f64]) -> io::Result<()> {
        self.points
            .append(columns::point_fields(point), &point.monitors, z)
    }

    /// Appends an event that is the latest point.
    pub fn write_event(&mut self, event: &Event, z: &[f64]) -> io::Result<()> {
        self.events
            .iter_mut()
            .try_for_each(|table| events::append(table, event, z))?;
        self.event_counts = (self.event_counts.0 + 1, self.event_counts.1 + 1);
        Ok(())
    }

    pub fn write_study(&self, record: &Record) -> io::Result<()> {
        studies::append(&self.directory, record)
    }

    /// Brings the tables up to the studies.
    pub fn refresh(&mut self, curve: &Curve) -> io::Result<()> {
        if self.events.is_none() || self.event_counts.1 != curve.events.len() {
            self.events = Some(events::write_anew(&self.directory, curve)?);
            self.event_counts.1 = curve.events.len();
        }
        if curve.analysis.spectra.is_empty() {
            Ok(())
        } else {
            studies::write_tables(&self.directory, curve)
        }
    }

    pub fn write_spans(&mut self, spans: &[Span]) -> io::Result<()> {
        self.spans
            .as_mut()
            .map_or(Ok(()), |writer| writer.append(spans))
    }

    pub fn extents(&self) -> Extents {
        Extents {
            points: self.points.extent(),
            events: self.event_counts.0,
        }
    }

    pub fn write_checkpoint(
        &mut self,
        checkpoint: &impl Serialize,
        durability: Durability,
    ) -> io::Result<()> {
        // A checkpoint must never count rows that the disk does not have.
        if durability == Durability::OnDisk {
            self.points.sync()?;
            self.events.iter().try_for_each(Table::sync)?;
        }
        files::replace(&self.directory.join(CHECKPOINT), durability, |file| {
            sealed::seal(checkpoint, file)
        })?;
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
    files::replace(path, Durability::Cached, |file| file.write_all(bytes))
}

/// The jobs of the run in a folder, as far as they can be read.
pub(crate) fn read_spans(directory: &Path) -> Vec<Span> {
    spans::read(&directory.join(TIMELINE))
}

/// The refusal to write over what a folder holds.
pub(crate) fn taken(what: &str, directory: &Path) -> InputError {
    let help = "choose another folder (--out), go on with it (--resume), or replace it (--overwrite); a config has these under `output`";
    InputError::new(format!("this folder already holds {what}"), help).in_file(directory)
}

fn remove_results(directory: &Path) -> io::Result<()> {
    let mut names = [CURVE, POINTS, EVENTS, EVENT_POINTS, TIMELINE]
        .into_iter()
        .chain(studies::FILES);
    names.try_for_each(|name| remove(&directory.join(name)))?;
    files::remove_all(&directory.join(TREES), "round-")
}

/// Removes the run in a folder. Files that it did not write stay.
pub(crate) fn discard(directory: &Path) -> io::Result<()> {
    [CHECKPOINT, SUMMARY, CONFIG, REPORT]
        .into_iter()
        .try_for_each(|name| remove(&directory.join(name)))?;
    Journal::open(directory).clear()?;
    remove_results(directory)
}

/// Whether the folder has results to lose. A run that never got its first point has none.
pub(crate) fn holds_run(directory: &Path) -> bool {
    let size = |name| fs::metadata(directory.join(name)).map_or(0, |file| file.len());
    let has_rows = |name| match csv::Reader::from_path(directory.join(name)) {
        Ok(mut table) => table.records().next().is_some(),
        Err(_) => size(name) > 0,
    };
    has_rows(CURVE) || has_rows(EVENTS) || size(POINTS) > rows::HEADER as u64
}
