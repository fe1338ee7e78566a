//! How a program starts a run.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

#[cfg(unix)]
use crate::Launcher;
use crate::bifurcation::switching::Switch;
use crate::run::interrupt::Interrupt;
use crate::run::observers::Observers;
use crate::run::prepare::Start;
use crate::run::setup::{Setup, SetupInput};
use crate::run::worker_spec::Factories;
use crate::{
    Config, Corrector, Curve, DerivativeReport, Diagram, Error, InputError, Point, Problem,
    Progress, Side,
};

/// Numerical code keeps large arrays on the stack. Pages that it does not touch cost nothing.
const STACK: usize = 64 << 20;

/// Traces the curve of `problem` from near (`x`, `lambda`).
///
/// `x` is z without λ. The start need not be converged: it is refined at fixed λ.
///
/// With `output.resume`, the run goes on from its checkpoint, and the start is not used.
///
/// With the feature `mpi`, under a launcher, every rank must call this. Rank 0's config and start
/// count, and all ranks get the result.
///
/// # Errors
/// [`Error::Input`] before any work, or [`Error::StoppedShort`], which holds the curve so far.
pub fn trace(
    problem: impl Problem + Clone,
    x: &[f64],
    lambda: f64,
    config: &Config,
) -> Result<Curve, Error> {
    Run::new(problem, config).trace(x, lambda)
}

/// A run that is being put together: [`trace`], with more options.
///
/// ```
/// use pampac::{Config, Outcome, Progress, Run};
///
/// let problem = pampac::from_fn(1, |x, lambda, f| f[0] = x[0].exp() - lambda);
/// let curve = Run::new(problem, &Config::new(1.0, 100.0))
///     .observe(|progress| {
///         if let Progress::Point { point, z, .. } = progress {
///             println!("λ = {}, x = {}", point.lambda, z[0]);
///         }
///     })
///     .stop_when(|_, z| z[0] > 2.0)
///     .trace(&[0.0], 1.0)?;
/// assert_eq!(curve.outcome(), Outcome::ConditionMet);
/// # Ok::<(), pampac::Error>(())
/// ```
#[must_use = "nothing runs until `trace` is called"]
pub struct Run<'a> {
    pub(crate) config: Config,
    pub(crate) factories: Factories<'a>,
    pub(crate) observers: Observers<'a>,
    pub(crate) handles_signals: bool,
    /// The bytes of stack for each thread that calls the problem.
    pub(crate) stack: usize,
    /// The files of an old diagram, which this run's first point is to remove.
    pub(crate) superseded: Vec<PathBuf>,
    pub(crate) flag: Option<Arc<AtomicBool>>,
    #[cfg(unix)]
    pub(crate) launcher: Option<Box<dyn Launcher + 'a>>,
    #[cfg(feature = "mpi")]
    pub(crate) channel: Option<std::rc::Rc<pampac_mpi::Channel>>,
}

impl<'a> Run<'a> {
    /// A run in which each worker gets a clone of `problem`.
    pub fn new(problem: impl Problem + Clone + 'a, config: &Config) -> Self {
        Self::from_factory(move || problem.clone(), config)
    }

