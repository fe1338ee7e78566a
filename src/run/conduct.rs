//! What the process in charge of a run does, from checking its input to writing its summary.

use std::borrow::Cow;
use std::sync::Arc;
use std::thread::{self, Scope};

use pampac_tree::{Executor, Simulated, Threads, Worker};

use super::alarm::Alarm;
use super::checkpoint::{Checkpoint, Saved};
use super::crew::Crew;
use super::recorder::Recorder;
use super::setup::{Circumstances, Setup};
use super::{Run, diagnosis, driver};
use crate::config::CorrectorChoice;
use crate::outcome::Ending;
use crate::{Curve, DerivativeReport, Failure, InputError, Layout, Outcome, Problem};

/// The start point, as the user gave it.
#[derive(Clone, Copy)]
pub(super) enum Start<'z> {
    Apart(&'z [f64], f64),
    Whole(&'z [f64]),
}

impl<'z> Start<'z> {
    fn z(self, layout: Layout) -> Result<Cow<'z, [f64]>, InputError> {
        let (x, lambda) = match self {
            Self::Whole(z) => return Ok(z.into()),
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
pub(super) struct Prepared<'a, 'z> {
    pub setup: Setup,
    z: Cow<'z, [f64]>,
    checkpoint: Option<Checkpoint>,
    recorder: Recorder<'a>,
}

impl<'a> Run<'a> {
    /// Runs on the threads of this process.
    pub(super) fn run_here(
        mut self,
        start: Start<'_>,
        alarm: &Arc<Alarm>,
    ) -> Result<Curve, InputError> {
        let problem = (self.factories.problem)();
        let prepared = self.prepare(&*problem, start, None)?;
        let Setup {
            equipment, method, ..
        } = &prepared.setup;
        #[cfg(unix)]
        if let Some(launcher) = self.launcher.take() {
            let mut processes =
                super::processes::Processes::start(launcher, method.threads, equipment)
                    .map_err(|error| cannot_start("process", &error))?;
            return self.conduct(prepared, &mut processes, alarm);
        }
        let mut workers = vec![self.factories.worker(equipment, problem)];
        while workers.len() < method.threads {
            let problem = (self.factories.problem)();
            workers.push(self.factories.worker(equipment, problem));
        }
        thread::scope(|scope| match <[_; 1]>::try_from(workers) {
            Ok([worker]) => {
                let watched = Arc::clone(alarm);
                let mut executor =
                    Simulated::new(worker, Arc::new(move || watched.check().is_err()));
                self.conduct(prepared, &mut executor, alarm)
            }
            Err(workers) => self.conduct(prepared, &mut spawn(scope, workers)?, alarm),
        })
    }

    /// Checks all input, and opens the run folder.
    pub(super) fn prepare<'z>(
        &mut self,
        problem: &dyn Problem,
        start: Start<'z>,
        ranks: Option<usize>,
    ) -> Result<Prepared<'a, 'z>, InputError> {
        self.try_prepare(problem, start, ranks)
            .map_err(|error| self.config.place(error))
    }

    fn try_prepare<'z>(
        &mut self,
        problem: &dyn Problem,
        start: Start<'z>,
        ranks: Option<usize>,
    ) -> Result<Prepared<'a, 'z>, InputError> {
        self.config.validate()?;
        let saved = Saved::find(&self.config, problem)?;
        let (lock, checkpoint) = saved.map(|saved| (saved.lock, saved.checkpoint)).unzip();
        let resumed = checkpoint
            .as_ref()
            .and_then(|saved| Some((&saved.progress.as_ref()?.0, saved.units)));
        let z = match resumed {
            Some((last, _)) => last.z.to_vec().into(),
            None => start.z(Layout::of(problem))?,
        };
        let circumstances = Circumstances {
            own_corrector: self.factories.corrector.is_some(),
            ranks,
            resumed: resumed.map(|(_, units)| units),
        };
        let setup = Setup::new(problem, &z, &self.config, circumstances)?;
        checkpoint
            .iter()
            .try_for_each(|checkpoint| checkpoint.check_metric(&setup))?;
        if self.config.check_derivatives
            && let Some(wrong) = self.report_on_derivatives(&setup, &z)?.wrong()
        {
            return Err(InputError::new(
                wrong.to_string(),
                diagnosis::MEND_DERIVATIVE,
            ));
        }
        let watchers = std::mem::take(&mut self.watchers);
        let recorder = Recorder::open(&setup, lock.zip(checkpoint.as_ref()), watchers)?;
        Ok(Prepared {
            setup,
            z,
            checkpoint,
            recorder,
        })
    }

    /// Traces the curve on an executor, and closes that. All is on disk when this returns, though
    /// cancelled jobs may still be running.
    pub(super) fn conduct(
        &mut self,
        Prepared {
            setup,
            z,
            checkpoint,
            mut recorder,
        }: Prepared<'a, '_>,
        executor: &mut dyn Executor,
        alarm: &Alarm,
    ) -> Result<Curve, InputError> {
        let mut ending = driver::drive(
            &mut Crew::new(&setup, executor, &mut recorder, alarm),
            &z,
            checkpoint,
        );
        ending.iter_mut().for_each(|ending| recorder.save(ending));
        executor.close();
        let mut ending = ending?;
        if matches!(
            ending.outcome,
            Outcome::StepTooSmall | Outcome::StartFailed | Outcome::RoundLimit
        ) {
            self.suspect_derivatives(&setup, recorder.last_z().unwrap_or(&z), &mut ending);
        }
        Ok(recorder.close(ending))
    }

    pub(super) fn report_on_derivatives(
        &mut self,
        setup: &Setup,
        z: &[f64],
    ) -> Result<DerivativeReport, InputError> {
        let mut system = setup.equipment.system((self.factories.problem)());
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

pub(super) fn spawn<'scope, 'a: 'scope>(
    scope: &'scope Scope<'scope, '_>,
    workers: Vec<Worker<'a>>,
) -> Result<Threads, InputError> {
    Threads::spawn(scope, workers).map_err(|error| cannot_start("thread", &error))
}

fn cannot_start(what: &str, error: &std::io::Error) -> InputError {
    InputError::new(
        format!("cannot start a {what}: {error}"),
        "use fewer workers, or simulate them",
    )
    .at_key("workers")
}
