//! The ranks that make up one worker, for a problem that uses MPI itself.

use std::cell::RefCell;
use std::thread::{self, ThreadId};

use pampac_core::count;
use pampac_mpi::mpi::topology::SimpleCommunicator;
use pampac_mpi::mpi::traits::Communicator;
use pampac_workers::Groups;

use crate::InputError;
use crate::main_rank::with_world;

/// This rank's group, in a job that is divided into workers of several ranks each. See [`worker_group`].
pub struct WorkerGroup {
    ranks: GroupRanks,
    pub(crate) groups: Groups,
}

/// Names the communicator of a [`WorkerGroup`] in a problem, which must be `Send` as a communicator is not.
#[derive(Clone, Copy, Debug)]
pub struct GroupRanks {
    thread: ThreadId,
    index: usize,
}

thread_local! {
    /// Those of this thread. They are never freed, since MPI may have been finalised by the time that it ends.
    static COMMUNICATORS: RefCell<Vec<&'static SimpleCommunicator>> = const { RefCell::new(Vec::new()) };
}

impl GroupRanks {
    /// The communicator. pampac sends nothing on it.
    ///
    /// # Panics
    /// On any other thread than the one that made the group. A run [on that group](crate::Run::on_group) never leaves it.
    pub fn communicator(self) -> &'static SimpleCommunicator {
        assert!(
            thread::current().id() == self.thread,
            "a group's communicator is used on another thread; call Run::on_group"
        );
        COMMUNICATORS.with_borrow(|all| all[self.index])
    }
}

/// Divides all ranks into groups of `ranks_per_worker`, and initialises MPI if the program has not.
///
/// Build the problem on the group's [ranks](WorkerGroup::ranks), and hand the group to
/// [`Run::on_group`](crate::Run::on_group). Every rank must call this, on the thread that may call MPI.
pub fn worker_group(ranks_per_worker: usize) -> Result<WorkerGroup, InputError> {
    with_world(|_| WorkerGroup::of(&SimpleCommunicator::world(), ranks_per_worker))
}

impl WorkerGroup {
    /// Like [`worker_group`], for the ranks of this communicator.
    pub fn of(ranks: &impl Communicator, ranks_per_worker: usize) -> Result<Self, InputError> {
        let size = ranks.size() as usize;
        if !size.is_multiple_of(ranks_per_worker) {
            let message = format!(
                "{} cannot be divided into groups of {ranks_per_worker}",
                count(size as u64, "rank")
            );
            return Err(InputError::new(
                message,
                "start a multiple of that many ranks",
            ));
        }
        let (communicator, groups) = pampac_mpi::split(ranks, ranks_per_worker);
        let index = COMMUNICATORS.with_borrow_mut(|all| {
            all.push(Box::leak(Box::new(communicator)));
            all.len() - 1
        });
        Ok(Self {
            ranks: GroupRanks {
                thread: thread::current().id(),
                index,
            },
            groups,
        })
    }

    /// The ranks of this group, for the problem to keep.
    pub fn ranks(&self) -> GroupRanks {
        self.ranks
    }
}
