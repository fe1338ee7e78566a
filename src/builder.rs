//! How a program starts a run.

#[cfg(unix)]
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pampac_orbits::Conditions;
#[cfg(unix)]
use pampac_workers::processes::Launcher;
use pampac_workers::{Factories, Groups};

use crate::diagram::trace::trace_diagram;
use crate::run::backend::{Backend, Travels};
use crate::run::corrector::Decision;
use crate::run::guide::Guides;
use crate::run::interrupt::Interrupt;
use crate::run::locus::LocusStart;
use crate::run::observers::Observers;
use crate::run::parameters;
use crate::run::prepare::RunInput;
use crate::run::setup::{Setup, SetupInput};
use crate::run::start::Start;
use crate::{
    Config, Corrector, Curve, DerivativeReport, Diagram, Error, Guess, InputError, Point, Problem,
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
    config: Config,
    backend: Backend<'a>,
    observers: Observers<'a>,
    guides: Vec<&'a Curve>,
    handles_signals: bool,
    flag: Option<Arc<AtomicBool>>,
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
        Self {
            config: config.clone(),
            backend: Backend::new(Factories {
                problem: Box::new(move || Box::new(new_problem())),
                corrector: None,
                stack: STACK,
            }),
            observers: Observers::default(),
            guides: Vec::new(),
            handles_signals: false,
            flag: None,
        }
    }

    /// Gives each worker a corrector from `new_corrector`, in place of the one in the config.
    pub fn corrector<C: Corrector + 'a>(
        mut self,
        mut new_corrector: impl FnMut() -> C + 'a,
    ) -> Self {
        self.backend.factories.corrector = Some(Box::new(move || Box::new(new_corrector())));
        self
    }

    /// Has the pipeline correct all along an earlier curve at once: one from a coarser grid, or of a neighbouring problem.
    ///
    /// A guide only saves time. If it is wrong or short, the curve and its events are those that the run finds
    /// without it. One with other unknowns needs [`Problem::prolong`]. Of several, such as the branches of a diagram,
    /// each curve takes the one that passes nearest to its start.
    ///
    /// ```
    /// use pampac::{Config, Run};
    ///
    /// let cusp = |a: f64| pampac::from_fn(1, move |x, lambda, f| f[0] = lambda + a * x[0] - x[0].powi(3));
    /// let mut config = Config::new(-6.0, 6.0);
    /// (config.workers, config.simulate) = (Some(32), true);
    /// let first = Run::new(cusp(1.01), &config).trace(&[-2.0], -6.0)?;
    /// let second = Run::new(cusp(1.0), &config).guide(&first).trace(&[-2.0], -6.0)?;
    /// assert!(second.statistics().total_rounds < first.statistics().total_rounds);
    /// # Ok::<(), pampac::Error>(())
    /// ```
    pub fn guide(mut self, curve: &'a Curve) -> Self {
        self.guides.push(curve);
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
        self.backend.factories.stack = bytes;
        self
    }

    /// Runs on the ranks of this communicator, in a program that has initialised MPI itself.
    ///
    /// All of them must call this, and then trace, on the thread that may call MPI. pampac works
    /// on a duplicate, so its messages never meet the program's.
    #[cfg(feature = "mpi")]
    pub fn communicator(mut self, communicator: &impl crate::mpi::traits::Communicator) -> Self {
        self.backend.channel = Some(pampac_mpi::Channel::over(communicator));
        self
    }

    /// Runs on groups of ranks, each of which is one worker. The problem must be built on this one's communicator.
    ///
    /// Its callbacks then run on the calling thread, and may call MPI. With several ranks in a group, they
    /// take and fill this rank's part of each vector, and so does the start. Every rank must make the same calls.
    #[cfg(feature = "mpi")]
    pub fn on_group(self, group: &crate::WorkerGroup) -> Self {
        self.on_groups(group.groups.clone())
    }

    /// The same, for the Python package, whose MPI is mpi4py's.
    #[doc(hidden)]
    pub fn on_groups(mut self, groups: Groups) -> Self {
        self.backend.groups = Some(groups);
        self
    }

    /// Traces the curve from near (`x`, `lambda`). See [`trace`].
    pub fn trace(self, x: &[f64], lambda: f64) -> Result<Curve, Error> {
        self.run(|_| Start::Apart(x, lambda))
    }

    /// Traces the curve from near `z`, which holds λ too.
    pub fn trace_from(self, z: &[f64]) -> Result<Curve, Error> {
        self.run(|_| Start::Whole(z.into()))
    }

    /// Traces the periodic orbits of the problem's flow, from a simulation or a guess at this λ. If the problem has a
    /// [forcing period](Problem::forcing_period), the orbits have that, or a multiple of it.
    ///
    /// The z of a point is a state on the orbit, the period, and λ. [`Curve::profile`] gives the whole orbit.
    ///
    /// ```
    /// use pampac::{Config, Guess, Run};
    ///
    /// let van_der_pol = pampac::from_fn(2, |x, mu, f| {
    ///     f.copy_from_slice(&[x[1], mu * (1.0 - x[0] * x[0]) * x[1] - x[0]]);
    /// });
    /// let curve = Run::new(van_der_pol, &Config::new(1.0, 100.0)).orbits(&Guess::from_state(&[2.0, 0.0]), 1.0)?;
    /// assert!((curve.monitor("period").unwrap()[0] - 6.6632869).abs() < 1e-6);
    /// # Ok::<(), pampac::Error>(())
    /// ```
    pub fn orbits(self, guess: &Guess, lambda: f64) -> Result<Curve, Error> {
        self.run(|_| Start::Guess(guess, lambda, Conditions::Periodic))
    }

    /// Traces the solutions of du/dt = F(u, λ, t) on [0, 1] that meet the problem's [boundary](Problem::boundary) and
    /// [integral](Problem::integrands) conditions.
    ///
    /// The z of a point is u(0), and λ. [`Curve::profile`] gives the whole solution.
    pub fn boundary_value(self, guess: &Guess, lambda: f64) -> Result<Curve, Error> {
        self.run(|_| Start::Guess(guess, lambda, Conditions::Boundary))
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
        self.switch_to(from, event, 0, side)
    }

    /// Like [`switch`](Self::switch), to one of the [branches](crate::Event::branches) through a multiple branch point.
    /// They count from 0.
    pub fn switch_to(
        mut self,
        from: &Curve,
        event: usize,
        branch: usize,
        side: Side,
    ) -> Result<Curve, Error> {
        parameters::inherit(from, &mut self.config);
        self.run(|config| Start::at_event(from, event, (branch, side), config))
    }

    /// Follows a bifurcation of another curve in two parameters: its λ, and the one that the config's `follow` names.
    ///
    /// `event` is the index of a fold, a branch point that breaks a symmetry, a Hopf point, a period doubling or a torus. The
    /// result has a branch for each way from there. On a curve of bifurcations, it may be a point at which another is born.
    /// [`Curve::values`] gives the parameters along it.
    ///
    /// ```
    /// use pampac::config::{Config, Follow};
    /// use pampac::{EventKind, Run};
    ///
    /// let problem = pampac::from_named_fn(1, &[("a", 0.0), ("b", 1.0)], |x, p, f| f[0] = p[0] + p[1] * x[0] - x[0].powi(3));
    /// let mut config = Config::new(-6.0, 6.0);
    /// config.vary = Some("a".into());
    /// let curve = pampac::trace(problem.clone(), &[-2.0], -6.0, &config)?;
    /// config.follow = Some(Follow::new("b", -1.0, 2.0));
    /// let folds = Run::new(problem, &config).follow(&curve, 0)?;
    /// assert_eq!(folds.branches()[1].curve.events()[0].kind, EventKind::Cusp);
    /// # Ok::<(), pampac::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for a [`diagram`](Self::diagram).
    pub fn follow(self, from: &Curve, event: usize) -> Result<Diagram, Error> {
        self.run_diagram(|config| {
            Start::Locus(LocusStart::at_event(from, Some(event), config).map(Box::new))
        })
    }

    /// Like [`follow`](Self::follow), for the last orbit of a branch, which keeps its period. If the branch has ended because
    /// that grows without bound, the result is next to the curve of homoclinic orbits.
    pub fn follow_last_orbit(self, from: &Curve) -> Result<Diagram, Error> {
        self.run_diagram(|config| {
            Start::Locus(LocusStart::at_event(from, None, config).map(Box::new))
        })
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
        self.run_diagram(|_| Start::Apart(x, lambda))
    }

    /// Like [`diagram`](Self::diagram), from near `z`, which holds λ too.
    pub fn diagram_from(self, z: &[f64]) -> Result<Diagram, Error> {
        self.run_diagram(|_| Start::Whole(z.into()))
    }

    /// Compares the derivatives that the problem supplies with differences of its F, at `z`.
    pub fn check_derivatives(mut self, z: &[f64]) -> Result<DerivativeReport, Error> {
        let problem = (self.backend.factories.problem)();
        let named =
            parameters::of(&*problem, &self.config).map_err(|error| self.config.place(error))?;
        let input = SetupInput {
            parameters: named,
            ..SetupInput::default()
        };
        let by_size = |config: &Config| Ok(Decision::by_size(config.corrector, z.len(), None));
        let setup = (self.config.validate())
            .and_then(|()| Setup::new(&*problem, z, &self.config, input, by_size))
            .map_err(|error| self.config.place(error))?;
        Ok(setup.check_derivatives(z, &mut self.backend.factories)?)
    }

    /// Has the jobs done by processes, unless MPI ranks do them.
    #[cfg(unix)]
    #[doc(hidden)]
    pub fn on_processes(mut self, launcher: impl Launcher + 'a) -> Self {
        self.backend.launcher = Some(Box::new(launcher));
        self
    }

    /// In a worker process: does the jobs that come through the socket, on this thread.
    #[cfg(unix)]
    #[doc(hidden)]
    pub fn serve(mut self, socket: UnixStream) {
        pampac_workers::processes::serve(socket, &mut self.backend.factories);
    }

    /// In a worker process that cannot serve: has the run end with this error.
    #[cfg(unix)]
    #[doc(hidden)]
    pub fn decline(socket: &UnixStream, error: &InputError) {
        pampac_workers::processes::decline(socket, error);
    }

    /// Has `trace` make a curve or a diagram. Its start is made only then, since that may take sums over a spread x.
    fn conclude<'z, T: Travels>(
        self,
        start: impl FnOnce(&mut Config) -> Start<'z>,
        trace: impl FnOnce(RunInput<'a, 'z>, &mut Backend<'a>, &Arc<Interrupt>) -> Result<T, InputError>,
    ) -> Result<T, InputError>
    where
        'a: 'z,
    {
        let interrupt = Arc::new(Interrupt::new(self.config.stop.max_seconds, self.flag));
        #[cfg(unix)]
        if self.handles_signals
            && let Err(error) = crate::run::signals::listen(&interrupt)
        {
            let message = format!("cannot handle signals: {error}");
            return Err(InputError::new(message, "check the limits of this process"));
        }
        self.backend
            .conclude((&self.config, &interrupt), |backend| {
                let mut config = self.config.clone();
                let input = RunInput {
                    start: start(&mut config),
                    config,
                    observers: self.observers,
                    guides: Guides::new(self.guides),
                    cores: None,
                    superseded: Vec::new(),
                };
                trace(input, backend, &interrupt)
            })
    }

    fn run<'z>(self, start: impl FnOnce(&mut Config) -> Start<'z>) -> Result<Curve, Error>
    where
        'a: 'z,
    {
        match self.conclude(start, |input, backend, interrupt| {
            backend.run(input, interrupt)
        })? {
            curve if curve.outcome().reached_goal() => Ok(curve),
            curve => Err(Error::StoppedShort(Box::new(curve))),
        }
    }

    fn run_diagram<'z>(self, start: impl FnOnce(&mut Config) -> Start<'z>) -> Result<Diagram, Error>
    where
        'a: 'z,
    {
        match self.conclude(start, trace_diagram)? {
            diagram if diagram.reached_goal() => Ok(diagram),
            diagram => Err(Error::IncompleteDiagram(Box::new(diagram))),
        }
    }
}
