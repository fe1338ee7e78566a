//! The executor with a thread for each worker.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, Scope};
use std::time::Duration;

use crate::{Executor, Job, Reply, Worker};

/// Numerical code keeps large arrays on the stack. Pages that it does not touch cost nothing.
const STACK: usize = 64 << 20;

/// Runs each worker on a thread of its own. The threads end when this is dropped.
pub struct Threads {
    jobs: Sender<Job>,
    replies: Receiver<Reply>,
}

impl Threads {
    /// Starts a thread for each worker.
    pub fn spawn<'scope, 'a: 'scope>(
        scope: &'scope Scope<'scope, '_>,
        workers: Vec<Worker<'a>>,
    ) -> io::Result<Self> {
        let (jobs, queue) = channel();
        let (outbox, replies) = channel();
        let queue = Arc::new(Mutex::new(queue));
        for (index, mut worker) in workers.into_iter().enumerate() {
            let (queue, outbox) = (Arc::clone(&queue), outbox.clone());
            let next = move || queue.lock().ok()?.recv().ok();
            let thread = Builder::new().name(format!("pampac worker {index}"));
            thread.stack_size(STACK).spawn_scoped(scope, move || {
                while next().is_some_and(|job| outbox.send(worker.run(job)).is_ok()) {}
            })?;
        }
        Ok(Self { jobs, replies })
    }
}

impl Executor for Threads {
    fn submit(&mut self, job: Job) {
        // Workers catch panics, so they hold the queue open for as long as `self` lives.
        let _ = self.jobs.send(job);
    }

    fn wait(&mut self, timeout: Duration) -> Option<Reply> {
        self.replies.recv_timeout(timeout).ok()
    }
}