    /// A run in which each worker gets a problem from `new_problem`.
    pub fn from_factory<P: Problem + 'a>(
        mut new_problem: impl FnMut() -> P + 'a,
        config: &Config,
    ) -> Self {
        Self::with_factories(
            Factories {
                problem: Box::new(move || Box::new(new_problem())),
                corrector: None,
            },
            config,
        )
    }

    pub(crate) fn with_factories(factories: Factories<'a>, config: &Config) -> Self {
        Self {
            config: config.clone(),
            factories,
            observers: Observers::default(),
            handles_signals: false,
            stack: STACK,
            superseded: Vec::new(),
            flag: None,
            #[cfg(unix)]
            launcher: None,
            #[cfg(feature = "mpi")]
            channel: None,
        }
    }

    /// Gives each worker a corrector from `new_corrector`, in place of the one in the config.
    pub fn corrector<C: Corrector + 'a>(
        mut self,
        mut new_corrector: impl FnMut() -> C + 'a,
    ) -> Self {
        self.factories.corrector = Some(Box::new(move || Box::new(new_corrector())));
        self
    }

    /// Adds an observer, which is told of each point, event and round as it happens.
    pub fn observe(mut self, observer: impl FnMut(Progress<'_>) + 'a) -> Self {
        self.observers.observers.push(Box::new(observer));
        self
    }

    /// Ends the run, successfully, at the first point for which `condition(point, z)` holds.
    pub fn stop_when(mut self, condition: impl FnMut(&Point, &[f64]) -> bool + 'a) -> Self {
        self.observers.conditions.push(Box::new(condition));
        self
    }

    /// Has SIGINT and SIGTERM end the run cleanly, as [`Outcome::Interrupted`]. A second signal
    /// ends the process at once. Without this call, pampac installs no handler.
    ///
    /// It has no effect outside Unix.
    ///
    /// [`Outcome::Interrupted`]: crate::Outcome::Interrupted
    pub fn handle_signals(mut self) -> Self {
        self.handles_signals = true;
        self
    }

    /// Ends the run cleanly when `flag` is set, from any thread. Under MPI, rank 0's flag counts.
    pub fn interrupt_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.flag = Some(flag);
        self
    }

    /// Gives each thread that the run starts for the problem a stack of so many bytes.
    #[doc(hidden)]
    pub fn stack(mut self, bytes: usize) -> Self {
        self.stack = bytes;
        self
    }

    /// Runs on the ranks of this communicator, in a program that has initialised MPI itself.
    ///
    /// All of them must call this, and then trace, on the thread that may call MPI. pampac works
    /// on a duplicate, so its messages never meet the program's.
    #[cfg(feature = "mpi")]
    pub fn communicator(mut self, communicator: &impl crate::mpi::traits::Communicator) -> Self {
        self.channel = Some(pampac_mpi::Channel::over(communicator).into());
        self
    }

    /// Traces the curve from near (`x`, `lambda`). See [`trace`].
    pub fn trace(self, x: &[f64], lambda: f64) -> Result<Curve, Error> {
        self.run(Start::Apart(x, lambda))
    }

    /// Traces the curve from near `z`, which holds λ too.
    pub fn trace_from(self, z: &[f64]) -> Result<Curve, Error> {
        self.run(Start::Whole(z))
    }

    /// Traces the branch that is born at an event of another curve, away from it.
    ///
    /// `event` is the index of a branch point, a Hopf point or a period doubling among the
    /// [events](Curve::events) of `from`. The problem is always the one that the first curve had.
    /// From a Hopf point, the branch is the periodic orbits of its flow: z is a point x of the orbit
    /// with any extra unknowns, then the period, then λ.
    ///
    /// ```
    /// use pampac::{Config, Run, Side};
    ///
    /// let problem = pampac::from_fn(1, |x, lambda, f| f[0] = lambda * x[0] - x[0].powi(3));
    /// let mut config = Config::new(-1.0, 4.0);
    /// config.bifurcations = true;
    /// let trivial = pampac::trace(problem.clone(), &[0.0], -1.0, &config)?;
    /// let branch = Run::new(problem, &config).switch(&trivial, 0, Side::Minus)?;
    /// let end = branch.solution(branch.points().len() - 1)?;
    /// assert!((end[0] + 2.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn switch(self, from: &Curve, event: usize, side: Side) -> Result<Curve, Error> {
        let switch = Switch::new(from, event, side, &self.config);
        self.run(Start::Switch(switch.map(Box::new)))
    }

    /// Traces the curve from near (`x`, `lambda`) with its bifurcations, then the branches that are
    /// born at those, and so on, as the config's `diagram` says.
    ///
    /// Unless the config has a direction, the first curve is traced both ways. With a folder, each
    /// branch gets a run folder in it.
    ///
    /// # Errors
    /// [`Error::Input`], or [`Error::IncompleteDiagram`], which holds the branches so far.
    pub fn diagram(self, x: &[f64], lambda: f64) -> Result<Diagram, Error> {
        self.run_diagram(Start::Apart(x, lambda))
    }

    /// Like [`diagram`](Self::diagram), from near `z`, which holds λ too.
    pub fn diagram_from(self, z: &[f64]) -> Result<Diagram, Error> {
        self.run_diagram(Start::Whole(z))
    }

    /// Compares the derivatives that the problem supplies with differences of its F, at `z`.
    pub fn check_derivatives(mut self, z: &[f64]) -> Result<DerivativeReport, Error> {
        let problem = (self.factories.problem)();
        let setup = (self.config.validate())
            .and_then(|()| Setup::new(&*problem, z, &self.config, SetupInput::default()))
            .map_err(|error| self.config.place(error))?;
        Ok(self.report_on_derivatives(&setup, z)?)
    }

    fn new_interrupt(&mut self) -> Result<Arc<Interrupt>, InputError> {
        let interrupt = Arc::new(Interrupt::new(
            self.config.stop.max_seconds,
            self.flag.take(),
        ));
        #[cfg(unix)]
        if self.handles_signals {
            crate::run::signals::listen(&interrupt).map_err(|error| {
                InputError::new(
                    format!("cannot handle signals: {error}"),
                    "check the limits of this process",
                )
            })?;
        }
        Ok(interrupt)
    }

    fn run_diagram(mut self, start: Start<'_>) -> Result<Diagram, Error> {
        let interrupt = self.new_interrupt()?;
        let diagram = self.trace_diagram(start, &interrupt)?;
        if diagram.reached_goal() {
            Ok(diagram)
        } else {
            Err(Error::IncompleteDiagram(Box::new(diagram)))
        }
    }

    fn run(mut self, start: Start<'_>) -> Result<Curve, Error> {
        let interrupt = self.new_interrupt()?;
        let curve = self.run_as_launched(start, &interrupt)?;
        if curve.outcome().reached_goal() {
            Ok(curve)
        } else {
            Err(Error::StoppedShort(Box::new(curve)))
        }
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn run_as_launched(
        mut self,
        start: Start<'_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Curve, InputError> {
        match (self.channel.take(), crate::launch::Launch::of_many()) {
            (Some(channel), _) if channel.size() > 1 => {
                self.run_on_ranks(&channel, start, interrupt)
            }
            (None, Some(launch)) => crate::main_rank::with_world(|channel| match channel {
                Some(channel) if channel.size() > 1 => self.run_on_ranks(channel, start, interrupt),
                Some(_) if launch.least_ranks() > 1 => {
                    Err(crate::run::backend::ranks::another_mpi(launch))
                }
                _ => self.run_here(start, interrupt),
            }),
            _ => self.run_here(start, interrupt),
        }
    }

    #[cfg(not(feature = "mpi"))]
    pub(crate) fn run_as_launched(
        self,
        start: Start<'_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Curve, InputError> {
        crate::main_rank::refuse_ranks()?;
        self.run_here(start, interrupt)
    }
}
