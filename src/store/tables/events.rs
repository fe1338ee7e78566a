//! `events.csv` and `events.npy`.
//!
//! Folds and targets are appended as the curve reaches them, and are read back from here.
//! Bifurcations come later and belong between them, so the files are then written anew.

use std::path::Path;
use std::{fs, io};

use super::columns::{self, EVENT_COLUMNS};
use super::table::{Table, whole_rows};
use crate::store::files::{self, Durability};
use crate::store::names::{CURVE, EVENT_POINTS, EVENTS};
use crate::store::ownership::claim;
use crate::{Curve, Event, EventKind};

/// The kind and the point of each event that is a point of the curve.
pub(crate) fn read(directory: &Path) -> io::Result<Vec<(EventKind, usize)>> {
    Ok(whole_rows(&directory.join(EVENTS), columns::parse_event)?
        .into_iter()
        .flatten()
        .collect())
}

/// Gives the curve those events.
pub(crate) fn restore(listed: &[(EventKind, usize)], curve: &mut Curve) -> io::Result<()> {
    let events = listed
        .iter()
        .map(|&(kind, point)| Some(curve.event_at(kind, curve.points.get(point)?)));
    let events: Option<Vec<Event>> = events.collect();
    curve.events = events
        .ok_or_else(|| io::Error::other(format!("{CURVE} lacks points that {EVENTS} names")))?;
    Ok(())
}

pub(crate) fn append(table: &mut Table, event: &Event, z: &[f64]) -> io::Result<()> {
    table.append(columns::event_fields(event), &event.monitors, z)
}

/// Replaces each file in one step.
pub(crate) fn write_anew(
    directory: &Path,
    curve: &Curve,
    durability: Durability,
) -> io::Result<Table> {
    let files = [EVENTS, EVENT_POINTS].map(|name| directory.join(name));
    let drafts = files.each_ref().map(|file| files::draft_of(file));
    let write = || {
        files.iter().try_for_each(|file| claim(file))?;
        let header = columns::header(&EVENT_COLUMNS, &curve.monitor_names);
        let mut table = Table::create(&drafts[0], &drafts[1], &header, curve.method.unknowns)?;
        for (index, event) in curve.events.iter().enumerate() {
            append(&mut table, event, &curve.event_solution(index)?)?;
        }
        // A checkpoint on the disk may count these rows.
        if durability == Durability::OnDisk {
            table.sync()?;
        }
        drafts
            .iter()
            .zip(&files)
            .try_for_each(|(draft, file)| fs::rename(draft, file))?;
        files::sync_name(&files[0], durability)?;
        Ok(table)
    };
    write()
        .inspect_err(|_: &io::Error| drafts.iter().for_each(|draft| drop(fs::remove_file(draft))))
}
