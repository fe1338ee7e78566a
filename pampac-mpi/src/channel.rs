//! Messages between rank 0 and the other ranks.
//!
//! A blocking MPI call spins on a core, and never returns if the other side is gone. So every wait
//! here polls, and sleeps in between.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use mpi::request::{Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Equivalence, Source};
use mpi::{Rank, Tag, Threading};
use pampac_workers::wire::{self, nap};
use pampac_workers::{RequestId, Response};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// A message is sent in parts of this many bytes, since MPI counts in 32 bits.
pub(crate) const PART: usize = 16 << 20;
/// Likewise a vector, in parts of this many entries.
pub(crate) const ENTRIES: usize = 1 << 27;
/// MPI moves data only while it is called. So a transfer is polled without a pause, and then with short ones.
const EAGER: Duration = Duration::from_millis(50);
const TRANSFER_NAP: Duration = Duration::from_micros(50);

/// A part of a message that has more.
const MORE: Tag = 1;
/// The last part of a [`Message`].
const MESSAGE: Tag = 2;
/// The last part of a value that is shared or gathered.
const VALUE: Tag = 3;
/// A part of a long vector of a [`Message`].
const VECTOR: Tag = 4;

/// What ranks tell each other during a run.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    /// From rank 0: do this.
    Request(pampac_workers::Request),
    /// From rank 0: the job of this id is no longer wanted.
    Cancel(RequestId),
    /// To rank 0: the result.
    Response(Response),
    /// To rank 0: this rank has caught this signal.
    Signal(i32),
    /// From rank 0: the run is over, so give up the job in hand.
    Close,
    /// To rank 0: this rank has done so.
    Closed,
    /// Either way: this rank is alive.
    Beat,
    /// Either way, and last: this process is exiting, after this error if it had one.
    Exiting(Option<String>),
}

/// A rank with which there is no more talking.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("rank {rank} {what}")]
pub struct Lost {
    rank: Rank,
    what: String,
}

impl Lost {
    pub(crate) fn new(rank: Rank, what: impl Into<String>) -> Self {
        Self {
            rank,
            what: what.into(),
        }
    }

    fn foreign(rank: Rank) -> Self {
        Self::new(rank, "is running another program, or another part of it")
    }

    fn exited(rank: Rank, error: Option<&str>) -> Self {
        Self::new(
            rank,
            error.map_or("has exited".into(), |error| format!("has failed: {error}")),
        )
    }
}

/// A communicator that pampac has to itself.
pub struct Channel {
    communicator: SimpleCommunicator,
    /// The peers that have said that they are exiting, with their errors. No more comes from them.
    exited: RefCell<BTreeMap<Rank, Option<String>>>,
    buffers: RefCell<wire::Buffers>,
}

impl Channel {
    /// A channel over a duplicate of the program's communicator. All its ranks must call this.
    pub fn over(communicator: &impl Communicator) -> Self {
        Self {
            communicator: communicator.duplicate(),
            exited: RefCell::default(),
            buffers: RefCell::default(),
        }
    }

    /// Whether MPI allows other threads beside the one that calls it, as the workers' are.
    pub fn allows_threads(&self) -> bool {
        mpi::environment::threading_support() >= Threading::Funneled
    }

    /// This rank.
    pub fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    /// The ranks that this one talks to: all others for rank 0, and rank 0 for those.
    pub(crate) fn peers(&self) -> std::ops::Range<Rank> {
        if self.rank() == 0 {
            1..self.communicator.size()
        } else {
            0..1
        }
    }

    /// On rank 0: gives a value to the other ranks, which must [receive](Self::receive_shared) it.
    pub fn share(&self, value: &impl Serialize) {
        let bytes = wire::encode(value);
        self.peers()
            .for_each(|peer| self.send(peer, VALUE, &bytes, Duration::MAX));
    }

    /// On the other ranks: the value that rank 0 [shares](Self::share).
    pub fn receive_shared<T: DeserializeOwned>(&self) -> Result<T, Lost> {
        self.value_from(0)
    }

