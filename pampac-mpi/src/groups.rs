//! Divides the ranks into groups, each of which is one worker.

use std::rc::Rc;
use std::sync::Arc;

use mpi::Rank;
use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use pampac_core::spread::Collective;
use pampac_workers::{Groups, Link};

use crate::channel::{ENTRIES, PART};

/// This rank's group for the user's code, and its place among the groups for pampac. All ranks must call this.
///
/// `size` must divide the number of ranks. Neighbouring ranks make up a group, since they most often share a node.
pub fn split(all: &impl Communicator, size: usize) -> (SimpleCommunicator, Groups) {
    let by = |colour: Rank| {
        all.split_by_color(Color::with_value(colour))
            .expect("every rank has a colour")
    };
    let (own, across) = (by(all.rank() / size as Rank), by(all.rank() % size as Rank));
    let groups = Groups {
        buffers: Rc::default(),
        within: Rc::new(Kept::new(own.duplicate())),
        across: Rc::new(Kept::new(across)),
    };
    (own, groups)
}

/// A communicator that is never freed, since MPI may have been finalised by the time that it is dropped.
struct Kept(std::mem::ManuallyDrop<SimpleCommunicator>);

impl Kept {
    fn new(communicator: SimpleCommunicator) -> Self {
        Self(std::mem::ManuallyDrop::new(communicator))
    }

    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        self.0
            .all_reduce_into(&values.to_vec()[..], values, operation);
    }
}

impl Collective for Kept {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn size(&self) -> usize {
        self.0.size() as usize
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let (root, mut len) = (self.0.process_at_rank(root as Rank), bytes.len() as u64);
        root.broadcast_into(&mut len);
        bytes.resize(len as usize, 0);
        bytes
            .chunks_mut(PART)
            .for_each(|part| root.broadcast_into(part));
        bytes
    }
}

impl Link for Kept {
    fn group(&self) -> usize {
        self.0.rank() as usize
    }

    fn groups(&self) -> usize {
        self.0.size() as usize
    }

    fn send(&self, to: usize, head: &[u8], vectors: &[Arc<Vec<f64>>]) {
        let process = self.0.process_at_rank(to as Rank);
        process.send(head);
        (vectors.iter().flat_map(|vector| vector.chunks(ENTRIES)))
            .for_each(|part| process.send(part));
    }

    fn probe(&self, from: Option<usize>) -> Option<usize> {
        // A probe first looks and then lets MPI progress, so a message shows only to the second.
        let probe = || match from {
            Some(group) => self.0.process_at_rank(group as Rank).immediate_probe(),
            None => self.0.any_process().immediate_probe(),
        };
        Some(probe().or_else(probe)?.source_rank() as usize)
    }

    fn receive_head(&self, from: usize) -> Vec<u8> {
        self.0.process_at_rank(from as Rank).receive_vec().0
    }

    fn receive_vector(&self, from: usize, vector: &mut [f64]) {
        let process = self.0.process_at_rank(from as Rank);
        for part in vector.chunks_mut(ENTRIES) {
            process.receive_into(part);
        }
    }
}
