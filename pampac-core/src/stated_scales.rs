//! The scales that are known before any is measured.

use serde::{Deserialize, Serialize};

use crate::Vector;

/// The weights that follow from the config and the problem alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StatedScales {
    /// The weights of the arclength metric.
    pub metric: Vector,
    /// The reciprocals of the typical sizes of the entries of z.
    pub typical: Vector,
    /// The index of λ in z.
    pub lambda_index: usize,
    /// The length of a long step in that metric, if the config gives lengths.
    pub step: Option<f64>,
}
