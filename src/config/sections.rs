//! The sections of a config that no other crate defines.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{PipelineOptions, TreeOptions};
use crate::EventKind;

/// The range of λ, and the values to hit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Lambda {
    /// The lower bound. The run ends on a bound, exactly.
    pub min: f64,
    /// The upper bound.
    pub max: f64,
    /// Which way λ moves first. Default: up, unless the start lies on `max`.
    #[serde(default)]
    pub direction: Option<Direction>,
    /// Values that get a point and an event each time the curve passes them.
    #[serde(default)]
    pub targets: Vec<f64>,
    /// The change of λ that counts as one unit of arclength. Default: see [`Steps`].
    #[serde(default)]
    pub scale: Option<f64>,
}

/// The second parameter of a curve of bifurcations: its name, its range, and the values to hit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Follow {
    /// Its name.
    pub parameter: String,
    /// The lower bound.
    pub min: f64,
    /// The upper bound.
    pub max: f64,
    /// Which way it moves first. Default: the curve is traced both ways.
    #[serde(default)]
    pub direction: Option<Direction>,
    /// Values that get a point and an event each time the curve passes them.
    #[serde(default)]
    pub targets: Vec<f64>,
    /// How often to go on to the curves that are born at Bogdanov-Takens and generalized Hopf points.
    #[serde(default)]
    pub depth: usize,
}

impl Follow {
    /// The parameter of this name, between these bounds.
    pub fn new(parameter: &str, min: f64, max: f64) -> Self {
        Self {
            parameter: parameter.into(),
            min,
            max,
            direction: None,
            targets: Vec::new(),
            depth: 0,
        }
    }

    /// The same range, for λ.
    pub(crate) fn as_lambda(&self) -> Lambda {
        Lambda {
            min: self.min,
            max: self.max,
            direction: self.direction,
            targets: self.targets.clone(),
            scale: None,
        }
    }
}

/// Which way λ moves first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    /// Towards `lambda.max`.
    Increasing,
    /// Towards `lambda.min`.
    Decreasing,
}

/// The limits on a step.
///
/// If `initial` or `max` is given, lengths are 2-norms of z, in the problem's
/// [scales](crate::Problem::scales). If neither is, lengths are relative: λ is measured by its
/// range and x by its size at the start, and the longest step grows with x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Steps {
    /// The first step. Default: `max`/10.
    pub initial: Option<f64>,
    /// The run stops when the step falls below this. Default: `max`/10⁶.
    pub min: Option<f64>,
    /// The longest step. Default: 10·`initial`, or a relative 0.05.
    pub max: Option<f64>,
    /// The most that the tangent may turn in one step, in degrees.
    pub max_turn: f64,
}

impl Default for Steps {
    fn default() -> Self {
        Self {
            initial: None,
            min: None,
            max: None,
            max_turn: 90.0,
        }
    }
}

/// How steps are chosen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SchedulerChoice {
    /// A chain of points that converge side by side, on any number of workers. The default.
    Pipeline(PipelineOptions),
    /// Natural continuation in λ, which stops at a fold.
    Natural,
    /// Pseudo-arclength with a step that doubles or halves: the paper's baseline.
    Serial,
    /// Pseudo-arclength with a step that follows the curvature.
    Curvature,
    /// The paper's tree of speculative steps.
    Tree(TreeOptions),
}

impl Default for SchedulerChoice {
    fn default() -> Self {
        Self::Pipeline(PipelineOptions::default())
    }
}

impl SchedulerChoice {
    /// The name that `--scheduler` and `summary.json` use.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Pipeline(_) => "pipeline",
            Self::Natural => "natural",
            Self::Serial => "serial",
            Self::Curvature => "curvature",
            Self::Tree(_) => "tree",
        }
    }
}

/// Which branches a diagram follows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DiagramOptions {
    /// The most switches between the start and a branch.
    pub depth: usize,
    /// The kinds of event to switch at. Default: branch points, Hopf points and period doublings.
    pub kinds: Vec<EventKind>,
    /// If there are any, switch only at events whose λ lies in one of these ranges.
    pub within: Vec<(f64, f64)>,
    /// Values of λ at which to look for branches that meet no known one, by deflation. They become targets too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub detached: Vec<f64>,
    /// Stop short at this many branches.
    pub max_branches: usize,
}

impl Default for DiagramOptions {
    fn default() -> Self {
        Self {
            depth: 2,
            kinds: EventKind::SWITCHES.into(),
            within: Vec::new(),
            detached: Vec::new(),
            max_branches: 100,
        }
    }
}

/// When to stop before the curve leaves the range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Stop {
    /// Stop, successfully, at this many points, the start included.
    pub max_points: Option<usize>,
    /// Stop short after this many rounds. The default ends a curve that never leaves the range.
    pub max_rounds: u64,
    /// Stop cleanly after this much wall time. A resumed run gets as much again.
    pub max_seconds: Option<f64>,
    /// Stop, successfully, at the first point where one of these holds.
    pub when: Vec<Condition>,
}

impl Default for Stop {
    fn default() -> Self {
        Self {
            max_points: None,
            max_rounds: 1_000_000,
            max_seconds: None,
            when: Vec::new(),
        }
    }
}

/// A condition on a monitor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Condition {
    /// The monitor of this name is above this value.
    Above(String, f64),
    /// The monitor of this name is below this value.
    Below(String, f64),
}

impl Condition {
    pub(crate) fn parts(&self) -> (&str, f64) {
        let (Self::Above(monitor, limit) | Self::Below(monitor, limit)) = self;
        (monitor, *limit)
    }
}

/// Where results go.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Output {
    /// The run folder, relative to the working directory. With none, the library keeps the points
    /// in memory, and the command uses `runs/` and the name of the config.
    pub directory: Option<PathBuf>,
    /// Replace a run that the folder already holds.
    pub overwrite: bool,
    /// Go on from the folder's checkpoint. With none there, start afresh; with a finished run
    /// there, do nothing.
    pub resume: bool,
    /// Draw the tree of every round, as Graphviz files in `trees/`.
    pub graphviz: bool,
    /// The command prints nothing but errors and warnings.
    pub quiet: bool,
}

/// How MPI ranks are used. Without several ranks, these have no effect.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Mpi {
    /// Rank 0 only schedules and writes, and takes no corrector steps.
    pub dedicated_master: bool,
    /// The seconds of silence after which a rank is taken for dead. Ranks also talk during a
    /// step, so this need not exceed the time of one.
    pub timeout: f64,
}

impl Default for Mpi {
    fn default() -> Self {
        Self {
            dedicated_master: false,
            timeout: 300.0,
        }
    }
}

/// How periodic orbits and boundary value problems are discretised.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OrbitOptions {
    /// The method for orbits. A boundary value problem always gets collocation.
    pub method: OrbitMethod,
    /// The error in each unknown that the mesh aims to stay below, as a fraction of that unknown's range.
    /// λ and the period are far more accurate than that.
    pub tolerance: f64,
}

impl Default for OrbitOptions {
    fn default() -> Self {
        Self {
            method: OrbitMethod::Auto,
            tolerance: 1e-6,
        }
    }
}

/// How periodic orbits are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum OrbitMethod {
    /// Collocation, unless the problem has over 64 equations, a continuous symmetry or a time-stepper of its own.
    Auto,
    /// Polynomials on an adaptive mesh, with dense matrices.
    Collocation,
    /// Multiple shooting, with no dense matrix.
    Shooting,
}
