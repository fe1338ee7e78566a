//! The kinds of problem on a mesh.

use pampac_core::{Failure, Problem};
use pampac_format::{stored_enum, v2};
use serde::{Deserialize, Serialize};

/// The monitors that an orbit has after the time means of its problem's.
pub const ORBIT_MONITORS: [&str; 2] = ["period", "amplitude"];

/// What singles out a solution of the differential equation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Conditions {
    /// It is periodic, with a period of its own.
    Periodic,
    /// It has the period of the forcing, or a multiple of that.
    Forced,
    /// It meets the problem's boundary and integral conditions on [0, 1].
    Boundary,
}

stored_enum!(Conditions => v2::Conditions { Periodic, Forced, Boundary });

impl Conditions {
    /// Whether a row has a period, just before λ.
    pub fn has_period(self) -> bool {
        self != Self::Boundary
    }

    /// The monitors that follow the means of the problem's.
    pub fn own_monitors(self) -> &'static [&'static str] {
        if self.has_period() {
            &ORBIT_MONITORS
        } else {
            &["norm"]
        }
    }

    /// The names of all monitors.
    pub fn monitor_names(self, problem: &dyn Problem) -> Vec<String> {
        let own = self.own_monitors();
        let mean = |name: String| {
            if own.contains(&name.as_str()) {
                format!("mean_{name}")
            } else {
                name
            }
        };
        let means = problem.monitor_names().into_iter().map(mean);
        means.chain(own.iter().map(|&name| name.into())).collect()
    }

    /// Fills in the stated scales of a row, which arrive as for [`Problem::scales`].
    pub(crate) fn row_scales(self, problem: &dyn Problem, scales: &mut [f64]) {
        let layout = pampac_core::Layout::of(problem);
        let mut given = vec![scales[0]; layout.unknowns()];
        problem.scales(&mut given);
        let (state, lambda) = layout.take_lambda(given);
        scales[..state.len()].copy_from_slice(&state);
        scales[scales.len() - 1] = lambda;
    }
}

/// The failure that says why a curve cannot begin, and what to try.
pub(crate) fn refusal(reason: impl std::fmt::Display, help: &str) -> Failure {
    Failure::Recoverable(format!("{reason}\n{help}"))
}
