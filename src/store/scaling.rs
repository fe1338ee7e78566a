//! The scales that a run has measured along its curve.

use pampac_core::{Scales, Vector};
use pampac_format::{stored_struct, v2};

#[derive(Clone, Debug)]
pub(crate) struct Scaling {
    /// Each of the scales, after the index of the first point that was computed in them. There is at least one.
    pub stretches: Vec<(usize, Scales)>,
    /// Where the curve began.
    pub centre: Vector,
    /// How many points the curve had when the scales were last measured.
    pub measured_at: usize,
}

stored_struct!(Scaling => v2::Scaling { stretches, centre, measured_at });

impl Scaling {
    /// The scales in which a point is computed.
    pub fn at(scaling: Option<&Self>, point: usize) -> Scales {
        let mut stretches = scaling.iter().flat_map(|scaling| &scaling.stretches);
        stretches
            .rfind(|stretch| stretch.0 <= point)
            .map(|stretch| stretch.1.clone())
            .unwrap_or_default()
    }
}
