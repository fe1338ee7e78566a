//! The executor on rank 0.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;
use std::time::{Duration, Instant};

use mpi::Rank;
use pampac_workers::wire::nap;
use pampac_workers::{Executor, Pool, Request, RequestId, Response, Threads};

use crate::channel::Message;
use crate::heartbeat::Heartbeat;
use crate::{Channel, Lost};

/// Hands jobs to the other ranks, and to a thread of rank 0 unless that is a dedicated master.
pub struct Ranks<'l> {
    heartbeat: Heartbeat<'l>,
    local: Option<Threads>,
    on_signal: Box<dyn FnMut(i32) + 'l>,
    /// The ranks of each group, and the requests that wait for them.
    groups: Vec<(Range<Rank>, VecDeque<Request>)>,
    idle: BTreeSet<Rank>,
    /// The job that each other rank has.
    busy: BTreeMap<Rank, RequestId>,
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
            groups: vec![(0..Rank::MAX, VecDeque::new())],
            idle: channel.peers().collect(),
            busy: BTreeMap::new(),
            open: channel.peers().collect(),
            since: Instant::now(),
            lost: None,
        }
    }

    /// Divides the ranks into groups.
    #[must_use]
    pub fn in_groups(mut self, groups: impl Iterator<Item = Range<usize>>) -> Self {
        self.groups = groups
            .map(|ranks| (ranks.start as Rank..ranks.end as Rank, VecDeque::new()))
            .collect();
        self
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
        for (ranks, queue) in &mut self.groups {
            while let Some(request) = queue.pop_front() {
                // Rank 0 first: its jobs need no message.
                if let Some(local) = self
                    .local
                    .as_mut()
                    .filter(|local| ranks.contains(&0) && local.is_idle())
                {
                    local.submit(request);
                } else if let Some(&rank) = self.idle.range(ranks.clone()).next() {
                    self.idle.remove(&rank);
                    self.busy.insert(rank, request.id());
                    self.heartbeat.tell(rank, &Message::Request(request));
                } else {
                    queue.push_front(request);
                    break;
                }
            }
        }
    }

    /// Looks for a reply, and sleeps a little if there is none.
    fn poll(&mut self) -> Result<Option<(Rank, Response)>, Lost> {
        while let Some((rank, message)) = self.heartbeat.hear()? {
            match message {
                Message::Response(response) => {
                    self.idle.insert(rank);
                    self.busy.remove(&rank);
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

impl Pool for Ranks<'_> {
    fn submit_to(&mut self, group: usize, request: Request) {
        self.groups[group].1.push_back(request);
        self.dispatch();
        self.since = Instant::now();
    }

    fn wait_for_any(&mut self, timeout: Duration) -> Option<(Option<usize>, Response)> {
        let began = Instant::now();
        loop {
            match self.poll() {
                Ok(Some((rank, mut response))) => {
                    self.dispatch();
                    self.since = Instant::now();
                    response.result = response
                        .result
                        .map_err(|failure| failure.on_rank(rank as usize));
                    let group = self.groups.iter().position(|group| group.0.contains(&rank));
                    return Some((group, response));
                }
                Ok(None) if began.elapsed() >= timeout => return None,
                Ok(None) => {}
                Err(lost) => return Some((None, Response::lost(self.lost.insert(lost)))),
            }
        }
    }

    fn cancel_in(&mut self, group: usize, id: RequestId) {
        let ranks = &self.groups[group].0;
        match (
            self.busy.range(ranks.clone()).find(|busy| *busy.1 == id),
            &mut self.local,
        ) {
            (Some((&rank, _)), _) => self.heartbeat.tell(rank, &Message::Cancel(id)),
            (None, Some(local)) if ranks.contains(&0) => local.cancel(id),
            (None, _) => {}
        }
    }

    fn close_all(&mut self) {
        self.groups.iter_mut().for_each(|group| group.1.clear());
        self.local.iter_mut().for_each(Threads::close);
        (self.open.iter()).for_each(|&rank| self.heartbeat.tell(rank, &Message::Close));
    }
}
