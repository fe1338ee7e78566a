//! The arguments of the commands, and how their flags override a config.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use pampac::config::{Overrides, SchedulerChoice};
use pampac::{Config, InputError, Side};

#[derive(Debug, Args)]
pub struct SwitchArguments {
    /// The folder of a run that was traced with --bifurcations
    #[arg(long, value_name = "DIR")]
    pub from: PathBuf,
    /// The row of its events.csv, from 0
    #[arg(long, value_name = "N")]
    pub event: usize,
    /// The half of the new branch, at a branch point
    #[arg(long, default_value = "plus")]
    side: SideName,
    /// Which of the branches through a multiple branch point, from 0
    #[arg(long, value_name = "K", default_value = "0")]
    pub branch: usize,
    #[command(flatten)]
    pub run: RunArguments,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum SideName {
    Plus,
    Minus,
}

impl SwitchArguments {
    pub fn side(&self) -> Side {
        match self.side {
            SideName::Plus => Side::Plus,
            SideName::Minus => Side::Minus,
        }
    }

    /// The config with the flags applied. By default the new run lies beside the old.
    pub fn load_config(&self) -> Result<Config, InputError> {
        let suffix = pampac::half_name(self.event, (self.branch, self.side()));
        config_beside(&self.run, &self.from, &suffix)
    }
}

#[derive(Debug, Args)]
pub struct FollowArguments {
    /// The folder of a run with named parameters
    #[arg(long, value_name = "DIR")]
    pub from: PathBuf,
    /// The row of its events.csv, from 0. Without it, the last orbit is followed and keeps its period
    #[arg(long, value_name = "N")]
    pub event: Option<usize>,
    #[command(flatten)]
    pub run: RunArguments,
}

impl FollowArguments {
    /// As for a switch.
    pub fn load_config(&self) -> Result<Config, InputError> {
        let start = self.event.map_or("end".into(), |event| event.to_string());
        config_beside(&self.run, &self.from, &format!("follow-{start}"))
    }
}

/// The config of a run that starts from another. Without `--out`, its folder has that one's name and this suffix.
fn config_beside(run: &RunArguments, from: &Path, suffix: &str) -> Result<Config, InputError> {
    let mut config = run.load_config()?;
    if run.out.is_none() {
        let from = from.components().as_path();
        let mut name = if from.file_name().is_some() {
            from.as_os_str().to_owned()
        } else {
            from.join("branch").into()
        };
        name.push(format!("-{suffix}"));
        config.output.directory = Some(name.into());
    }
    let place = |path: &Path| path.canonicalize().ok();
    if config
        .output
        .directory
        .as_deref()
        .and_then(place)
        .is_some_and(|out| Some(out) == place(from))
    {
        return Err(InputError::new(
            "this is the folder of the run to switch from",
            "choose another",
        )
        .at_key("--out"));
    }
    Ok(config)
}

#[derive(Debug, Args)]
pub struct OrbitsArguments {
    /// Look for an orbit near the start point with about this period, which may be unstable
    /// [default: simulate from there until the motion settles]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = parse_period, conflicts_with = "profile")]
    pub period: Option<f64>,
    /// A guess for one whole period, as text or .npy: rows of t and the state. λ is the start point's
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,
    #[command(flatten)]
    pub run: RunArguments,
}

fn parse_period(text: &str) -> Result<f64, &'static str> {
    let period = text.parse().ok();
    period
        .filter(|period: &f64| *period > 0.0 && period.is_finite())
        .ok_or("give a positive number, such as 6.28")
}

#[derive(Debug, Args)]
pub struct BvpArguments {
    /// A guess for the solution, as text or .npy: rows of t, from 0 to 1, and the state. λ is the
    /// start point's [default: the start point's state at all times]
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,
    #[command(flatten)]
    pub run: RunArguments,
}

#[derive(Debug, Args)]
pub struct ReportArguments {
    /// The run folders, or one diagram's
    #[arg(required = true, value_name = "DIR")]
    pub directories: Vec<PathBuf>,
    /// The file to write [default: report.html in the run folder, or here for several runs]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct ConvertArguments {
    /// The parameters.txt
    pub file: PathBuf,
    /// The file to write [default: print it]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "out")]
    pub overwrite: bool,
}

#[derive(Debug, Args)]
pub struct InitArguments {
    /// The file to write
    #[arg(default_value = "pampac.ron")]
    pub file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    pub overwrite: bool,
}

