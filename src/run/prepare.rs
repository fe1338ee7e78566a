//! What the process in charge of a run does, from checking its input to writing its summary.

use std::borrow::Cow;
use std::sync::Arc;
use std::thread::{self, Scope};

use pampac_tree::{Executor, Simulated, Threads, Worker};

use super::dispatch::Dispatcher;
use super::interrupt::Interrupt;
use super::placement::Placement;
use super::recorder::Recorder;
use super::setup::{Setup, SetupInput};
use super::{diagnosis, driver};
use crate::bifurcation::origin::Form;
use crate::bifurcation::switching::Switch;
use crate::config::CorrectorChoice;
use crate::result::outcome::Ending;
use crate::store::checkpoint::{Checkpoint, Saved};
use crate::{Curve, DerivativeReport, Failure, InputError, Layout, Outcome, Problem, Run};

/// The start point, as the user gave it.
#[derive(Clone)]
pub(crate) enum Start<'z> {
    Apart(&'z [f64], f64),
    Whole(&'z [f64]),
    /// At an event of another curve. Under MPI only rank 0 has that, so only its error counts.
    Switch(Result<Box<Switch>, InputError>),
}

impl<'z> Start<'z> {
    fn z(&self, layout: Layout) -> Result<Cow<'z, [f64]>, InputError> {
        let (x, lambda) = match *self {
            Self::Whole(z) => return Ok(z.into()),
            Self::Switch(ref switch) => return Ok(switch.clone()?.z.to_vec().into()),
            Self::Apart(x, lambda) => (x, lambda),
        };
        let (found, wanted) = (x.len(), layout.unknowns() - 1);
        if found != wanted {
            let message = format!("x has {found} entries, but the problem has {wanted} beside λ");
            return Err(InputError::new(message, "give one number for each unknown"));
        }
        let mut z = x.to_vec();
        z.insert(layout.lambda_index.min(found), lambda);
        Ok(z.into())
    }
}

/// A run whose input has passed its checks.
pub(crate) struct Prepared<'a, 'z> {
    pub setup: Setup,
    z: Cow<'z, [f64]>,
    switch: Option<Box<Switch>>,
    checkpoint: Option<Checkpoint>,
    recorder: Recorder<'a>,
}

impl<'a> Run<'a> {
    /// Runs on the threads of this process.
    pub(crate) fn run_here(
        mut self,
        start: Start<'_>,
        interrupt: &Arc<Interrupt>,
    ) -> Result<Curve, InputError> {
        let problem = (self.factories.problem)();
        let prepared = self.prepare(&*problem, start, self.local_placement())?;
        let Setup { spec, method, .. } = &prepared.setup;
        #[cfg(unix)]
        if let Some(launcher) = self.launcher.take() {
            let mut processes =
                super::backend::processes::Processes::start(launcher, method.threads, spec)
                    .map_err(|error| cannot_start("process", &error))?;
            return self.execute(prepared, &mut processes, interrupt);
        }
        let mut workers = vec![self.factories.worker(spec, problem)];
        while workers.len() < method.threads {
            let problem = (self.factories.problem)();
            workers.push(self.factories.worker(spec, problem));
        }
        thread::scope(|scope| match <[_; 1]>::try_from(workers) {
            Ok([worker]) => {
                let watched = Arc::clone(interrupt);
                let mut executor =
                    Simulated::new(worker, Arc::new(move || watched.check().is_err()));
                self.execute(prepared, &mut executor, interrupt)
            }
            Err(workers) => {
                self.execute(prepared, &mut spawn(scope, workers, self.stack)?, interrupt)
            }
        })
    }

    fn local_placement(&self) -> Placement {
        #[cfg(unix)]
        if self.launcher.is_some() {
            return Placement::Processes;
        }
        Placement::Threads
    }

