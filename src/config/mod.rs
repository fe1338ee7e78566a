//! The settings of a run, from a RON file or from code.
//!
//! A field's path is its key in the file: `config.step.max` is `step: (max: …)`.

mod original;
mod outline;
mod overrides;
mod source;
mod validate;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use pampac_krylov::{CorrectorChoice, Eigensolver, Forcing, GmresOptions, StabilityOptions};
pub use pampac_tree::{Convergence, PipelineOptions, TreeOptions};
use ron::value::RawValue;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::overrides::{Overrides, choose};
use self::source::Source;
use crate::{EventKind, InputError};

/// The version of the config format that this release writes.
const FORMAT_VERSION: u32 = 1;

/// The settings of a run. All but the range of λ have defaults.
///
/// ```
/// use pampac::config::{Config, SchedulerChoice};
///
/// let mut config: Config = "(lambda: (min: 0, max: 4), corrector: DenseLu)".parse()?;
/// config.scheduler = SchedulerChoice::Serial;
/// config.stop.max_points = Some(100);
/// # Ok::<(), pampac::InputError>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    #[serde(default = "first_format_version")]
    format_version: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    problem: Option<Box<RawValue>>,
    /// The file that holds the start point, for [`StartPoint::read`](crate::StartPoint::read).
    /// In a config file, it is relative to that file.
    #[serde(default)]
    pub start: Option<PathBuf>,
    /// The range of λ, and the values to hit.
    pub lambda: Lambda,
    /// The limits on a step.
    #[serde(default)]
    pub step: Steps,
    /// When a corrector sequence has converged or failed.
    #[serde(default)]
    pub convergence: Convergence,
    /// How a Newton step is solved.
    #[serde(default)]
    pub corrector: CorrectorChoice,
    /// How steps are chosen.
    #[serde(default)]
    pub scheduler: SchedulerChoice,
    /// How many corrector steps may run at once. Default: the cores at hand, or the MPI ranks.
    #[serde(default)]
    pub workers: Option<usize>,
    /// Schedule for `workers`, but start no more threads than there are cores.
    #[serde(default)]
    pub simulate: bool,
    /// Compare the problem's derivatives with differences of F before the run, and refuse to run
    /// if one is wrong.
    #[serde(default)]
    pub check_derivatives: bool,
    /// Also find the stability of each point, and locate where it changes.
    #[serde(default)]
    pub bifurcations: bool,
    /// How the eigenvalues for that are computed.
    #[serde(default)]
    pub stability: StabilityOptions,
    /// Which branches a diagram follows.
    #[serde(default)]
    pub diagram: DiagramOptions,
    /// When to stop before the curve leaves the range.
    #[serde(default)]
    pub stop: Stop,
    /// Where results go.
    #[serde(default)]
    pub output: Output,
    /// How MPI ranks are used.
    #[serde(default)]
    pub mpi: Mpi,
    #[serde(skip)]
    source: Option<Arc<Source>>,
}

fn first_format_version() -> u32 {
    1
}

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
    /// Stop short at this many branches.
    pub max_branches: usize,
}

impl Default for DiagramOptions {
    fn default() -> Self {
        Self {
            depth: 2,
            kinds: EventKind::SWITCHES.into(),
            within: Vec::new(),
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

impl Config {
    /// The default settings for λ between these bounds.
    pub fn new(min: f64, max: f64) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            problem: None,
            start: None,
            lambda: Lambda {
                min,
                max,
                direction: None,
                targets: Vec::new(),
                scale: None,
            },
            step: Steps::default(),
            convergence: Convergence::default(),
            corrector: CorrectorChoice::default(),
            scheduler: SchedulerChoice::default(),
            workers: None,
            simulate: false,
            check_derivatives: false,
            bifurcations: false,
            stability: StabilityOptions::default(),
            diagram: DiagramOptions::default(),
            stop: Stop::default(),
            output: Output::default(),
            mpi: Mpi::default(),
            source: None,
        }
    }

    /// Reads and validates a RON file, or a `parameters.txt` of the original library.
    ///
    /// With the feature `mpi`, under a launcher, every rank must call this, and rank 0 reads.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let mut config = Self::from_source(Source::read(path)?)?;
        if let (Some(start), Some(folder)) = (&mut config.start, path.parent()) {
            *start = folder.join(&start);
        }
        Ok(config)
    }

    fn from_source(source: Source) -> Result<Self, InputError> {
        // The version comes first: keys of a later one would be reported as mistakes.
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u32,
        }
        if let Ok(Versioned { format_version }) = source.parse() {
            validate::format_version(format_version).map_err(|error| source.place(error))?;
        }
        let mut config: Self = source.parse()?;
        config.source = Some(Arc::new(source));
        config.validate().map_err(|error| config.place(error))?;
        Ok(config)
    }

    /// The value of the key `problem`, which the library leaves to the program to interpret.
    pub fn problem<T: DeserializeOwned>(&self) -> Result<Option<T>, InputError> {
        #[derive(Deserialize)]
        struct Section<T> {
            problem: Option<T>,
        }
        let section = self
            .source
            .as_ref()
            .map(|source| source.parse::<Section<T>>());
        Ok(section.transpose()?.and_then(|section| section.problem))
    }

    /// The name that the value of `problem` begins with.
    #[doc(hidden)]
    pub fn problem_name(&self) -> Option<&str> {
        let text = self.problem.as_ref()?.trim().get_ron();
        text.split(|c: char| !c.is_alphanumeric()).next()
    }

    /// Replaces the `problem` that the run folder records.
    #[doc(hidden)]
    pub fn set_problem(&mut self, ron: &str) -> Result<(), InputError> {
        let value = RawValue::from_boxed_ron(ron.into());
        self.problem = Some(value.map_err(|error| {
            InputError::new(error.to_string(), "give a RON value").at_key("problem")
        })?);
        Ok(())
    }

    /// What was ignored in reading a `parameters.txt`.
    pub fn warnings(&self) -> Vec<String> {
        self.source
            .as_ref()
            .map(|source| source.warnings())
            .unwrap_or_default()
    }

    /// The text of a RON file with the same settings, if this was read from a `parameters.txt`.
    #[doc(hidden)]
    pub fn converted(&self) -> Option<&str> {
        self.source.as_ref()?.converted()
    }

    /// Gives an error about a key the file and line where that key stands.
    pub fn place(&self, error: InputError) -> InputError {
        match &self.source {
            Some(source) if error.key.is_some() && error.file.is_none() => source.place(error),
            _ => error,
        }
    }

    /// The text of a config file that repeats this run, and replaces none.
    pub(crate) fn as_run(&self) -> Result<String, ron::Error> {
        let mut config = self.clone();
        (config.output.overwrite, config.output.resume) = (false, false);
        config.start = config
            .start
            .map(|start| std::path::absolute(&start).unwrap_or(start));
        config.problem = config.problem.map(RawValue::trim_boxed);
        let style = ron::ser::PrettyConfig::new().compact_arrays(true);
        Ok(source::dialect().to_string_pretty(&config, style)? + "\n")
    }
}

impl std::str::FromStr for Config {
    type Err = InputError;

    /// Parses and validates the text of a RON file.
    fn from_str(text: &str) -> Result<Self, InputError> {
        Self::from_source(Source::new(text.to_owned(), None)?)
    }
}
