//! The interfaces of executors, and the one that needs no threads.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use pampac_core::Unwanted;

use crate::{Request, RequestId, Response, SharedWorker};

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

    /// Says whether the requests that follow come one at a time and are cheap, and so are best done on the calling thread.
    fn keep_on_caller(&mut self, _is_kept: bool) {}
}

/// Workers in groups, each of which serves a run of its own. As an [`Executor`] it is the first group.
pub trait Pool {
    /// Hands a request to a group.
    fn submit_to(&mut self, group: usize, request: Request);

    /// The next response and its group. One without a group is the loss of all.
    fn wait_for_any(&mut self, timeout: Duration) -> Option<(Option<usize>, Response)>;

    /// Asks a group's work on a request to end soon.
    fn cancel_in(&mut self, group: usize, id: RequestId);

    /// Closes every group.
    fn close_all(&mut self);
}

impl<P: Pool> Executor for P {
    fn submit(&mut self, request: Request) {
        self.submit_to(0, request);
    }

    fn wait(&mut self, timeout: Duration) -> Option<Response> {
        Some(self.wait_for_any(timeout)?.1)
    }

    fn cancel(&mut self, id: RequestId) {
        self.cancel_in(0, id);
    }

    fn close(&mut self) {
        self.close_all();
    }
}

/// Plays any number of workers on the calling thread, one job after another.
pub struct Inline<'a> {
    worker: SharedWorker<'a>,
    queue: VecDeque<Request>,
    stopping: Unwanted,
}

impl<'a> Inline<'a> {
    /// An executor whose jobs are all done by this worker.
    ///
    /// Its caller cannot step in while a job runs, so the job asks `stopping` whether to go on.
    pub fn new(worker: SharedWorker<'a>, stopping: Unwanted) -> Self {
        Self {
            worker,
            queue: VecDeque::new(),
            stopping,
        }
    }

    /// Whether every job has had its reply.
    pub fn is_idle(&self) -> bool {
        self.queue.is_empty()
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
