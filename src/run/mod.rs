//! A run, from its input to its curve.
//!
//! [`setup`] turns the config and the problem into decisions. [`driver`] is the loop that joins
//! a scheduler to an executor, through a [`crew`]. It gets its first point from [`start`], has
//! [`survey`] look for jumps and events in each step, and hands the results to the [`recorder`].

mod crew;
mod diagnosis;
mod driver;
mod locate;
mod memory;
mod recorder;
mod setup;
mod start;
mod survey;

use pampac_tree::{Executor, Simulated, Threads, Worker};

use self::crew::Crew;
use self::recorder::{Observer, Recorder, StopCondition};
use self::setup::Setup;
use crate::outcome::Ending;
use crate::{
    Config, Corrector, Curve, DerivativeReport, Error, Failure, InputError, Layout, Outcome, Point,
    Problem, Progress,
};

/// Traces the curve of `problem` from near (`x`, `lambda`).
///
/// `x` is z without λ. The start need not be converged: it is refined at fixed λ.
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
    new_problem: Box<dyn FnMut() -> Box<dyn Problem + 'a> + 'a>,
    new_corrector: Option<Box<dyn FnMut() -> Box<dyn Corrector + 'a> + 'a>>,
    observers: Vec<Observer<'a>>,
    conditions: Vec<StopCondition<'a>>,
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
            new_problem: Box::new(move || Box::new(new_problem())),
            new_corrector: None,
            observers: Vec::new(),
            conditions: Vec::new(),
        }
    }

    /// Gives each worker a corrector from `new_corrector`, in place of the one in the config.
    pub fn corrector<C: Corrector + 'a>(
        mut self,
        mut new_corrector: impl FnMut() -> C + 'a,
    ) -> Self {
        self.new_corrector = Some(Box::new(move || Box::new(new_corrector())));
        self
    }

    /// Adds an observer, which is told of each point, event and round as it happens.
    pub fn observe(mut self, observer: impl FnMut(Progress<'_>) + 'a) -> Self {
        self.observers.push(Box::new(observer));
        self
    }

    /// Ends the run, successfully, at the first point for which `condition(point, z)` holds.
    pub fn stop_when(mut self, condition: impl FnMut(&Point, &[f64]) -> bool + 'a) -> Self {
        self.conditions.push(Box::new(condition));
        self
    }

    /// Traces the curve from near (`x`, `lambda`). See [`trace`].
    pub fn trace(mut self, x: &[f64], lambda: f64) -> Result<Curve, Error> {
        let problem = (self.new_problem)();
        let layout = Layout::of(&*problem);
        if x.len() + 1 != layout.unknowns() {
            let (found, wanted) = (x.len(), layout.unknowns() - 1);
            let message = format!("x has {found} entries, but the problem has {wanted} beside λ");
            return Err(InputError::new(message, "give one number for each unknown").into());
        }
        let mut z = x.to_vec();
        z.insert(layout.lambda_index.min(x.len()), lambda);
        self.run(problem, &z)
    }

    /// Traces the curve from near `z`, which holds λ too.
    pub fn trace_from(mut self, z: &[f64]) -> Result<Curve, Error> {
        let problem = (self.new_problem)();
        self.run(problem, z)
    }

    /// Compares the derivatives that the problem supplies with differences of its F, at `z`.
    pub fn check_derivatives(mut self, z: &[f64]) -> Result<DerivativeReport, Error> {
        let setup = Setup::new(&*(self.new_problem)(), z, &self.config, false);
        let setup = setup.map_err(|error| self.config.place(error))?;
        Ok(self.report_on_derivatives(&setup, z).map_err(unevaluable)?)
    }

    fn report_on_derivatives(
        &mut self,
        setup: &Setup,
        z: &[f64],
    ) -> Result<DerivativeReport, Failure> {
        let mut system = setup.system((self.new_problem)());
        Failure::catch(|| pampac_krylov::check_derivatives(&mut system, z, setup.is_dense()))
    }

    fn run(mut self, problem: Box<dyn Problem + 'a>, z: &[f64]) -> Result<Curve, Error> {
        let setup = Setup::new(&*problem, z, &self.config, self.new_corrector.is_some());
        let setup = setup.map_err(|error| self.config.place(error))?;
        if self.config.check_derivatives {
            let report = self.report_on_derivatives(&setup, z).map_err(unevaluable)?;
            if let Some(wrong) = report.wrong() {
                return Err(InputError::new(wrong.to_string(), diagnosis::MEND_DERIVATIVE).into());
            }
        }
        let observers = std::mem::take(&mut self.observers);
        let mut recorder = Recorder::open(&setup, observers, std::mem::take(&mut self.conditions))?;

        let mut workers = vec![self.worker(&setup, problem)];
        while workers.len() < setup.method.threads {
            let problem = (self.new_problem)();
            workers.push(self.worker(&setup, problem));
        }
        let mut ending = std::thread::scope(|scope| {
            let mut executor: Box<dyn Executor> = match <[_; 1]>::try_from(workers) {
                Ok([worker]) => Box::new(Simulated::new(worker)),
                Err(workers) => Box::new(Threads::spawn(scope, workers).map_err(no_threads)?),
            };
            Ok::<_, InputError>(driver::drive(
                &mut Crew::new(&setup, &mut *executor, &mut recorder),
                z,
            ))
        })?;

        if matches!(
            ending.outcome,
            Outcome::StepTooSmall | Outcome::StartFailed | Outcome::RoundLimit
        ) {
            self.suspect_derivatives(&setup, recorder.last_z().unwrap_or(z), &mut ending);
        }
        let curve = recorder.close(ending);
        if curve.outcome().reached_goal() {
            Ok(curve)
        } else {
            Err(Error::StoppedShort(Box::new(curve)))
        }
    }

    fn worker(&mut self, setup: &Setup, problem: Box<dyn Problem + 'a>) -> Worker<'a> {
        let corrector = match &mut self.new_corrector {
            Some(new_corrector) => new_corrector(),
            None => setup.corrector(),
        };
        let metric = setup.rules.metric.clone();
        Worker::new(
            setup.system(problem),
            corrector,
            metric,
            setup.monitor_names.len(),
        )
    }

    /// If a derivative is wrong at `z`, that is the cure to name, in place of any other.
    fn suspect_derivatives(&mut self, setup: &Setup, z: &[f64], ending: &mut Ending) {
        let report = self.report_on_derivatives(setup, z).unwrap_or_default();
        if let Some(wrong) = report.wrong() {
            ending.notes.retain(|note| !note.starts_with("help: "));
            ending.notes.push(wrong.to_string());
            ending
                .notes
                .push(format!("help: {}", diagnosis::MEND_DERIVATIVE));
        }
    }
}

fn unevaluable(failure: Failure) -> InputError {
    let message = format!("cannot check the derivatives: {failure}");
    InputError::new(
        message,
        "check them at a point where F is defined all around",
    )
}

fn no_threads(error: std::io::Error) -> InputError {
    InputError::new(
        format!("cannot start a thread: {error}"),
        "use fewer workers, or simulate them",
    )
    .at_key("workers")
}
