//! Workers that are groups of ranks, and do their jobs on the thread that may call MPI.
//!
//! Group 0 *leads*: each of its ranks runs the scheduler, on its own part of the vectors. A job goes from each of those
//! ranks to the matching rank of another group, and its reply comes back the same way. The leading group takes jobs too.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use pampac_core::spread::{self, Collective};
use pampac_core::{Failure, Unwanted};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::wire::{self, nap};
use crate::{Executor, Factories, Order, Request, RequestId, Response, Worker, WorkerSpec};

/// The ranks that have the same place in each group. Messages between two of them arrive in order.
pub trait Link {
    /// The index of this rank's group.
    fn group(&self) -> usize;
    /// The number of groups.
    fn groups(&self) -> usize;
    /// Sends the head of a message, and then each of its vectors.
    fn send(&self, to: usize, head: &[u8], vectors: &[Arc<Vec<f64>>]);
    /// A group whose message has arrived, if there is one. It does not wait.
    fn probe(&self, from: Option<usize>) -> Option<usize>;
    /// Receives the head of a message.
    fn receive_head(&self, from: usize) -> Vec<u8>;
    /// Receives its next vector.
    fn receive_vector(&self, from: usize, vector: &mut [f64]);
}

/// This rank's place among the groups.
#[derive(Clone)]
pub struct Groups {
    /// The ranks of its own group.
    pub within: Rc<dyn Collective>,
    /// Its counterparts in the others.
    pub across: Rc<dyn Link>,
    /// What it has received from those.
    pub buffers: Rc<RefCell<wire::Buffers>>,
}

/// What the leading group tells another.
#[derive(Serialize, Deserialize)]
enum Instruction {
    /// Be this worker from now on.
    Begin(Box<WorkerSpec>),
    Request(Box<Request>),
    /// The job in hand, if it has not ended yet, is no longer wanted.
    Cancel,
    /// The result follows.
    End,
}

/// A response, and any signal that its group has caught.
type Report = (Response, i32);

thread_local! {
    /// The link of a rank that serves. A job asks it for news through a closure that cannot hold it.
    static SERVED: RefCell<Option<Rc<dyn Link>>> = const { RefCell::new(None) };
}

impl Groups {
    /// The number of this rank among all.
    pub fn rank(&self) -> usize {
        self.across.group() * self.within.size() + self.within.rank()
    }

    /// Whether its group runs the scheduler.
    pub fn leads(&self) -> bool {
        self.across.group() == 0
    }

    /// The indices of the groups that do not.
    pub fn others(&self) -> std::ops::Range<usize> {
        1..self.across.groups()
    }

    /// Sends a value to the matching rank of a group.
    pub fn send(&self, to: usize, value: &impl Serialize) {
        let (head, vectors) = wire::pack(value);
        self.across.send(to, &head, &vectors);
    }

    /// Receives one. Where MPI would spin until it comes, this sleeps.
    pub fn receive<T: DeserializeOwned>(&self, from: usize) -> T {
        let since = Instant::now();
        while self.across.probe(Some(from)).is_none() {
            thread::sleep(nap(since));
        }
        let head = self.across.receive_head(from);
        let value = wire::unpack(&head, &mut self.buffers.borrow_mut(), |vector| {
            self.across.receive_vector(from, vector)
        });
        value.expect("every rank makes the same calls of pampac, in the same order")
    }

    /// In the leading group: ends the others' [service](Self::serve) with this result.
    pub fn conclude(&self, result: &impl Serialize) {
        for group in self.others() {
            self.send(group, &Instruction::End);
            self.send(group, result);
        }
    }

    /// In any other group: does jobs until the result comes. `signal` gives a signal that this process has caught, or 0.
    pub fn serve<T: DeserializeOwned>(
        &self,
        factories: &mut Factories<'_>,
        signal: impl Fn() -> i32 + Clone + Send + Sync + 'static,
    ) -> T {
        let (outer, caught) = (
            SERVED.replace(Some(Rc::clone(&self.across))),
            signal.clone(),
        );
        // Nothing but its cancellation is sent during a job.
        let has_news = || {
            SERVED.with_borrow(|link| {
                link.as_ref()
                    .is_some_and(|link| link.probe(Some(0)).is_some())
            })
        };
        let unwanted: Unwanted = Arc::new(move || caught() != 0 || has_news());
        let mut worker = None;
        loop {
            match (self.receive(0), &mut worker) {
                (Instruction::Begin(spec), worker) => {
                    *worker = None;
                    let problem = (factories.problem)();
                    *worker = Some(factories.worker(&spec, problem));
                }
                (Instruction::Request(request), Some(worker)) => {
                    let response = self.work(worker, *request, Arc::clone(&unwanted));
                    let report: Report = (response, spread::greatest(signal().into()) as i32);
                    self.send(0, &report);
                }
                (Instruction::End, _) => break,
                (Instruction::Cancel | Instruction::Request(_), _) => {}
            }
        }
        SERVED.set(outer);
        self.receive(0)
    }