    /// Gives rank 0 the values of the ranks from 1 up. All ranks must call this.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, value: &T) -> Result<Vec<T>, Lost> {
        if self.rank() == 0 {
            // All are received, also after one that fails, so that none is left under way.
            let values: Vec<_> = self.peers().map(|peer| self.value_from(peer)).collect();
            return values.into_iter().collect();
        }
        self.send(0, VALUE, &wire::encode(value), Duration::MAX);
        Ok(Vec::new())
    }

    /// Ends the processes of all ranks, with this exit status.
    pub fn abort(&self, status: i32) -> ! {
        // On any other communicator, MPICH waits for each rank to call MPI, which a stuck one never does.
        SimpleCommunicator::world().abort(status)
    }

    pub(crate) fn tell(&self, peer: Rank, message: &Message, patience: Duration) {
        let (head, vectors) = wire::pack(message);
        self.send(peer, MESSAGE, &head, patience);
        let process = self.communicator.process_at_rank(peer);
        for part in vectors.iter().flat_map(|vector| vector.chunks(ENTRIES)) {
            mpi::request::scope(|scope| {
                self.complete(
                    process.immediate_send_with_tag(scope, part, VECTOR),
                    peer,
                    patience,
                )
            });
        }
    }

    /// The next message from any rank, if one has come.
    pub(crate) fn hear(&self, patience: Duration) -> Result<Option<(Rank, Message)>, Lost> {
        // A probe first looks and then lets MPI progress, so a message shows only to the second.
        let probe = || self.communicator.any_process().immediate_probe();
        let Some(peer) = probe().or_else(probe) else {
            return Ok(None);
        };
        let peer = peer.source_rank();
        let (_, bytes) = self.receive(peer, patience)?;
        Ok(Some((peer, self.read_message(peer, &bytes, patience)?)))
    }

    /// A peer that says that it is exiting is lost from then on.
    fn read_message(&self, peer: Rank, head: &[u8], patience: Duration) -> Result<Message, Lost> {
        let process = self.communicator.process_at_rank(peer);
        let vector = |vector: &mut [f64]| {
            for part in vector.chunks_mut(ENTRIES) {
                mpi::request::scope(|scope| {
                    self.complete(
                        process.immediate_receive_into_with_tag(scope, part, VECTOR),
                        peer,
                        patience,
                    )
                });
            }
        };
        let message = wire::unpack(head, &mut self.buffers.borrow_mut(), vector)
            .map_err(|_| Lost::foreign(peer))?;
        if let Message::Exiting(error) = &message {
            self.exited.borrow_mut().insert(peer, error.clone());
        }
        self.check_present(peer).map(|()| message)
    }

    fn check_present(&self, peer: Rank) -> Result<(), Lost> {
        let exited = self.exited.borrow();
        exited
            .get(&peer)
            .map_or(Ok(()), |error| Err(Lost::exited(peer, error.as_deref())))
    }

    /// Tells the peers that this rank is exiting, and receives all that they send until they say so too.
    /// Returns those that had an error.
    pub(crate) fn take_leave(&self, error: Option<String>) -> Vec<Lost> {
        let bytes = wire::pack_plain(&Message::Exiting(error));
        mpi::request::scope(|scope| {
            // Not waited for yet, since a peer may itself be sending.
            let send = |peer| {
                let process = self.communicator.process_at_rank(peer);
                (
                    peer,
                    process.immediate_send_with_tag(scope, &bytes[..], MESSAGE),
                )
            };
            let requests: Vec<_> = self.peers().map(send).collect();
            for peer in self.peers() {
                while self.check_present(peer).is_ok() {
                    let _ = self.value_from::<()>(peer);
                }
            }
            for (peer, request) in requests {
                self.complete(request, peer, Duration::MAX);
            }
        });
        let exited = self.exited.borrow();
        let failed = exited.iter().filter(|(_, error)| error.is_some());
        failed
            .map(|(&peer, error)| Lost::exited(peer, error.as_deref()))
            .collect()
    }

    fn value_from<T: DeserializeOwned>(&self, peer: Rank) -> Result<T, Lost> {
        self.check_present(peer)?;
        loop {
            match self.receive(peer, Duration::MAX)? {
                (VALUE, bytes) => return decode(peer, &bytes),
                // Any other message is left from the last run.
                (_, bytes) => drop(self.read_message(peer, &bytes, Duration::MAX)?),
            }
        }
    }

    fn send(&self, peer: Rank, tag: Tag, bytes: &[u8], patience: Duration) {
        let (process, count) = (
            self.communicator.process_at_rank(peer),
            bytes.len().div_ceil(PART),
        );
        for (index, part) in bytes.chunks(PART).enumerate() {
            let tag = if index + 1 == count { tag } else { MORE };
            mpi::request::scope(|scope| {
                self.complete(
                    process.immediate_send_with_tag(scope, part, tag),
                    peer,
                    patience,
                );
            });
        }
    }

    fn receive(&self, peer: Rank, patience: Duration) -> Result<(Tag, Vec<u8>), Lost> {
        let process = self.communicator.process_at_rank(peer);
        let mut bytes = Vec::new();
        loop {
            let since = Instant::now();
            let (message, status) = loop {
                match process.immediate_matched_probe() {
                    Some(found) => break found,
                    None if since.elapsed() > patience => {
                        return Err(Lost::new(peer, "fell silent in the middle of a message"));
                    }
                    None => thread::sleep(nap(since)),
                }
            };
            let start = bytes.len();
            bytes.resize(start + status.count(u8::equivalent_datatype()) as usize, 0);
            mpi::request::scope(|scope| {
                let request = message.immediate_matched_receive_into(scope, &mut bytes[start..]);
                self.complete(request, peer, patience);
            });
            if status.tag() != MORE {
                return Ok((status.tag(), bytes));
            }
        }
    }

    /// Waits for a transfer. One that never ends cannot be withdrawn, so then the job is aborted.
    fn complete<'a, T, S: Scope<'a>>(
        &self,
        mut request: Request<'a, [T], S>,
        peer: Rank,
        patience: Duration,
    ) {
        let since = Instant::now();
        while let Err(unfinished) = request.test() {
            request = unfinished;
            match since.elapsed() {
                waited if waited > patience => {
                    eprintln!("error: rank {peer} fell silent in the middle of a message");
                    self.abort(1);
                }
                waited if waited < EAGER => thread::yield_now(),
                _ => thread::sleep(TRANSFER_NAP),
            }
        }
    }
}

fn decode<T: DeserializeOwned>(peer: Rank, bytes: &[u8]) -> Result<T, Lost> {
    wire::decode(bytes).map_err(|_| Lost::foreign(peer))
}
