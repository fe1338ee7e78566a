//! The interface of an executor, and the one that needs no threads.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use pampac_core::Unwanted;

use crate::{Request, RequestId, Response, Worker};

/// Gets requests answered. Until it is closed, each gets exactly one response, in any order.
pub trait Executor {
    /// Hands over a request, which waits its turn if all workers are busy.
    fn submit(&mut self, request: Request);

    /// The next response, or `None` if there is none within about `timeout`.
    fn wait(&mut self, timeout: Duration) -> Option<Response>;

    /// Asks the work on a request to end soon. It still gets a response.
    fn cancel(&mut self, id: RequestId);

    /// Cancels the requests that have no response yet, without waiting for them. No more will come.
    fn close(&mut self);
}

/// Plays any number of workers on the calling thread, one job after another.
pub struct Inline<'a> {
    worker: Worker<'a>,
    queue: VecDeque<Request>,
    stopping: Unwanted,
}

impl<'a> Inline<'a> {
    /// An executor whose jobs are all done by this worker.
    ///
    /// Its caller cannot step in while a job runs, so the job asks `stopping` whether to go on.
    pub fn new(worker: Worker<'a>, stopping: Unwanted) -> Self {
        Self {
            worker,
            queue: VecDeque::new(),
            stopping,
        }
    }
}

impl Executor for Inline<'_> {
    fn submit(&mut self, request: Request) {
        self.queue.push_back(request);
    }

    fn wait(&mut self, _: Duration) -> Option<Response> {
        let request = self.queue.pop_front()?;
        Some(self.worker.run(request, Arc::clone(&self.stopping)))
    }

    /// No job is running while the caller is.
    fn cancel(&mut self, _: RequestId) {}

    fn close(&mut self) {
        self.queue.clear();
    }
}
