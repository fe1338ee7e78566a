//! `profiles.npy` and `extremes.npy`, which a curve on a mesh has beside its rows.
//!
//! They are written before the point's row, so they never lack one that the curve has.

use std::io;
use std::path::Path;

use pampac_bifurcation::CurveView;
use pampac_core::Shape;

use crate::Curve;
use crate::npy_rows::{RowReader, RowWriter};
use crate::result::profile::{LEADING_COLUMNS, Whole, rows_of};
use crate::store::names::{EXTREMES, PROFILES};

#[derive(Debug)]
pub(crate) struct ProfileWriter {
    shape: Shape,
    /// The nodes, and the extremes.
    files: [RowWriter; 2],
}

fn columns(shape: Shape) -> [usize; 2] {
    [LEADING_COLUMNS + shape.order, 2 * shape.order]
}

/// Has a curve read its profiles from a folder, if it has any.
pub(crate) fn attach(directory: &Path, curve: &mut Curve) -> io::Result<()> {
    if let Some([nodes, extremes]) = curve.form.shape(curve.layout()).map(columns) {
        let open = |name: &str, columns| {
            RowReader::open(&directory.join(name), columns)
                .map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))
        };
        curve.profiles.on_disk = Some([open(PROFILES, nodes)?, open(EXTREMES, extremes)?]);
    }
    Ok(())
}

impl ProfileWriter {
    /// Goes on after the points that the curve has, if it is on a mesh. Without any, the files are new.
    pub fn open(directory: &Path, curve: &mut Curve) -> io::Result<Option<Self>> {
        let Some(shape) = curve.form.shape(curve.layout()) else {
            return Ok(None);
        };
        let ([nodes, extremes], points) = (columns(shape), curve.points.len());
        let paths = [PROFILES, EXTREMES].map(|name| directory.join(name));
        let files = match points {
            0 => [
                RowWriter::create(&paths[0], nodes)?,
                RowWriter::create(&paths[1], extremes)?,
            ],
            _ => {
                let rows = RowReader::open(&paths[0], nodes)?.count_below(points as f64)?;
                [
                    RowWriter::open(&paths[0], nodes, rows)?,
                    RowWriter::open(&paths[1], extremes, points)?,
                ]
            }
        };
        attach(directory, curve)?;
        points
            .checked_sub(1)
            .map(|last| curve.whole_z(last))
            .transpose()?;
        Ok(Some(Self { shape, files }))
    }

    /// Drops whatever the files hold beyond those points.
    pub fn trim(&mut self) -> io::Result<()> {
        self.files
            .iter_mut()
            .try_for_each(|file| file.truncate(file.rows()))
    }

    pub fn append(&mut self, point: usize, whole: &Whole) -> io::Result<()> {
        self.files[0].append(Some(&rows_of(point, self.shape, &whole.z)))?;
        self.files[1].append(Some(&whole.extremes))
    }

    /// How many rows `profiles.npy` has.
    pub fn rows(&self) -> usize {
        self.files[0].rows()
    }

    pub fn sync(&self) -> io::Result<()> {
        self.files.iter().try_for_each(RowWriter::sync)
    }
}
