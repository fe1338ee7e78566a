//! What a subcommand asks to have traced.

use std::path::Path;

use pampac::{Curve, Side};

/// What is to be traced. A `profile` is the file of a whole guess.
#[derive(Clone, Copy)]
pub enum Action<'c> {
    Curve,
    Orbits {
        period: Option<f64>,
        profile: Option<&'c Path>,
    },
    BoundaryValue {
        profile: Option<&'c Path>,
    },
    Branch(&'c Curve, usize, usize, Side),
    Locus(&'c Curve, Option<usize>),
    Diagram,
}
