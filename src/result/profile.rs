//! A whole orbit, or a whole solution of a boundary value problem.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use pampac_core::{Shape, Vector};
use pampac_orbits as orbits;
use serde::{Deserialize, Serialize};

use crate::npy_rows::RowReader;

/// The state as a function of time, from 0 to the period or to 1.
///
/// Under collocation it is a polynomial on each interval of a mesh. Under shooting, only the states at the
/// [`times`](Self::times) were kept, and they are joined by straight lines.
#[derive(Clone, Debug)]
pub struct Profile {
    shape: Shape,
    z: Vec<f64>,
    /// Where the intervals begin, and the end.
    mesh: Vec<f64>,
}

impl Profile {
    pub(crate) fn new(shape: Shape, z: Vec<f64>) -> Self {
        Self {
            shape,
            mesh: orbits::Profile::new(shape, &z).times(),
            z,
        }
    }

    /// The time of the end.
    pub fn duration(&self) -> f64 {
        self.mesh[self.mesh.len() - 1]
    }

    /// Times from 0 to the end that are dense where the state changes fast. There are at least so many under collocation.
    pub fn times(&self, at_least: usize) -> Vec<f64> {
        let degree = self.shape.degree;
        let parts = if degree == 1 {
            1
        } else {
            at_least.div_ceil(self.mesh.len() - 1).max(2 * degree)
        };
        let of_interval = |ends: &[f64]| {
            Vec::from_iter(
                (0..parts).map(|part| ends[0] + (ends[1] - ends[0]) * part as f64 / parts as f64),
            )
        };
        self.mesh
            .windows(2)
            .flat_map(of_interval)
            .chain([self.duration()])
            .collect()
    }

    /// The state at a time. One before 0 or after the end counts as that end.
    pub fn state(&self, time: f64) -> Vec<f64> {
        let mut x = vec![0.0; self.shape.order];
        orbits::Profile::new(self.shape, &self.z).state_at(
            &self.mesh,
            time.clamp(0.0, self.duration()),
            &mut x,
        );
        x
    }
}

/// What is kept of a point on a mesh, beside its row.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Whole {
    pub z: Vector,
    /// The least value of each entry of the state, and then the greatest.
    pub extremes: Vec<f64>,
}

/// Those of a curve: the first ones in its folder, and any others in memory.
#[derive(Debug, Default)]
pub(crate) struct Profiles {
    /// The rows of `profiles.npy`, and those of `extremes.npy`.
    pub on_disk: Option<[RowReader; 2]>,
    /// The rows of `profiles.npy` for each point that this process has written. The others are searched for.
    pub written: BTreeMap<usize, Range<usize>>,
    pub in_memory: Vec<Whole>,
}

/// The columns of `profiles.npy` before the state: the point, the time, and the logarithm of the interval's length.
pub(crate) const LEADING_COLUMNS: usize = 3;

/// The rows of `profiles.npy` for a point, one after another.
pub(crate) fn rows_of(point: usize, shape: Shape, z: &[f64]) -> Vec<f64> {
    let profile = orbits::Profile::new(shape, z);
    let times = profile.times();
    let mut rows =
        Vec::with_capacity((shape.degree * times.len()) * (LEADING_COLUMNS + shape.order));
    for (interval, u, state) in profile.nodes() {
        let time = times[interval] + u * profile.length(interval);
        rows.extend([point as f64, time, profile.logarithm(interval)]);
        rows.extend(state);
    }
    rows
}

/// The z of a point, from those rows and from its extra unknowns and λ.
pub(crate) fn read_z(
    rows: &RowReader,
    written: Option<&Range<usize>>,
    point: usize,
    shape: Shape,
    rest: &[f64],
) -> io::Result<Vec<f64>> {
    let Range { start: first, end } = match written {
        Some(range) => range.clone(),
        None => rows.count_below(point as f64)?..rows.count_below(point as f64 + 1.0)?,
    };
    let mut z = Vec::new();
    if end <= first + 1 || !(end - first - 1).is_multiple_of(shape.degree) {
        return Err(io::Error::other(format!(
            "the profile of point {point} was cut short or edited"
        )));
    }
    for (node, row) in rows
        .read_many(first..end)?
        .chunks(LEADING_COLUMNS + shape.order)
        .enumerate()
    {
        z.extend(&row[LEADING_COLUMNS - usize::from(node.is_multiple_of(shape.degree))..]);
    }
    z.extend(rest);
    Ok(z)
}
