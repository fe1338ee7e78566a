//! The executor on rank 0.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use mpi::Rank;
use pampac_core::Failure;
use pampac_workers::{Executor, Request, RequestId, Response, Threads};

use crate::channel::{Message, nap};
use crate::heartbeat::Heartbeat;
use crate::{Channel, Lost};

/// Hands jobs to the other ranks, and to a thread of rank 0 unless that is a dedicated master.
pub struct Ranks<'l> {
    heartbeat: Heartbeat<'l>,
    local: Option<Threads>,
    on_signal: Box<dyn FnMut(i32) + 'l>,
    queue: VecDeque<Request>,
    idle: BTreeSet<Rank>,
    /// The rank of each job that is under way.
    busy: BTreeMap<RequestId, Rank>,
    /// The ranks that have not yet confirmed the end of the run.
    open: BTreeSet<Rank>,
    /// When the current wait for a reply began.
    since: Instant,
    lost: Option<Lost>,
}

impl<'l> Ranks<'l> {
    /// An executor over the channel's other ranks, which must [`serve`](crate::serve), and `local`.
    ///
    /// A rank that is silent for `timeout` is lost. Signals that ranks catch go to `on_signal`.
    pub fn new(
        channel: &'l Channel,
        local: Option<Threads>,
        timeout: Duration,
        on_signal: impl FnMut(i32) + 'l,
    ) -> Self {
        Self {
            heartbeat: Heartbeat::new(channel, timeout),
            local,
            on_signal: Box::new(on_signal),
            queue: VecDeque::new(),
            idle: channel.peers().collect(),
            busy: BTreeMap::new(),
            open: channel.peers().collect(),
            since: Instant::now(),
            lost: None,
        }
    }

    /// After [`close`](Executor::close), waits up to `grace` for every rank to give up its job.
    /// Returns a rank that has not.
    pub fn await_closed(&mut self, grace: Duration) -> Result<(), Lost> {
        let since = Instant::now();
        loop {
            let local_is_busy = self.local.as_ref().is_some_and(|local| !local.is_idle());
            match (
                &self.lost,
                local_is_busy.then_some(0).or(self.open.first().copied()),
            ) {
                (Some(lost), _) => return Err(lost.clone()),
                (None, None) => return Ok(()),
                (None, Some(rank)) if since.elapsed() > grace => {
                    return Err(Lost::new(rank, "is still in a callback or a factorisation"));
                }
                _ => drop(self.wait(Duration::ZERO)),
            }
        }
    }

    /// Starts as many of the queued jobs as there are free workers.
    fn dispatch(&mut self) {
        while let Some(request) = self.queue.pop_front() {
            // Rank 0 first: its jobs need no message.
            if let Some(local) = self.local.as_mut().filter(|local| local.is_idle()) {
                local.submit(request);
            } else if let Some(rank) = self.idle.pop_first() {
                self.busy.insert(request.id(), rank);
                self.heartbeat.tell(rank, &Message::Request(request));
            } else {
                self.queue.push_front(request);
                break;
            }
        }
    }

    /// Looks for a reply, and sleeps a little if there is none.
    fn poll(&mut self) -> Result<Option<(Rank, Response)>, Lost> {
        while let Some((rank, message)) = self.heartbeat.hear()? {
            match message {
                Message::Response(response) => {
                    self.idle.insert(rank);
                    self.busy.remove(&response.id);
                    return Ok(Some((rank, response)));
                }
                Message::Signal(signal) => (self.on_signal)(signal),
                Message::Closed => drop(self.open.remove(&rank)),
                _ => {}
            }
        }
        let nap = nap(self.since);
        let Some(local) = &mut self.local else {
            std::thread::sleep(nap);
            return Ok(None);
        };
        Ok(local.wait(nap).map(|response| (0, response)))
    }
}

impl Executor for Ranks<'_> {
    fn submit(&mut self, request: Request) {
        self.queue.push_back(request);
        self.dispatch();
        self.since = Instant::now();
    }

    fn wait(&mut self, timeout: Duration) -> Option<Response> {
        let began = Instant::now();
        loop {
            match self.poll() {
                Ok(Some((rank, mut response))) => {
                    self.dispatch();
                    self.since = Instant::now();
                    response.result = response.result.map_err(|failure| on_rank(rank, failure));
                    return Some(response);
                }
                Ok(None) if began.elapsed() >= timeout => return None,
                Ok(None) => {}
                Err(lost) => return Some(Response::lost(self.lost.insert(lost))),
            }
        }
    }

    fn cancel(&mut self, id: RequestId) {
        match (self.busy.get(&id), &mut self.local) {
            (Some(&rank), _) => self.heartbeat.tell(rank, &Message::Cancel(id)),
            (None, Some(local)) => local.cancel(id),
            (None, None) => {}
        }
    }

    fn close(&mut self) {
        self.queue.clear();
        self.local.iter_mut().for_each(Threads::close);
        (self.open.iter()).for_each(|&rank| self.heartbeat.tell(rank, &Message::Close));
    }
}

/// Names the rank in a failure that ends the run. Others must read the same on any executor.
fn on_rank(rank: Rank, failure: Failure) -> Failure {
    match failure {
        Failure::Panicked(message) => Failure::Panicked(format!("{message} (on rank {rank})")),
        fatal if fatal.is_fatal() => Failure::fatal(format!("{fatal} (on rank {rank})")),
        other => other,
    }
}
