//! A run on this machine.

use std::sync::Arc;
use std::thread;

#[cfg(unix)]
use pampac_workers::processes::{Launcher, Processes};
use pampac_workers::{Factories, Inline, SharedWorker, Threads, ThreadsOrCaller};

use crate::run::driver::execute;
use crate::run::interrupt::Interrupt;
use crate::run::placement::Placement;
use crate::run::prepare::RunInput;
use crate::{Curve, InputError};

#[cfg(unix)]
pub(crate) type AnyLauncher<'a> = Option<Box<dyn Launcher + 'a>>;
#[cfg(not(unix))]
pub(crate) type AnyLauncher<'a> = Option<&'a std::convert::Infallible>;

/// Runs on the processes of a launcher, or else on threads. One worker needs no thread of its own.
pub(crate) fn run(
    input: RunInput<'_, '_>,
    factories: &mut Factories<'_>,
    launcher: &mut AnyLauncher<'_>,
    interrupt: &Arc<Interrupt>,
) -> Result<Curve, InputError> {
    let problem = (factories.problem)();
    let placement = (launcher.as_ref()).map_or(Placement::Threads, |_| Placement::Processes);
    let prepared = input.prepare(&*problem, factories, placement)?;
    let (spec, count) = (&prepared.setup.spec, prepared.setup.method.threads);
    #[cfg(unix)]
    if let Some(launcher) = launcher {
        let processes = Processes::start(&mut **launcher, &[(count, spec.clone())]);
        let mut processes = processes.map_err(|error| cannot_start("process", &error))?;
        return execute(prepared, factories, &mut processes, interrupt);
    }
    let mut workers = vec![SharedWorker::from(factories.worker(spec, problem))];
    let watched = Arc::clone(interrupt);
    let mut caller = Inline::new(
        workers[0].clone(),
        Arc::new(move || watched.check().is_err()),
    );
    if count == 1 {
        return execute(prepared, factories, &mut caller, interrupt);
    }
    while workers.len() < count {
        let problem = (factories.problem)();
        workers.push(factories.worker(spec, problem).into());
    }
    let stack = factories.stack;
    thread::scope(|scope| {
        let threads = Threads::spawn(scope, workers, stack)
            .map_err(|error| cannot_start("thread", &error))?;
        let mut executor = ThreadsOrCaller {
            threads,
            caller,
            is_kept: false,
        };
        // This thread may stand in for a worker's, so it needs as much stack.
        let needed = stack * usize::from(prepared.setup.may_use_one_worker);
        stacker::maybe_grow(needed, stack, || {
            execute(prepared, factories, &mut executor, interrupt)
        })
    })
}

pub(crate) fn cannot_start(what: &str, error: &std::io::Error) -> InputError {
    let message = format!("cannot start a {what}: {error}");
    InputError::new(message, "use fewer workers, or simulate them").at_key("workers")
}
