//! A curve as the methods here see it, wherever its unknowns are kept.

use pampac_core::{Layout, Shape};

use crate::{Event, EventKind, Point};

/// A curve, as far as it has been traced.
pub trait CurveView {
    /// Its points.
    fn points(&self) -> &[Point];
    /// Its events.
    fn events(&self) -> &[Event];
    /// The kind of event that it was born at.
    fn birth(&self) -> Option<EventKind>;
    /// The layout of its z.
    fn layout(&self) -> Layout;
    /// The z of a point, if it can be read.
    fn z(&self, point: usize) -> Option<Vec<f64>>;

    /// On a mesh: the shape and the whole z of its state, likewise.
    fn profile(&self, point: usize) -> Option<(Shape, Vec<f64>)>;

    /// On a mesh: the least value of each entry of the state, and then the greatest.
    fn extremes(&self, point: usize) -> Option<Vec<f64>>;
}
