//! Sums of the unknowns that the dynamics cannot change.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Vector, short};

/// The most terms that are written out.
const SHOWN_TERMS: usize = 8;

/// A sum Σ wⱼxⱼ that the dynamics cannot change, and that a run holds at the total of its start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConservationLaw {
    /// The weight wⱼ of each entry of x. The first that is not zero is 1.
    pub weights: Vec<f64>,
    /// The sum.
    pub total: f64,
}

impl ConservationLaw {
    #[doc(hidden)]
    pub fn new(weights: Vec<f64>, total: f64) -> Self {
        Self { weights, total }
    }
}

/// As in `x[1] + 2 x[2] = 1.5`.
impl fmt::Display for ConservationLaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut terms = (self.weights.iter().enumerate()).filter(|term| *term.1 != 0.0);
        for (place, (index, weight)) in terms.by_ref().take(SHOWN_TERMS).enumerate() {
            if place > 0 {
                f.write_str(if *weight < 0.0 { " − " } else { " + " })?;
            }
            match short(weight.abs(), 6) {
                factor if factor == short(1.0, 6) => write!(f, "x[{index}]")?,
                factor => write!(f, "{factor} x[{index}]")?,
            }
        }
        let rest = if terms.next().is_some() { " + …" } else { "" };
        write!(f, "{rest} = {}", short(self.total, 10))
    }
}

/// A conservation law, which takes the place of the equation that it makes redundant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeldLaw {
    /// That equation, and the entry of x that the law then determines. No other law has this entry.
    pub pivot: usize,
    /// The c for which Σ cᵢFᵢ is zero everywhere. With a mass matrix M, the weights are a multiple of Mᵀc.
    pub combination: Vector,
    /// The law.
    pub law: ConservationLaw,
}