    fn work(&self, worker: &mut Worker<'_>, request: Request, unwanted: Unwanted) -> Response {
        let mut response = worker.run(request, unwanted);
        // The ranks of a larger group have named themselves.
        if self.within.size() == 1 && self.across.groups() > 1 {
            response.result = response
                .result
                .map_err(|failure: Failure| failure.on_rank(self.rank()));
        }
        response
    }
}

/// The executor of the leading group.
pub struct Leader<'g, 'a> {
    groups: &'g Groups,
    /// That group's own worker, unless it only schedules, and its next job.
    worker: Option<Worker<'a>>,
    own_job: Option<Request>,
    stopping: Unwanted,
    on_signal: Box<dyn FnMut(i32) + 'g>,
    queue: VecDeque<Request>,
    /// The job that each other group has, and whether it has been told to give that up.
    busy: BTreeMap<usize, (RequestId, bool)>,
    /// When the current wait for a response began.
    since: Instant,
}

impl<'g, 'a> Leader<'g, 'a> {
    /// Has the other groups become workers of this spec. A job of its own asks `stopping` whether to go on.
    pub fn new(
        groups: &'g Groups,
        spec: &WorkerSpec,
        worker: Option<Worker<'a>>,
        stopping: Unwanted,
        on_signal: impl FnMut(i32) + 'g,
    ) -> Self {
        let begin = Instruction::Begin(Box::new(spec.clone()));
        groups.others().for_each(|group| groups.send(group, &begin));
        Self {
            groups,
            worker,
            own_job: None,
            stopping,
            on_signal: Box::new(on_signal),
            queue: VecDeque::new(),
            busy: BTreeMap::new(),
            since: Instant::now(),
        }
    }

    /// After [`close`](Executor::close), waits for the other groups to give up their jobs.
    pub fn finish(mut self) {
        while let Some(&group) = self.busy.keys().next() {
            self.take_response(group);
        }
    }

    /// Starts as many of the queued jobs as there are free groups.
    fn dispatch(&mut self) {
        while let Some(request) = self.queue.pop_front() {
            let idle = self
                .groups
                .others()
                .find(|group| !self.busy.contains_key(group));
            // A job of its own needs no message. But stability would keep this group from the curve.
            let is_own = self.worker.is_some()
                && self.own_job.is_none()
                && (idle.is_none() || !matches!(request.order, Order::Stability(..)));
            match idle {
                _ if is_own => self.own_job = Some(request),
                Some(group) => {
                    self.busy.insert(group, (request.id(), false));
                    self.groups
                        .send(group, &Instruction::Request(request.into()));
                }
                None => return self.queue.push_front(request),
            }
        }
    }

    fn take_response(&mut self, group: usize) -> Response {
        let (response, signal): Report = self.groups.receive(group);
        if signal != 0 {
            (self.on_signal)(signal);
        }
        self.busy.remove(&group);
        response
    }

    /// The next response, if one comes within about `timeout`. The first rank decides which that is.
    fn next_response(&mut self, timeout: Duration) -> Option<Response> {
        let began = Instant::now();
        loop {
            let is_asked = spread::is_first_rank() && !self.busy.is_empty();
            let ready = is_asked.then(|| self.groups.across.probe(None)).flatten();
            let mut news = [
                ready.unwrap_or(0) as f64,
                f64::from(began.elapsed() >= timeout),
            ];
            if !self.busy.is_empty() {
                spread::sums(&mut news);
            }
            if news[0] > 0.0 {
                return Some(self.take_response(news[0] as usize));
            }
            if let Some((worker, job)) = self.worker.as_mut().zip(self.own_job.take()) {
                return Some(self.groups.work(worker, job, Arc::clone(&self.stopping)));
            }
            if self.busy.is_empty() || news[1] > 0.0 {
                return None;
            }
            thread::sleep(nap(self.since));
        }
    }

    fn cancel_where(&mut self, is_unwanted: impl Fn(RequestId) -> bool) {
        for (&group, (id, is_told)) in &mut self.busy {
            if is_unwanted(*id) && !std::mem::replace(is_told, true) {
                self.groups.send(group, &Instruction::Cancel);
            }
        }
    }
}

impl Executor for Leader<'_, '_> {
    fn submit(&mut self, request: Request) {
        self.queue.push_back(request);
        self.dispatch();
        self.since = Instant::now();
    }

    fn wait(&mut self, timeout: Duration) -> Option<Response> {
        let response = self.next_response(timeout)?;
        self.dispatch();
        self.since = Instant::now();
        Some(response)
    }

    fn cancel(&mut self, id: RequestId) {
        self.cancel_where(|busy| busy == id);
    }

    fn close(&mut self) {
        (self.queue, self.own_job) = Default::default();
        self.cancel_where(|_| true);
    }
}
