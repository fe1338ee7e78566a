//! Names a formulation, in a way that can be stored and sent to workers.

use pampac_core::Problem;
use pampac_format::{stored_struct, v2};
use pampac_orbits::{ORBIT_MONITORS, SecondIterate};
use serde::{Deserialize, Serialize};

use super::orbits::Orbits;
use crate::Formulation;

/// How the problem of a branch derives from the user's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Form {
    /// For orbits of the user's flow: the typical sizes of their period and of λ.
    pub(crate) orbit: Option<(f64, f64)>,
    /// How often the period has doubled.
    pub(crate) doublings: u32,
}

stored_struct!(Form => v2::Form { orbit, doublings });

/// The user's own equations.
struct Given;

impl Formulation for Given {}

impl Form {
    /// The formulation that it names.
    pub fn formulation(self) -> Box<dyn Formulation> {
        match self.orbit {
            Some((period, lambda)) => Box::new(Orbits(period, lambda)),
            None => Box::new(Given),
        }
    }

    /// The problem of the branch, from the user's.
    pub fn apply<'a>(self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        let mut problem = self.formulation().problem(given);
        for _ in 0..self.doublings {
            if !problem.double_period() {
                problem = Box::new(SecondIterate(problem));
            }
        }
        problem
    }

    /// Whether its z is the user's.
    pub fn has_given_unknowns(self) -> bool {
        self.formulation().added_unknowns() == 0
    }

    /// Whether its period has doubled.
    pub fn is_doubled(self) -> bool {
        self.doublings > 0
    }

    /// Whether this is the name of a monitor that only another formulation adds.
    pub fn lacks_monitor(self, name: &str) -> bool {
        self.orbit.is_none() && ORBIT_MONITORS.contains(&name)
    }

    /// Whether both are the same equations.
    pub fn agrees_with(self, other: Self) -> bool {
        (self.orbit.is_some(), self.doublings) == (other.orbit.is_some(), other.doublings)
    }
}
