//! The columns of `curve.csv` and `events.csv`, written and read. The monitors follow them.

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
pub(crate) const EVENT_COLUMNS: [&str; 5] = ["kind", "lambda", "point", "arclength", "residual"];

/// A spreadsheet would run a name that looks like a formula, so such a one gets a quote in front.
pub(super) fn header(columns: &[&str], monitors: &[String]) -> Vec<String> {
    let monitors = monitors.iter().map(|name| {
        let is_formula = name.starts_with(['=', '+', '-', '@', '\t', '\r']);
        format!("{}{name}", if is_formula { "'" } else { "" })
    });
    columns
        .iter()
        .map(|&column| column.into())
        .chain(monitors)
        .collect()
}

pub(super) fn point_fields(point: &Point) -> String {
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

pub(super) fn parse_point(row: &StringRecord) -> Option<Point> {
    let numbers: Vec<f64> = row
        .iter()
        .map(|field| field.parse().ok())
        .collect::<Option<_>>()?;
    let (&[index, arclength, lambda, residual, iterations, step], monitors) =
        numbers.split_first_chunk()?;
    let (index, iterations) = (index as usize, iterations as u32);
    Some(Point {
        index,
        arclength,
        lambda,
        residual,
        iterations,
        step,
        monitors: monitors.to_vec(),
    })
}

pub(super) fn event_fields(event: &Event, point: &Point) -> String {
    let Point {
        index,
        arclength,
        lambda,
        residual,
        ..
    } = point;
    format!(
        "{},{lambda:?},{index},{arclength:?},{residual:?}",
        event.kind
    )
}

pub(super) fn parse_event(row: &StringRecord) -> Option<Event> {
    Some(Event {
        kind: EventKind::deserialize(StrDeserializer::<Error>::new(row.get(0)?)).ok()?,
        lambda: row.get(1)?.parse().ok()?,
        point: row.get(2)?.parse().ok()?,
    })
}
