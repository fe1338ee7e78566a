//! The interface of an executor, and the one that needs no threads.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Job, Reply, Worker};

/// Gets jobs done. Every job that is submitted gets exactly one reply, in any order.
pub trait Executor {
    /// Hands over a job, which waits its turn if all workers are busy.
    fn submit(&mut self, job: Job);

    /// The next reply, or `None` if there is none within about `timeout`.
    fn wait(&mut self, timeout: Duration) -> Option<Reply>;
}

/// Plays any number of workers on the calling thread, one job after another.
pub struct Simulated<'a> {
    worker: Worker<'a>,
    queue: VecDeque<Job>,
}

impl<'a> Simulated<'a> {
    /// An executor whose jobs are all done by this worker.
    pub fn new(worker: Worker<'a>) -> Self {
        Self {
            worker,
            queue: VecDeque::new(),
        }
    }
}

impl Executor for Simulated<'_> {
    fn submit(&mut self, job: Job) {
        self.queue.push_back(job);
    }

    fn wait(&mut self, _: Duration) -> Option<Reply> {
        self.queue.pop_front().map(|job| self.worker.run(job))
    }
}