#[derive(Debug, Args)]
pub struct RunArguments {
    /// The config file: RON, or the original library's parameters.txt. Flags override it
    pub config: PathBuf,
    /// The run folder [default: runs/ and the name of the config]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace a run that the folder already holds
    #[arg(long)]
    overwrite: bool,
    /// Go on from the run folder's checkpoint, or start afresh if it has none
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// Take the problem from a shared library, in C or Fortran
    #[arg(long, value_name = "FILE")]
    pub library: Option<PathBuf>,
    /// The index of λ in the library's z, from 0 [default: the last]
    #[arg(long, value_name = "I")]
    pub lambda_index: Option<usize>,
    /// The library's functions return void, as in the paper
    #[arg(long)]
    pub ignore_status: bool,
    /// How a Newton step is solved
    #[arg(long)]
    corrector: Option<CorrectorName>,
    /// How steps are chosen
    #[arg(long)]
    scheduler: Option<SchedulerName>,
    /// Let the pipeline go on without waiting for rounds to end; its points then vary
    #[arg(long)]
    asynchronous: bool,
    /// The depth of the tree
    #[arg(long, value_name = "D")]
    depth: Option<usize>,
    /// The multiples of the step that the tree tries, such as 0.75,1,2
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    scales: Option<Vec<f64>>,
    /// How many corrector steps may run at once [default: the cores at hand, or the MPI ranks]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    /// Schedule for N workers while computing on the cores at hand
    #[arg(long)]
    simulate: bool,
    /// The start point z, as text or .npy
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// The folder of an earlier run, such as on a coarser grid, to correct all along at once
    #[arg(long, value_name = "DIR")]
    guide: Option<PathBuf>,
    /// Also find stability, branch points, Hopf points, period doublings and tori
    #[arg(long)]
    bifurcations: bool,
    /// Stop, successfully, after N points, the start included
    #[arg(long, value_name = "N")]
    max_points: Option<usize>,
    /// Stop cleanly after this much wall time, so that the run can be resumed
    #[arg(long, value_name = "SECONDS")]
    max_seconds: Option<f64>,
    /// Make each worker a group of this many MPI ranks, on which the library builds its problem
    #[arg(long, value_name = "N")]
    pub ranks_per_worker: Option<usize>,
    /// Under MPI, keep rank 0 for scheduling and writing
    #[arg(long)]
    dedicated_master: bool,
    /// First compare the problem's derivatives with differences of F
    #[arg(long)]
    check_derivatives: bool,
    /// Draw the tree of every round, as Graphviz files in the run folder
    #[arg(long)]
    graphviz: bool,
    /// Print nothing but errors and warnings
    #[arg(long, short)]
    quiet: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum CorrectorName {
    /// LU factorisation of the dense Jacobian
    DenseLu,
    /// Factorisation of the sparse Jacobian
    SparseLu,
    /// Newton-GMRES, with no matrix
    Gmres,
    /// GMRES with an incomplete factorisation of the sparse Jacobian
    IncompleteLu,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum SchedulerName {
    /// A chain of points that converge side by side, on any number of workers
    Pipeline,
    /// Natural continuation in λ, which stops at a fold
    Natural,
    /// Pseudo-arclength, doubling and halving the step: the paper's baseline
    Serial,
    /// Pseudo-arclength with a step that follows the curvature
    Curvature,
    /// The paper's tree of speculative steps
    Tree,
}

impl RunArguments {
    /// The config file with the flags applied.
    pub fn load_config(&self) -> Result<Config, InputError> {
        let mut config = Config::load(&self.config)?;
        let shape = (self.depth.map(|_| "--depth")).or(self.scales.as_ref().map(|_| "--scales"));
        let scheduler = self.scheduler.or(shape.map(|_| SchedulerName::Tree));
        let overrides = Overrides {
            corrector: self.corrector.and_then(name_of),
            scheduler: scheduler.and_then(name_of),
            workers: self.workers,
            max_points: self.max_points,
            bifurcations: self.bifurcations.then_some(true),
            guide: self.guide.clone(),
            out: self.out.clone(),
            overwrite: self.overwrite,
            resume: self.resume,
        };
        overrides.apply(&mut config)?;
        if let SchedulerChoice::Tree(tree) = &mut config.scheduler {
            tree.depth = self.depth.unwrap_or(tree.depth);
            tree.scales = self.scales.as_ref().unwrap_or(&tree.scales).clone();
        } else if let Some(flag) = shape {
            return Err(needs_scheduler(flag, "tree"));
        }
        match &mut config.scheduler {
            SchedulerChoice::Pipeline(options) => options.asynchronous |= self.asynchronous,
            _ if self.asynchronous => return Err(needs_scheduler("--asynchronous", "pipeline")),
            _ => {}
        }
        config.simulate |= self.simulate;
        config.start = self.start.clone().or(config.start);
        config.check_derivatives |= self.check_derivatives;
        config.stop.max_seconds = self.max_seconds.or(config.stop.max_seconds);
        config.mpi.dedicated_master |= self.dedicated_master;
        config.output.graphviz |= self.graphviz;
        config.output.quiet |= self.quiet;
        let default = || Path::new("runs").join(self.config.file_stem().unwrap_or_default());
        config.output.directory.get_or_insert_with(default);

        if self.graphviz && !matches!(config.scheduler, SchedulerChoice::Tree(_)) {
            return Err(needs_scheduler("--graphviz", "tree"));
        }
        config
            .validate()
            .map_err(|error| self.blame_flag(config.place(error)))?;
        Ok(config)
    }

    /// Likewise for a diagram, whose depth `--depth` is.
    pub fn load_diagram_config(&mut self) -> Result<Config, InputError> {
        let depth = self.depth.take();
        let mut config = self.load_config()?;
        config.diagram.depth = depth.unwrap_or(config.diagram.depth);
        config.validate().map_err(|error| error.at_key("--depth"))?;
        Ok(config)
    }

    /// Points an error about a key at the flag that set it, if one did.
    pub fn blame_flag(&self, mut error: InputError) -> InputError {
        let flag = match error.key.as_deref() {
            Some("corrector") if self.corrector.is_some() => "--corrector",
            Some("scheduler" | "scheduler.depth") if self.depth.is_some() => "--depth",
            Some("scheduler.scales" | "scheduler.depth") if self.scales.is_some() => "--scales",
            Some("guide") if self.guide.is_some() => "--guide",
            Some("workers") if self.workers.is_some() => "--workers",
            Some("stop.max_points") if self.max_points.is_some() => "--max-points",
            Some("stop.max_seconds") if self.max_seconds.is_some() => "--max-seconds",
            _ => return error,
        };
        (error.file, error.line) = (None, None);
        error.at_key(flag)
    }
}

fn name_of(value: impl ValueEnum) -> Option<String> {
    Some(value.to_possible_value()?.get_name().into())
}

fn needs_scheduler(flag: &str, scheduler: &str) -> InputError {
    let help = format!("leave it out, or use --scheduler {scheduler}");
    InputError::new(format!("this flag is for the {scheduler} scheduler"), help).at_key(flag)
}
