//! What a checkpoint holds.

use pampac_bifurcation::Form;
use pampac_core::Vector;
use pampac_format::{stored_struct, v2};
use pampac_tree::Solution;

use super::folder::Extents;
use super::scaling::Scaling;
use super::state::State;
use crate::config::{Convergence, SchedulerChoice};
use crate::{Layout, Origin, Outcome, Statistics};

/// All that a run needs to go on, beside the rows in its folder.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub layout: Layout,
    pub monitor_names: Vec<String>,
    pub origin: Option<Origin>,
    /// That of a curve on a mesh, or of a locus. Any other has its origin's.
    pub form: Option<Form>,
    pub units: Units,
    /// A hash of the stated weights of the arclength metric.
    pub metric: u64,
    /// Another, which the ranks of a spread run can compute too.
    pub metric_digest: Option<u64>,
    /// `None` if the run keeps to the stated scales.
    pub scaling: Option<Scaling>,
    /// The point whose sparse factors the next step begins with.
    pub anchor: Option<Vector>,
    pub scheduler: SchedulerChoice,
    pub convergence: Convergence,
    /// How the run ended, or `Running`.
    pub outcome: Outcome,
    pub statistics: Statistics,
    /// How far the tables of points and events reach.
    pub extents: Extents,
    /// The last row of the curve, and the state of the run; `None` until there is a first point.
    pub progress: Option<(Solution, State)>,
}

stored_struct!(Checkpoint => v2::Checkpoint {
    layout, monitor_names, origin, form, units, metric, metric_digest, scaling, anchor, scheduler, convergence, outcome, statistics, extents,
    progress,
});

impl Checkpoint {
    /// How the problem of its curve derives from the user's.
    pub fn form(&self) -> Form {
        self.form.unwrap_or(Origin::form_of(self.origin.as_ref()))
    }
}

/// What relative lengths are relative to. A resumed run keeps those that it started with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Units {
    /// The size of x at the start.
    pub size: f64,
    /// The width of the range of λ.
    pub range: f64,
}

stored_struct!(Units => v2::Units { size, range });
