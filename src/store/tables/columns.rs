//! The columns of the tables, written and read. In `curve.csv` and `events.csv`, the monitors follow them.

use csv::StringRecord;
use serde::Deserialize;
use serde::de::value::{Error, StrDeserializer};

use crate::{Event, EventKind, Point};

pub(crate) const CURVE_COLUMNS: [&str; 6] = [
    "point",
    "arclength",
    "lambda",
    "residual",
    "iterations",
    "step",
];
pub(crate) const EVENT_COLUMNS: [&str; 7] = [
    "kind",
    "lambda",
    "point",
    "arclength",
    "residual",
    "multiplicity",
    "frequency",
];
pub(crate) const STABILITY_HEADER: &str = "point,lambda,stability,unstable\n";
pub(crate) const EIGENVALUES_HEADER: &str = "point,lambda,re,im,residual\n";

/// A spreadsheet would run a name that looks like a formula, so such a one gets a quote in front.
/// One that a column has already gets `monitor_`. So does a name that is taken after that.
pub(crate) fn header(columns: &[&str], monitors: &[String]) -> Vec<String> {
    let mut header: Vec<String> = columns.iter().map(|&column| column.into()).collect();
    for monitor in monitors {
        let is_formula = monitor.starts_with(['=', '+', '-', '@', '\t', '\r']);
        let mut name = format!("{}{monitor}", if is_formula { "'" } else { "" });
        while header.contains(&name) || name != *monitor && monitors.contains(&name) {
            name.insert_str(0, "monitor_");
        }
        header.push(name);
    }
    header
}

pub(crate) fn point_fields(point: &Point) -> String {
    let Point {
        index,
        arclength,
        lambda,
        residual,
        iterations,
        step,
        ..
    } = point;
    format!("{index},{arclength:?},{lambda:?},{residual:?},{iterations},{step:?}")
}

pub(crate) fn parse_point(row: &StringRecord) -> Option<Point> {
    let numbers: Option<Vec<f64>> = row.iter().map(|field| field.parse().ok()).collect();
    Point::from_row(&numbers?)
}

pub(crate) fn event_fields(event: &Event) -> String {
    let Event {
        kind,
        lambda,
        point,
        arclength,
        residual,
        ..
    } = event;
    format!(
        "{kind},{lambda:?},{point},{arclength:?},{residual:?},{}",
        crossing_fields(event)
    )
}

/// The multiplicity and the frequency, each empty if the event has none.
pub(crate) fn crossing_fields(event: &Event) -> String {
    let multiplicity = event
        .multiplicity
        .map_or(String::new(), |count| count.to_string());
    format!(
        "{multiplicity},{}",
        event
            .frequency
            .map_or(String::new(), |frequency| format!("{frequency:?}"))
    )
}

/// The kind and the point, or nothing inside for an event that the eigenvalues showed.
pub(crate) fn parse_event(row: &StringRecord) -> Option<Option<(EventKind, usize)>> {
    let kind = EventKind::deserialize(StrDeserializer::<Error>::new(row.get(0)?)).ok()?;
    Some(
        row.get(5)?
            .is_empty()
            .then_some((kind, row.get(2)?.parse().ok()?)),
    )
}
