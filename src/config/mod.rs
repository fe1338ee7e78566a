//! The settings of a run, from a RON file or from code.
//!
//! A field's path is its key in the file: `config.step.max` is `step: (max: …)`.

mod named;
mod original;
mod outline;
mod overrides;
mod sections;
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
pub use self::sections::{
    Condition, DiagramOptions, Direction, Follow, Lambda, Mpi, OrbitMethod, OrbitOptions, Output,
    SchedulerChoice, Steps, Stop,
};
use self::source::Source;
use self::validate::FORMAT_VERSION;
use crate::InputError;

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
    /// The folder of an earlier run or diagram, along which this curve is corrected all at once. See
    /// [`Run::guide`](crate::Run::guide). In a config file, it is relative to that file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub guide: Option<PathBuf>,
    /// Values for the problem's [parameters](crate::Problem::parameters), by name. The others keep their defaults.
    #[serde(default, with = "named", skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<(String, f64)>,
    /// The name of the one that is λ. Default: that of the curve which this one starts from, or the only one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vary: Option<String>,
    /// The range of λ, and the values to hit.
    pub lambda: Lambda,
    /// The second parameter, for [`Run::follow`](crate::Run::follow).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub follow: Option<Follow>,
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
    /// How many corrector steps may run at once. Default: the MPI ranks; or the cores at hand, unless
    /// the steps are too cheap for more than one to pay.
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
    /// How orbits and boundary value problems are discretised.
    #[serde(default)]
    pub orbits: OrbitOptions,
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

impl Config {
    /// The default settings for λ between these bounds.
    pub fn new(min: f64, max: f64) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            problem: None,
            start: None,
            guide: None,
            parameters: Vec::new(),
            vary: None,
            follow: None,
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
            orbits: OrbitOptions::default(),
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
        for input in [&mut config.start, &mut config.guide].into_iter().flatten() {
            *input = path.parent().unwrap_or(Path::new("")).join(&input);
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

    /// Checks that the settings make sense. Loading a config and starting a run both do this.
    ///
    /// The error names the key; [`place`](Self::place) adds its file and line.
    pub fn validate(&self) -> Result<(), InputError> {
        validate::lambda(&self.lambda)?;
        validate::parameters(&self.parameters)?;
        self.follow.iter().try_for_each(validate::follow)?;
        validate::steps(&self.step)?;
        validate::convergence(&self.convergence)?;
        if let CorrectorChoice::Gmres(options) = &self.corrector {
            validate::gmres(options)?;
        }
        if let SchedulerChoice::Tree(options) = &self.scheduler {
            validate::tree(options)?;
        }
        if let Some(workers) = self.workers {
            validate::one_to("workers", workers, validate::MAX_WORKERS)?;
        }
        validate::stability(&self.stability)?;
        validate::orbits(&self.orbits)?;
        validate::diagram(&self.diagram, &self.lambda)?;
        validate::positive("mpi.timeout", self.mpi.timeout)?;
        validate::stop(&self.stop)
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
        for input in [&mut config.start, &mut config.guide].into_iter().flatten() {
            *input = std::path::absolute(&input).unwrap_or(input.clone());
        }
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
