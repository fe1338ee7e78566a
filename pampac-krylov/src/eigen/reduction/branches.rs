//! The branches that the [reduced equations](super) show.

use pampac_core::{Vector, axpy};
use serde::{Deserialize, Serialize};

/// The branches that cross a curve at a multiple branch point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Branching {
    /// The columns of Φ, laid out like z.
    pub kernel: Vec<Vector>,
    /// Each branch.
    pub branches: Vec<BranchShape>,
}

/// A branch that is displaced by ρΦa + (s₁ρ + s₂ρ²)t. It has one half for each sign of ρ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BranchShape {
    /// The unit vector a.
    pub amplitudes: Vec<f64>,
    /// s₁ and s₂.
    pub along: [f64; 2],
}

impl Branching {
    /// Φa for the branch of this index.
    pub fn direction(&self, index: usize) -> Option<Vec<f64>> {
        let mut direction = vec![0.0; self.kernel.first()?.len()];
        (self
            .branches
            .get(index)?
            .amplitudes
            .iter()
            .zip(&self.kernel))
        .for_each(|(a, mode)| axpy(*a, mode, &mut direction));
        Some(direction)
    }
}
