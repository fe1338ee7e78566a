//! A run folder that is being written.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fs, io};

use pampac_core::spread;
use pampac_format::{Stored, envelope, stored_struct, v2};
use serde::Serialize;

use super::admission::{admit_new_run, admit_resumed_run, checkpoint_in, holds_checkpoint};
use super::files::{self, Durability, unwritable};
use super::journal::Journal;
use super::lock::Lock;
use super::names::{self, *};
use super::ownership::{claim, remove_own, write_own};
use super::parts::{self, Sealed};
use super::replacement::Replacement;
use super::tables::columns::{self, CURVE_COLUMNS};
use super::tables::profiles::ProfileWriter;
use super::tables::spans::{self, Span, SpanWriter};
use super::tables::stability;
use super::tables::table::{Extent, Table};
use super::tables::{events, summary};
use super::unreadable::START_ANEW;
use crate::npy_rows::RowReader;
use crate::result::pictures::Pictures;
use crate::result::profile::Whole;
use crate::{Config, Curve, Event, InputError, Outcome, Point};

/// How far the tables reach.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extents {
    points: Extent,
    /// The events that are points of the curve.
    events: usize,
}

stored_struct!(Extents => v2::Extents { points, events });

/// A run folder that is being written.
#[derive(Debug)]
pub(crate) struct Folder {
    /// Where the files are now.
    pub directory: PathBuf,
    points: Table,
    /// If the curve is on a mesh.
    profiles: Option<ProfileWriter>,
    /// Open once the run has begun.
    events: Option<Table>,
    /// The events that are points of the curve, and all that `events` has.
    event_counts: (usize, usize),
    /// Their log, which is open from the first new one on.
    studies: Option<fs::File>,
    pub journal: Journal,
    /// Open once the run has begun.
    spans: Option<SpanWriter>,
    /// Until the first point, if there is an old result to replace.
    replacement: Option<Replacement>,
    /// Whether the folder's own name has been flushed to the disk.
    is_on_disk: bool,
    pub lock: Lock,
}

impl Folder {
    /// Locks the folder and reads its checkpoint, if it has one.
    pub fn read_checkpoint(
        directory: &Path,
    ) -> Result<Option<(Option<Lock>, v2::Checkpoint)>, InputError> {
        if !spread::first_rank_says(|| holds_checkpoint(directory)) {
            return Ok(None);
        }
        let found = (
            spread::first_rank_does(|| Lock::take(directory))?,
            checkpoint_in(directory)?,
        );
        if found.0.is_some() {
            Replacement::remove_abandoned(directory);
        }
        Ok(Some(found))
    }

    /// Starts a run in a folder that holds none, or whose run the config says to replace. That run, and
    /// the `superseded` files beside the folder, stay until the first point is written.
    pub fn create(
        directory: &Path,
        config: &Config,
        superseded: Vec<PathBuf>,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let (lock, old) = Lock::take_if(directory, || admit_new_run(directory, config))?;
        Replacement::remove_abandoned(directory);
        let start = || {
            if !old.has_points() && old.strays().is_empty() && superseded.is_empty() {
                files::remove_below(directory, &old.own)?;
                return Self::without_rows(directory, lock, Journal::empty(directory), curve);
            }
            let replacement = Replacement::new(directory, superseded)?;
            let journal = Journal::empty(&replacement.stage);
            let mut folder = Self::without_rows(&replacement.stage, lock, journal, curve)?;
            (folder.replacement, curve.directory) = (Some(replacement), None);
            Ok(folder)
        };
        start().map_err(|error| unwritable(directory, &error))
    }

    /// Starts the tables anew, for a run whose checkpoint is from before its first point.
    pub fn restart(
        directory: &Path,
        config: &Config,
        lock: Lock,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let (mut old, journal) = admit_resumed_run(directory, config)?;
        old.own.retain(|file| {
            !(name_of(file) == CHECKPOINT || is_entry(name_of(file)) || is_vector(name_of(file)))
        });
        // Removed, not truncated: a curve of the run before may still be reading the points.
        files::remove_below(directory, &old.own)
            .and_then(|()| Self::without_rows(directory, lock, journal, curve))
            .map_err(|error| unwritable(directory, &error))
    }

