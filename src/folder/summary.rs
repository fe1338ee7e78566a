//! `summary.json`.

use serde::Serialize;

use crate::{Curve, Method, Outcome, Statistics};

/// The version of the run folder's files.
const FORMAT_VERSION: u32 = 1;

#[derive(Serialize)]
pub(super) struct Summary<'a> {
    format_version: u32,
    pampac_version: &'static str,
    outcome: Outcome,
    /// The name of the failure that was to blame.
    cause: Option<&'static str>,
    message: String,
    points: usize,
    events: usize,
    #[serde(flatten)]
    method: &'a Method,
    #[serde(flatten)]
    statistics: &'a Statistics,
}

impl<'a> Summary<'a> {
    pub fn of(curve: &'a Curve) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            pampac_version: env!("CARGO_PKG_VERSION"),
            outcome: curve.outcome(),
            cause: curve.cause().map(|cause| cause.name()),
            message: curve.to_string(),
            points: curve.points.len(),
            events: curve.events.len(),
            method: &curve.method,
            statistics: &curve.statistics,
        }
    }
}

/// The outcome in the text of a summary.
pub(super) fn outcome(text: &[u8]) -> Option<Outcome> {
    let mut summary: serde_json::Value = serde_json::from_slice(text).ok()?;
    serde_json::from_value(summary.get_mut("outcome")?.take()).ok()
}
