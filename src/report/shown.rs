//! A run as the report sees it.

use super::names;
use super::quantities::{Quantity, quantities};
use super::solutions::{self, Solutions};
use crate::Curve;
use crate::result::spots;
use crate::store::tables::spans::Span;

pub(super) struct Shown<'a> {
    pub name: String,
    pub curve: &'a Curve,
    /// Those of its events. They are numbered through all runs of the report.
    pub labels: Vec<String>,
    pub quantities: Vec<Quantity>,
    pub solutions: Solutions,
    pub spans: Vec<Span>,
}

impl<'a> Shown<'a> {
    /// Curves that share a report, as yet without names or timelines.
    pub fn all(curves: &[&'a Curve]) -> Vec<Self> {
        let mut bytes_left = spots::BYTES;
        let shown = |(&curve, labels)| Self {
            name: String::new(),
            curve,
            labels,
            quantities: quantities(curve),
            solutions: solutions::of(curve, curves.len(), &mut bytes_left),
            spans: Vec::new(),
        };
        curves
            .iter()
            .zip(names::labels(curves))
            .map(shown)
            .collect()
    }
}