    /// Checks all input, and opens the run folder.
    pub(crate) fn prepare<'z>(
        &mut self,
        problem: &dyn Problem,
        start: Start<'z>,
        placement: Placement,
    ) -> Result<Prepared<'a, 'z>, InputError> {
        self.try_prepare(problem, start, placement)
            .map_err(|error| self.config.place(error))
    }

    fn try_prepare<'z>(
        &mut self,
        problem: &dyn Problem,
        start: Start<'z>,
        placement: Placement,
    ) -> Result<Prepared<'a, 'z>, InputError> {
        self.config.validate()?;
        let switch = match &start {
            Start::Switch(switch) => Some(self.check_parent(switch.clone()?)?),
            _ => None,
        };
        let (lock, checkpoint) = Saved::find(&self.config)?
            .map(|saved| (saved.lock, saved.checkpoint))
            .unzip();
        // A branch can be resumed without its parent.
        let saved_origin = checkpoint
            .as_ref()
            .filter(|saved| saved.progress.is_some())
            .and_then(|saved| saved.origin.clone());
        let origin = switch
            .as_ref()
            .map(|switch| switch.origin.clone())
            .or(saved_origin);
        let derived = origin
            .as_ref()
            .map(|origin| origin.form.apply((self.factories.problem)()));
        let problem = derived.as_deref().unwrap_or(problem);
        checkpoint
            .iter()
            .try_for_each(|saved| saved.check(problem, origin.as_ref(), &self.config))?;
        let resumed = checkpoint
            .as_ref()
            .and_then(|saved| Some((&saved.progress.as_ref()?.0, saved.units)));
        let z = match resumed {
            Some((last, _)) => last.z.to_vec().into(),
            None => start.z(Layout::of(problem))?,
        };
        let input = SetupInput {
            own_corrector: self.factories.corrector.is_some()
                && Form::of(origin.as_ref()) == Form::default(),
            placement,
            stack: self.stack,
            resumed: resumed.map(|(_, units)| units),
            origin,
        };
        let setup = Setup::new(problem, &z, &self.config, input)?;
        checkpoint
            .iter()
            .try_for_each(|checkpoint| checkpoint.check_metric(&setup))?;
        // A branch's problem is the parent's, or derives from it, and may fail at the event itself.
        if self.config.check_derivatives
            && setup.origin.is_none()
            && let Some(wrong) = self.report_on_derivatives(&setup, &z)?.wrong()
        {
            return Err(InputError::new(
                wrong.to_string(),
                diagnosis::MEND_DERIVATIVE,
            ));
        }
        let observers = std::mem::take(&mut self.observers);
        let (saved, superseded) = (
            lock.zip(checkpoint.as_ref()),
            std::mem::take(&mut self.superseded),
        );
        let recorder = Recorder::open(&setup, saved, superseded, observers)?;
        Ok(Prepared {
            setup,
            z,
            switch,
            checkpoint,
            recorder,
        })
    }

    /// Refuses to switch from the curve of a problem of another size.
    fn check_parent(&mut self, switch: Box<Switch>) -> Result<Box<Switch>, InputError> {
        let (form, theirs) = switch.parent;
        let ours = Layout::of(&*form.apply((self.factories.problem)())).unknowns();
        if ours == theirs {
            return Ok(switch);
        }
        let message =
            format!("the curve to switch from has {theirs} unknowns, and this problem has {ours}");
        Err(InputError::new(
            message,
            "give the problem that the curve was traced with",
        ))
    }

    /// Traces the curve on an executor, and closes that. All is on disk when this returns, though
    /// cancelled jobs may still be running.
    pub(crate) fn execute(
        &mut self,
        Prepared {
            setup,
            z,
            switch,
            checkpoint,
            mut recorder,
        }: Prepared<'a, '_>,
        executor: &mut dyn Executor,
        interrupt: &Interrupt,
    ) -> Result<Curve, InputError> {
        let mut ending = driver::drive(
            &mut Dispatcher::new(&setup, executor, &mut recorder, interrupt),
            &z,
            switch.as_deref(),
            checkpoint,
        );
        ending.iter_mut().for_each(|ending| recorder.save(ending));
        executor.close();
        let mut ending = ending?;
        if matches!(
            ending.outcome,
            Outcome::StepTooSmall | Outcome::StartFailed | Outcome::RoundLimit
        ) && setup.spec.form.orbit.is_none()
        {
            self.suspect_derivatives(&setup, recorder.last_z().unwrap_or(&z), &mut ending);
        }
        Ok(recorder.close(ending))
    }

    pub(crate) fn report_on_derivatives(
        &mut self,
        setup: &Setup,
        z: &[f64],
    ) -> Result<DerivativeReport, InputError> {
        let mut system = setup.spec.system((self.factories.problem)());
        let dense = setup.config.corrector == CorrectorChoice::DenseLu;
        Failure::catch(|| pampac_krylov::check_derivatives(&mut system, z, dense)).map_err(
            |failure| {
                let message = format!("cannot check the derivatives: {failure}");
                InputError::new(
                    message,
                    "check them at a point where F is defined all around",
                )
            },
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

pub(crate) fn spawn<'scope, 'a: 'scope>(
    scope: &'scope Scope<'scope, '_>,
    workers: Vec<Worker<'a>>,
    stack: usize,
) -> Result<Threads, InputError> {
    Threads::spawn(scope, workers, stack).map_err(|error| cannot_start("thread", &error))
}

pub(crate) fn cannot_start(what: &str, error: &std::io::Error) -> InputError {
    InputError::new(
        format!("cannot start a {what}: {error}"),
        "use fewer workers, or simulate them",
    )
    .at_key("workers")
}
