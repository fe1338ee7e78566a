//! The ranks that make up one worker, for a problem that uses MPI itself.

use pampac_core::count;
use pampac_mpi::mpi::topology::SimpleCommunicator;
use pampac_mpi::mpi::traits::Communicator;
use pampac_workers::Groups;

use crate::InputError;
use crate::main_rank::with_world;

/// This rank's group, in a job that is divided into workers of several ranks each. See [`worker_group`].
pub struct WorkerGroup {
    /// Never freed, since MPI may have been finalised by the time that this is dropped.
    communicator: std::mem::ManuallyDrop<SimpleCommunicator>,
    pub(crate) groups: Groups,
}

/// Divides all ranks into groups of `ranks_per_worker`, and initialises MPI if the program has not.
///
/// Build the problem on the group's [communicator](WorkerGroup::communicator), and hand the group to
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
        Ok(Self {
            communicator: std::mem::ManuallyDrop::new(communicator),
            groups,
        })
    }

    /// The ranks of this group. pampac sends nothing on it.
    pub fn communicator(&self) -> &SimpleCommunicator {
        &self.communicator
    }
}
