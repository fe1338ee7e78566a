//! A run that goes on from a thread of its own, while the user's factories stay on theirs.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, Scope, ScopedJoinHandle};

use pampac_bifurcation::Fingerprint;
use pampac_workers::Factories;

use super::local::{self, cannot_start};
use crate::run::guide::Guides;
use crate::run::interrupt::Interrupt;
use crate::run::observers::Observers;
use crate::run::prepare::RunInput;
use crate::run::start::Start;
use crate::{Config, Corrector, Curve, InputError, Point, Problem};

/// All that the run of one branch needs, beside the user's code. It can go to another thread.
pub(crate) struct Detached<'z> {
    pub config: Config,
    pub start: Start<'z>,
    pub guides: Guides<'z>,
    /// Its share of the cores, if it runs beside others.
    pub cores: Option<usize>,
    /// The first point of a branch that this one may be a copy of.
    pub sibling_start: Option<Fingerprint>,
    /// The files of an old diagram, which its first point is to remove.
    pub superseded: Vec<PathBuf>,
}

impl<'z> Detached<'z> {
    pub fn into_input(self, mut observers: Observers<'_>) -> RunInput<'_, 'z> {
        let range = self.config.lambda.max - self.config.lambda.min;
        if let Some(sibling) = self.sibling_start {
            let is_copy =
                move |point: &Point, z: &[f64]| point.index == 0 && sibling.is_at(point, z, range);
            observers.conditions.push(Box::new(is_copy));
        }
        let Self {
            config,
            start,
            guides,
            cores,
            superseded,
            ..
        } = self;
        RunInput {
            config,
            start,
            observers,
            guides,
            cores,
            superseded,
        }
    }
}

/// What such a thread asks the user's factories for.
pub(super) enum Want<'a> {
    Problem(Sender<Box<dyn Problem + 'a>>),
    Corrector(Sender<Box<dyn Corrector + 'a>>),
}

impl<'a> Want<'a> {
    pub fn grant(self, factories: &mut Factories<'a>) {
        match (self, &mut factories.corrector) {
            (Self::Problem(asker), _) => drop(asker.send((factories.problem)())),
            (Self::Corrector(asker), Some(new)) => drop(asker.send(new())),
            (Self::Corrector(_), None) => {}
        }
    }
}

pub(super) type Traced = Result<Curve, InputError>;

/// Starts a thread for `trace`, whose factories pass their wants on to `send`.
pub(super) fn spawn<'scope, 'a: 'scope>(
    scope: &'scope Scope<'scope, '_>,
    factories: &Factories<'a>,
    send: impl Fn(Want<'a>) + Send + 'scope,
    trace: impl FnOnce(&mut Factories<'_>) -> Traced + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, Traced>, InputError> {
    fn ask<'a, T>(send: &impl Fn(Want<'a>), want: fn(Sender<T>) -> Want<'a>) -> T {
        let (sender, answer) = channel();
        send(want(sender));
        answer.recv().expect("the factory has not panicked")
    }
    let (has_corrector, stack) = (factories.corrector.is_some(), factories.stack);
    let work = move || {
        let corrector = || -> Box<dyn Corrector + '_> { ask(&send, Want::Corrector) };
        trace(&mut Factories {
            problem: Box::new(|| ask(&send, Want::Problem)),
            corrector: has_corrector.then(|| Box::new(corrector) as _),
            stack,
        })
    };
    // With one worker, this thread calls the problem itself.
    let thread = thread::Builder::new()
        .stack_size(stack)
        .spawn_scoped(scope, work);
    thread.map_err(|error| cannot_start("thread", &error))
}

pub(super) fn join(thread: Result<ScopedJoinHandle<'_, Traced>, InputError>) -> Traced {
    thread?
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Traces several curves at once, each with threads of its own.
pub(super) fn on_threads(
    runs: Vec<Detached<'_>>,
    factories: &mut Factories<'_>,
    interrupt: &Arc<Interrupt>,
) -> Vec<Traced> {
    thread::scope(|scope| {
        let (wants, wanted) = channel();
        let threads = Vec::from_iter(runs.into_iter().map(|run| {
            let wants = wants.clone();
            let trace = |factories: &mut Factories<'_>| {
                local::run(
                    run.into_input(Observers::default()),
                    factories,
                    &mut None,
                    interrupt,
                )
            };
            spawn(scope, factories, move |want| drop(wants.send(want)), trace)
        }));
        drop(wants);
        wanted.into_iter().for_each(|want| want.grant(factories));
        threads.into_iter().map(join).collect()
    })
}
