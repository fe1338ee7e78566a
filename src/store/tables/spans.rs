//! `timeline.csv`: a row for each job, which the report draws.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) const HEADER: &str = "worker,start,end,fate,lambda";

/// What came of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fate {
    /// It led to a point of the curve.
    Kept,
    /// It was speculation that was dropped.
    Pruned,
    /// It belongs to an attempt that failed.
    Failed,
    /// The run ended before its attempt did.
    Unfinished,
    Start,
    Landing,
    Event,
    Stability,
}

/// A job on a worker, from one time to another, in seconds since the run began.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(crate) struct Span {
    pub worker: usize,
    pub start: f64,
    pub end: f64,
    pub fate: Fate,
    /// λ at the iterate that the job started from.
    pub lambda: f64,
}

/// Appends spans. No checkpoint counts them: work that a resumed run repeats was done twice.
#[derive(Debug)]
pub(crate) struct SpanWriter(BufWriter<File>);

impl SpanWriter {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::options().append(true).create(true).open(path)?;
        // A run that was killed may have left half a row.
        let first = if file.metadata()?.len() == 0 {
            HEADER
        } else {
            ""
        };
        writeln!(file, "{first}")?;
        Ok(Self(BufWriter::new(file)))
    }

    pub fn append(&mut self, spans: &[Span]) -> io::Result<()> {
        spans.iter().try_for_each(
            |Span {
                 worker,
                 start,
                 end,
                 fate,
                 lambda,
             }| {
                let fate = format!("{fate:?}").to_lowercase();
                writeln!(self.0, "{worker},{start:?},{end:?},{fate},{lambda:?}")
            },
        )
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The rows that make sense. A timeline is only a picture, so no flaw in it is an error.
pub(crate) fn read(path: &Path) -> Vec<Span> {
    let Ok(reader) = csv::Reader::from_path(path) else {
        return Vec::new();
    };
    let is_sound = |span: &Span| {
        span.worker < 1 << 16 && span.start <= span.end && (span.end - span.start).is_finite()
    };
    reader
        .into_deserialize()
        .flatten()
        .filter(is_sound)
        .collect()
}
