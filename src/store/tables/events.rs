//! `events.csv` and `events.npy`.
//!
//! Folds and targets are appended as the curve reaches them, and are read back from here.
//! Bifurcations come later and belong between them, so the files are then written anew.

use std::path::{Path, PathBuf};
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

pub(crate) fn append(table: &mut Table, event: &Event, z: Option<&[f64]>) -> io::Result<()> {
    table.append(columns::event_fields(event), &event.monitors, z)
}

/// The table of all of a curve's events, which is yet to take the place of the old one. Dropping it removes its files.
pub(crate) struct Draft {
    table: Option<Table>,
    files: [PathBuf; 2],
}

impl Draft {
    /// The rows of a spread curve are left for its ranks to write.
    pub fn of(curve: &Curve, directory: &Path) -> io::Result<Self> {
        let files = [EVENTS, EVENT_POINTS].map(|name| directory.join(name));
        files.iter().try_for_each(|file| claim(file))?;
        let [csv, npy] = files.each_ref().map(|file| files::draft_of(file));
        let (mut draft, header) = (
            Self { table: None, files },
            columns::header(&EVENT_COLUMNS, &curve.monitor_names),
        );
        let table = draft
            .table
            .insert(Table::create(&csv, &npy, &header, curve.method.unknowns)?);
        for (index, event) in curve.events.iter().enumerate() {
            let z = curve.part.is_none().then(|| curve.event_solution(index));
            append(table, event, z.transpose()?.as_deref())?;
        }
        Ok(draft)
    }

    /// Puts it in that place.
    pub fn adopt(mut self, durability: Durability) -> io::Result<Option<Table>> {
        // A checkpoint on the disk may count these rows.
        if durability == Durability::OnDisk {
            self.table.iter().try_for_each(Table::sync)?;
        }
        (self.files.iter()).try_for_each(|file| fs::rename(files::draft_of(file), file))?;
        files::sync_name(&self.files[0], durability)?;
        Ok(self.table.take())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        (self.files.iter()).for_each(|file| drop(fs::remove_file(files::draft_of(file))));
    }
}
