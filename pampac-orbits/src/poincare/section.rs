//! A plane in state space, and coordinates on it.

use pampac_core::{axis, dot};

/// The way in which a trajectory must cross a section for that to count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crossing {
    /// With n·x rising.
    Upward,
    /// With n·x falling.
    Downward,
}

/// The plane n·x = c, crossed one way.
///
/// A point of it is given by all entries of x but one: that with the largest entry of n.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    /// n and c, with the sign for which n·x − c rises at a crossing. Missing entries of n are 0.
    pub(crate) normal: Vec<f64>,
    offset: f64,
    /// The entry of x that the others determine.
    pivot: usize,
}

impl Section {
    /// The plane on which entry `index` of the state equals `value`.
    pub fn coordinate(index: usize, value: f64, crossing: Crossing) -> Self {
        Self::plane(&axis(index + 1, index), value, crossing)
    }

    /// The plane `normal`·x = `value`.
    pub fn plane(normal: &[f64], value: f64, crossing: Crossing) -> Self {
        let sign = if crossing == Crossing::Upward {
            1.0
        } else {
            -1.0
        };
        let pivot = (0..normal.len()).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()));
        Self {
            normal: normal.iter().map(|entry| sign * entry).collect(),
            offset: sign * value,
            pivot: pivot.unwrap_or(0),
        }
    }

    /// n·v.
    pub(crate) fn across(&self, v: &[f64]) -> f64 {
        dot(&self.normal, &v[..self.normal.len()])
    }

    /// n·x − c.
    pub(crate) fn height(&self, x: &[f64]) -> f64 {
        self.across(x) - self.offset
    }

    /// The state with these coordinates.
    pub(crate) fn point(&self, coordinates: &[f64]) -> Vec<f64> {
        self.lift(coordinates, self.offset)
    }

    /// The change of the state for this change of the coordinates.
    pub(crate) fn direction(&self, coordinates: &[f64]) -> Vec<f64> {
        self.lift(coordinates, 0.0)
    }

    fn lift(&self, coordinates: &[f64], offset: f64) -> Vec<f64> {
        let mut x = coordinates.to_vec();
        x.insert(self.pivot, 0.0);
        x[self.pivot] = (offset - self.across(&x)) / self.normal[self.pivot];
        x
    }

    /// The coordinates of a state, or of a change of it, that lies in the plane.
    pub(crate) fn coordinates(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.remove(self.pivot);
        x
    }
}
