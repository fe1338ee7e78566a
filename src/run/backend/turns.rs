//! Several runs at once on one pool of processes or ranks, each with a group of its own.
//!
//! The pool stays on the calling thread, as MPI and Python need. Each run has a thread, and these take turns: one goes
//! on until it has to wait for a worker. So the user's code, which may not be safe on threads, is never in two calls
//! at once in this process.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use pampac_workers::{Executor, Factories, Pool, Request, RequestId, Response, WorkerSpec};

use super::detached::{self, Detached, Traced, Want};
use crate::InputError;
use crate::run::driver::execute;
use crate::run::interrupt::Interrupt;
use crate::run::observers::Observers;
use crate::run::placement::Placement;

/// How long the runs wait before each looks for an interrupt.
const POLL: Duration = Duration::from_millis(50);

/// What a run says during its turn. The last two end that.
enum Call<'a> {
    Want(Want<'a>),
    Submit(Box<Request>),
    Cancel(RequestId),
    /// Its input has passed the checks, and it needs so many workers.
    Ready(usize, Box<WorkerSpec>),
    Wait,
}

/// A run's end of the pool.
struct Proxy<'a> {
    calls: Sender<Call<'a>>,
    /// Each message begins a turn.
    turns: Receiver<Option<Response>>,
}

impl Executor for Proxy<'_> {
    fn submit(&mut self, request: Request) {
        let _ = self.calls.send(Call::Submit(request.into()));
    }

    fn wait(&mut self, _: Duration) -> Option<Response> {
        let _ = self.calls.send(Call::Wait);
        (self.turns.recv()).unwrap_or_else(|_| Some(Response::lost("the workers have gone")))
    }

    fn cancel(&mut self, id: RequestId) {
        let _ = self.calls.send(Call::Cancel(id));
    }

    /// Its last jobs end when the pool is closed.
    fn close(&mut self) {}
}

/// The pool's end of a run.
type End<'a> = (Sender<Option<Response>>, Receiver<Call<'a>>);

/// The runs that have not ended.
pub(super) struct Turns<'f, 'a> {
    runs: Vec<Option<End<'a>>>,
    pub factories: &'f mut Factories<'a>,
}

impl Turns<'_, '_> {
    /// Lets a run go on until it waits or ends, and returns the workers that it has asked for, if it has.
    fn give(
        &mut self,
        group: usize,
        response: Option<Response>,
        mut pool: Option<&mut dyn Pool>,
    ) -> Option<(usize, WorkerSpec)> {
        let (turns, calls) = self.runs[group].as_ref()?;
        let _ = turns.send(response);
        for call in calls {
            match (call, &mut pool) {
                (Call::Want(want), _) => want.grant(self.factories),
                (Call::Submit(request), Some(pool)) => pool.submit_to(group, *request),
                (Call::Cancel(id), Some(pool)) => pool.cancel_in(group, id),
                (Call::Ready(count, spec), _) => return Some((count, *spec)),
                _ => return None,
            }
        }
        self.runs[group] = None;
        None
    }

    /// Has each run check its input, and returns the workers that they need. `None` if one has failed.
    pub fn prepare(&mut self) -> Option<Vec<(usize, WorkerSpec)>> {
        (0..self.runs.len())
            .map(|group| self.give(group, None, None))
            .collect()
    }

    /// Sees the runs through, and closes the pool.
    pub fn execute(&mut self, pool: &mut dyn Pool) {
        let mut news = None;
        while self.runs.iter().any(Option::is_some) {
            let (group, response) = Option::unzip(news);
            for group in group
                .flatten()
                .map_or(0..self.runs.len(), |group: usize| group..group + 1)
            {
                self.give(group, Option::clone(&response), Some(pool));
            }
            let is_going = self.runs.iter().any(Option::is_some);
            news = is_going.then(|| pool.wait_for_any(POLL)).flatten();
        }
        pool.close_all();
    }
}

/// Starts a thread for each run, and has `host` give them their turns. If that fails, so do all runs.
pub(super) fn in_turns<'a>(
    runs: Vec<(Detached<'_>, Placement)>,
    factories: &mut Factories<'a>,
    interrupt: &Interrupt,
    host: impl FnOnce(&mut Turns<'_, 'a>) -> Result<(), InputError>,
) -> Result<Vec<Traced>, InputError> {
    thread::scope(|scope| {
        let (mut ends, mut threads) = (Vec::new(), Vec::new());
        for (run, placement) in runs {
            let ((calls, called), (turn, turns)) = (channel(), channel());
            let (wants, mut proxy) = (calls.clone(), Proxy { calls, turns });
            let trace = move |factories: &mut Factories<'_>| {
                let not_begun = |_| InputError::new(NOT_BEGUN, "");
                proxy.turns.recv().map_err(not_begun)?;
                let problem = (factories.problem)();
                let prepared = run
                    .into_input(Observers::default())
                    .prepare(&*problem, factories, placement)?;
                let setup = &prepared.setup;
                let _ = proxy
                    .calls
                    .send(Call::Ready(setup.method.threads, setup.spec.clone().into()));
                proxy.turns.recv().map_err(not_begun)?;
                execute(prepared, factories, &mut proxy, interrupt)
            };
            threads.push(detached::spawn(
                scope,
                factories,
                move |want| drop(wants.send(Call::Want(want))),
                trace,
            ));
            ends.push(Some((turn, called)));
        }
        let hosted = host(&mut Turns {
            runs: ends,
            factories,
        });
        let mut results = Vec::from_iter(threads.into_iter().map(detached::join));
        // Only the error that has kept the others from beginning is of interest.
        results.retain(|result| {
            !result
                .as_ref()
                .is_err_and(|error| error.message == NOT_BEGUN)
        });
        hosted.map(|()| results)
    })
}

const NOT_BEGUN: &str = "the run has not begun";
