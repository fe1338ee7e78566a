//! Where a branch was born, and how its problem derives from the user's.

use pampac_orbits::{SecondIterate, Shooting};
use serde::{Deserialize, Serialize};

use crate::{EventKind, Problem};

/// One of the two halves of the branch that crosses a curve at a branch point.
///
/// At a Hopf point or a period doubling, both are the same orbits, half a period apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    /// That on which the largest entry of the critical eigenvector grows.
    #[default]
    Plus,
    /// The other.
    Minus,
}

/// The event of another curve at which a branch was born.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The index of the event.
    pub event: usize,
    /// Its kind.
    pub kind: EventKind,
    /// Its λ.
    pub lambda: f64,
    /// The side that was taken.
    pub side: Side,
    pub(crate) form: Form,
    /// λ at all that curve's events of this kind, where the branch may come back to it.
    pub(crate) junctions: Vec<f64>,
}

/// How the problem of a branch derives from the user's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Form {
    /// For orbits of the user's flow: the typical sizes of their period and of λ.
    pub orbit: Option<(f64, f64)>,
    /// How often the period has doubled.
    pub doublings: u32,
}

impl Form {
    pub fn of(origin: Option<&Origin>) -> Self {
        origin.map(|origin| origin.form).unwrap_or_default()
    }

    pub fn apply<'a>(self, mut problem: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        if let Some((period, lambda)) = self.orbit {
            problem = Box::new(Shooting::new(problem, period, lambda));
        }
        for _ in 0..self.doublings {
            if !problem.double_period() {
                problem = Box::new(SecondIterate(problem));
            }
        }
        problem
    }

    /// Whether both are the same equations.
    pub fn agrees_with(self, other: Self) -> bool {
        (self.orbit.is_some(), self.doublings) == (other.orbit.is_some(), other.doublings)
    }
}