    /// Opens the run as it was at a checkpoint, and reads its points and events into `curve`.
    /// Results that are incomplete are dropped if the config has them done again. No file changes until
    /// [`begin`](Self::begin).
    pub fn reopen(
        directory: &Path,
        config: &Config,
        lock: Lock,
        extents: Extents,
        curve: &mut Curve,
    ) -> Result<Self, InputError> {
        let (_, journal) = admit_resumed_run(directory, config)?;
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
            Self::new(directory, lock, points, journal, curve)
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

    fn without_rows(
        directory: &Path,
        lock: Lock,
        journal: Journal,
        curve: &mut Curve,
    ) -> io::Result<Self> {
        // The summary is what shows the profiles to be a run's.
        if curve.form.mesh.is_some() {
            [PROFILES, EXTREMES]
                .iter()
                .try_for_each(|name| claim(&directory.join(name)))?;
            write_summary(directory, curve, Durability::Cached)?;
        }
        let points = Table::create(
            &directory.join(CURVE),
            &directory.join(POINTS),
            &columns::header(&CURVE_COLUMNS, &curve.monitor_names),
            curve.method.unknowns,
        )?;
        Self::new(directory, lock, points, journal, curve)
    }

    fn new(
        directory: &Path,
        lock: Lock,
        points: Table,
        journal: Journal,
        curve: &mut Curve,
    ) -> io::Result<Self> {
        curve.directory = Some(directory.to_owned());
        curve.on_disk = Some(RowReader::open(
            &directory.join(POINTS),
            curve.method.unknowns,
        )?);
        Ok(Self {
            directory: directory.to_owned(),
            profiles: ProfileWriter::open(directory, curve)?,
            points,
            events: None,
            event_counts: (curve.events.len(), 0),

            studies: None,
            journal,
            spans: None,
            replacement: None,
            is_on_disk: false,
            lock,
        })
    }

    /// Marks the run as running, with only these results for stability.
    pub fn begin(
        &mut self,
        config: &Config,
        curve: &Curve,
        kept: &[impl Serialize],
        durability: Durability,
    ) -> io::Result<()> {
        self.write_summary(curve, durability)?;
        self.write_config(config, durability)?;
        self.spans = Some(SpanWriter::open(&self.directory.join(TIMELINE))?);
        // It would go on telling of the run before.
        remove_own(&self.directory.join(REPORT))?;
        remove_own(&self.directory.join(PICTURES))?;
        stability::replace(&self.directory, kept, durability)
    }

    /// Drops the rows past the checkpoint.
    pub fn trim(&mut self) -> io::Result<()> {
        self.profiles.iter_mut().try_for_each(ProfileWriter::trim)?;
        self.points.trim()
    }

    /// Writes the config that repeats the run.
    pub fn write_config(&self, config: &Config, durability: Durability) -> io::Result<()> {
        let text = config.as_run().map_err(io::Error::other)?;
        write_own(&self.directory.join(CONFIG), text.as_bytes(), durability)
    }

    /// Whether the folder still holds an old result, which the first point will replace.
    pub fn holds_old_result(&self) -> bool {
        self.replacement.is_some()
    }

    /// Appends a point, whose z is `None` if its ranks have written that. The first one replaces an old result.
    /// Returns its rows of `profiles.npy`.
    pub fn write_point(
        &mut self,
        point: &Point,
        z: Option<&[f64]>,
        whole: Option<&Whole>,
        durability: Durability,
    ) -> io::Result<Option<Range<usize>>> {
        let first = self.profile_rows();
        if let Some((profiles, whole)) = self.profiles.as_mut().zip(whole) {
            profiles.append(point.index, whole)?;
        }
        self.points
            .append(columns::point_fields(point), &point.monitors, z)?;
        if let Some(replacement) = &self.replacement {
            if durability == Durability::OnDisk {
                self.sync_points()?;
            }
            replacement.complete(durability)?;
            self.directory.clone_from(&replacement.destination);
            self.journal.moved_to(&self.directory);
            self.replacement = None;
        }
        Ok(first
            .zip(self.profile_rows())
            .map(|(first, end)| first..end))
    }

    /// How many rows `profiles.npy` has, if the curve is on a mesh.
    fn profile_rows(&self) -> Option<usize> {
        self.profiles.as_ref().map(ProfileWriter::rows)
    }

    fn sync_points(&self) -> io::Result<()> {
        self.profiles.iter().try_for_each(ProfileWriter::sync)?;
        self.points.sync()
    }

    /// Appends an event that is the latest point.
    pub fn write_event(&mut self, event: &Event, z: Option<&[f64]>) -> io::Result<()> {
        self.events
            .iter_mut()
            .try_for_each(|table| events::append(table, event, z))?;
        self.event_counts = (self.event_counts.0 + 1, self.event_counts.1 + 1);
        Ok(())
    }

    pub fn write_stability(&mut self, record: &impl Serialize) -> io::Result<()> {
        let log = match &self.studies {
            Some(log) => log,
            None => self.studies.insert(stability::open(&self.directory)?),
        };
        stability::append(log, record)
    }

    /// How many rows the table of events has.
    pub fn event_rows(&self) -> usize {
        self.event_counts.1
    }

    /// Whether that table is behind the curve.
    pub fn lacks_events_of(&self, curve: &Curve) -> bool {
        self.events.is_none() || self.event_counts.1 != curve.events.len()
    }

    pub fn draft_events(&self, curve: &Curve) -> io::Result<events::Draft> {
        events::Draft::of(curve, &self.directory)
    }

    pub fn adopt_events(&mut self, draft: events::Draft, durability: Durability) -> io::Result<()> {
        self.events = draft.adopt(durability)?;
        self.event_counts.1 = self.events.as_ref().map_or(0, Table::rows);
        Ok(())
    }

    pub fn write_spectra(&self, curve: &Curve, durability: Durability) -> io::Result<()> {
        if curve.analysis.spectra.is_empty() {
            Ok(())
        } else {
            stability::write_tables(&self.directory, curve, durability)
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
        checkpoint: &Sealed<v2::Checkpoint>,
        durability: Durability,
    ) -> io::Result<()> {
        // A checkpoint must never count rows that the disk does not have.
        if durability == Durability::OnDisk {
            self.sync_points()?;
            self.events.iter().try_for_each(Table::sync)?;
            if !self.is_on_disk {
                let points = self.directory.join(POINTS);
                points
                    .ancestors()
                    .try_for_each(|path| files::sync_name(path, durability))?;
                self.is_on_disk = true;
            }
        }
        files::replace(&self.directory.join(CHECKPOINT), durability, |file| {
            envelope::write(checkpoint, file)
        })?;
        parts::remove_unused(&self.directory, CHECKPOINT, checkpoint.names())?;
        self.spans.as_mut().map_or(Ok(()), SpanWriter::flush)
    }

    pub fn write_summary(&self, curve: &Curve, durability: Durability) -> io::Result<()> {
        write_summary(&self.directory, curve, durability)
    }

    /// Writes the report, and beside it what only the problem could draw for it.
    pub fn write_report(&self, html: &str, pictures: &Pictures) -> io::Result<()> {
        if !pictures.drawn.is_empty() {
            let mut bytes = Vec::new();
            envelope::write(&pictures.store(), &mut bytes)?;
            write_own(&self.directory.join(PICTURES), &bytes, Durability::Cached)?;
        }
        write_own(
            &self.directory.join(REPORT),
            html.as_bytes(),
            Durability::Cached,
        )
    }

    /// The outcome in the summary.
    pub fn read_outcome(&self) -> Option<Outcome> {
        let curve = summary::parse(&fs::read(self.directory.join(SUMMARY)).ok()?);
        Some(curve.ok()?.outcome())
    }

    pub fn write_tree(&self, round: u64, graphviz: &str) -> io::Result<()> {
        let trees = self.directory.join(TREES);
        fs::create_dir_all(&trees)?;
        let path = trees.join(names::tree(round));
        claim(&path)?;
        fs::write(path, graphviz)
    }
}

fn write_summary(directory: &Path, curve: &Curve, durability: Durability) -> io::Result<()> {
    let text = serde_json::to_string_pretty(&summary::of(curve))? + "\n";
    write_own(&directory.join(SUMMARY), text.as_bytes(), durability)
}

/// The jobs of the run in a folder, as far as they can be read.
pub(crate) fn read_spans(directory: &Path) -> Vec<Span> {
    spans::read(&directory.join(TIMELINE))
}

/// Whether the config in a folder names its problem, so that the command can repeat the run from it.
pub(crate) fn names_problem(directory: &Path) -> bool {
    let text = fs::read_to_string(directory.join(CONFIG)).unwrap_or_default();
    text.lines().any(|line| line.starts_with("    problem: "))
}
