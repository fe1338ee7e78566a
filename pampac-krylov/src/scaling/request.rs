//! What a run asks for when it has the scales measured.

use pampac_core::Vector;
use serde::{Deserialize, Serialize};

/// A request for the scales at a point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    /// The point.
    pub z: Vector,
    /// What is known of the curve there.
    pub stage: Stage,
    /// The least and the greatest λ.
    pub bounds: [f64; 2],
    /// Whether to probe every axis, which costs a few dense Jacobians. If not, all unknowns get one scale,
    /// as they do in a spectral method.
    pub probes_axes: bool,
    /// Whether λ may get a smaller scale than its range.
    pub measures_lambda: bool,
}

/// Where in a run the scales are measured. The first two also look for conservation laws.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Stage {
    /// At the user's guess, with scales that are only supposed.
    Guess,
    /// Next to the event that a branch leaves. Its unknowns keep the scales of the parent.
    Event,
    /// At the first point of a branch.
    Birth {
        /// The tangent, as long as the way from the event.
        tangent: Vector,
        /// The event.
        event: Vector,
    },
    /// Anywhere else on the curve.
    Curve {
        /// The tangent.
        tangent: Vector,
        /// Where the curve began.
        centre: Vector,
    },
}
