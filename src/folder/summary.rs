//! `summary.json`.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::outcome::Ending;
use crate::{Curve, InputError, Method, Origin, Outcome, Statistics};

/// The version of the run folder's files.
const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Summary {
    format_version: u32,
    pampac_version: String,
    outcome: Outcome,
    /// The name of the failure that was to blame.
    cause: Option<String>,
    message: String,
    /// The parts of the message that the outcome and the tables do not give.
    reason: String,
    notes: Vec<String>,
    signal: Option<i32>,
    points: usize,
    events: usize,
    monitors: Vec<String>,
    origin: Option<Origin>,
    #[serde(flatten)]
    method: Method,
    #[serde(flatten)]
    statistics: Statistics,
}

impl Summary {
    pub fn of(curve: &Curve) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            pampac_version: env!("CARGO_PKG_VERSION").into(),
            outcome: curve.outcome(),
            cause: curve.cause().map(|cause| cause.name().into()),
            message: curve.to_string(),
            reason: curve.ending.reason.clone(),
            notes: curve.ending.notes.clone(),
            signal: curve.ending.signal,
            points: curve.points.len(),
            events: curve.events.len(),
            monitors: curve.monitor_names.clone(),
            origin: curve.origin.clone(),
            method: curve.method.clone(),
            statistics: curve.statistics.clone(),
        }
    }

    /// The curve that the text of a summary describes, without its points and events.
    pub fn parse(text: &[u8]) -> Result<Curve, InputError> {
        let summary: Self = parse_versioned(text, FORMAT_VERSION)?;
        let Method {
            unknowns,
            lambda_index,
            symmetries,
            workers,
            ..
        } = summary.method;
        if unknowns.saturating_sub(symmetries) < 2
            || lambda_index >= unknowns
            || unknowns > 1 << 40
            || workers > 1 << 16
        {
            return Err(damaged(&"its sizes do not fit each other"));
        }
        Ok(Curve {
            statistics: summary.statistics,
            origin: summary.origin,
            ending: Ending {
                notes: summary.notes,
                signal: summary.signal,
                ..Ending::new(summary.outcome, summary.reason)
            },
            ..Curve::new(summary.method, summary.monitors)
        })
    }
}

pub(crate) fn damaged(why: &dyn std::fmt::Display) -> InputError {
    InputError::new(
        format!("this file is damaged: {why}"),
        "restore the folder from a backup",
    )
}

/// JSON whose `format_version` is at most `newest`.
pub(crate) fn parse_versioned<T: DeserializeOwned>(
    text: &[u8],
    newest: u32,
) -> Result<T, InputError> {
    #[derive(Deserialize)]
    struct Versioned {
        format_version: u32,
    }
    let Versioned { format_version } =
        serde_json::from_slice(text).map_err(|error| damaged(&error))?;
    if format_version > newest {
        let message = format!("this file has format version {format_version}, from a newer pampac");
        return Err(InputError::new(
            message,
            "open it with the release that wrote it, or a later one",
        ));
    }
    serde_json::from_slice(text).map_err(|error| damaged(&error))
}
