//! A problem from a shared library, in C or Fortran.
//!
//! Unless the library says that it is safe on threads, its steps run in [worker processes](workers)
//! or on MPI ranks, and each process calls it from one thread. `--workers 1` needs neither.

mod batch;
mod canvas;
mod entries;
mod foreign;
mod function;
#[cfg(feature = "mpi")]
pub mod groups;
mod guard;
mod home;
mod input;
mod needs;
mod settings;
mod symbols;
mod workers;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pampac::{Config, Error, Problem, Progress, Run};

use self::foreign::Foreign;
use self::guard::Guard;
pub use self::settings::{Found, Settings};
use self::workers::Workers;
pub use self::workers::{WorkerArguments, serve};
use crate::action::Action;

/// Sets the library up, has `trace` see the run through, and tears the library down.
pub fn with_run(
    settings: Settings,
    mut config: Config,
    action: Action<'_>,
    trace: impl FnOnce(Run<'_>) -> Result<(), Error> + Send,
) -> Result<(), Error> {
    config.set_problem(&settings.as_problem())?;
    let _guard = Guard::new();
    // Such a run does all on the thread that starts it, and so spends no time on messages.
    if config.workers == Some(1) && !pampac::is_one_of_many_ranks() {
        return home::on_large_stack(|| {
            execute(
                Foreign::open_here(settings.clone())?,
                None,
                &settings,
                &config,
                action,
                trace,
            )
        })?;
    }
    let workers = Workers::new(settings.clone());
    let foreign = Foreign::open(settings.clone())?;
    let workers = (!foreign.is_thread_safe()).then_some(workers);
    if workers.is_none() && !pampac::is_one_of_many_ranks() {
        // Cheap steps are taken by the thread that runs this.
        return home::on_large_stack(|| execute(foreign, None, &settings, &config, action, trace))?;
    }
    execute(foreign, workers, &settings, &config, action, trace)
}

fn execute(
    foreign: Foreign,
    workers: Option<Workers>,
    settings: &Settings,
    config: &Config,
    action: Action<'_>,
    trace: impl FnOnce(Run<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    if let Err(mut error) = needs::check(foreign.symbols(), action, config) {
        foreign.tear_down();
        error.file = Some(settings.file.clone());
        return Err(error.into());
    }
    let (failure, interrupt) = (Cell::new(None), Arc::new(AtomicBool::new(false)));
    let (mut writer, mut has_own_rows) = (foreign.clone(), false);
    let mut run = foreign::run_of(&foreign, settings.uses_corrector, config)
        .interrupt_on(Arc::clone(&interrupt))
        .observe(|progress| {
            // The row of an orbit or of a boundary value problem is no z of the library's, be it as long.
            // Such a curve has monitors of its own.
            if let Progress::Started {
                method,
                monitor_names,
                ..
            } = progress
            {
                has_own_rows =
                    method.unknowns == settings.unknowns && monitor_names == writer.monitor_names();
            }
            if let Progress::Point { z, .. } = progress
                && has_own_rows
                && let Err(error) = writer.write_coordinates(z)
            {
                failure.set(Some(error));
                interrupt.store(true, Ordering::Relaxed);
            }
        });
    if let Some(workers) = workers {
        run = run.on_processes(workers);
    }
    let result = trace(run);
    foreign.tear_down();
    if let Some(failure) = failure.take() {
        crate::display::warn(format_args!(
            "{failure}, so the library may lack points that the run folder has"
        ));
    }
    result
}
