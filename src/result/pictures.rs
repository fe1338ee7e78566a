//! The pictures that a problem has drawn of its solutions.

use std::collections::BTreeMap;

use pampac_core::Picture;
use pampac_format::{Stored, stored_struct, v2};

/// Names a solution in a way that holds while further events are found. Its order is that along the curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Spot {
    pub point: usize,
    /// 0 for that point, and k for the k-th bifurcation between it and the next.
    pub between: usize,
}

stored_struct!(Spot => v2::Spot { point, between });

/// A picture of each name, at some of a curve's solutions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pictures {
    pub names: Vec<String>,
    pub drawn: BTreeMap<Spot, Vec<Picture>>,
}

impl Stored for Pictures {
    type Format = v2::Pictures;

    fn store(&self) -> v2::Pictures {
        let drawn = self
            .drawn
            .iter()
            .map(|(spot, pictures)| (spot.store(), pictures.store()));
        v2::Pictures {
            names: self.names.clone(),
            drawn: drawn.collect(),
        }
    }

    fn restore(stored: v2::Pictures) -> Self {
        Self {
            names: stored.names,
            drawn: Vec::restore(stored.drawn).into_iter().collect(),
        }
    }
}
