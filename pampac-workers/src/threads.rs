//! The executor with a thread for each worker.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, Scope};
use std::time::Duration;

use crate::{Executor, Inline, Order, Request, RequestId, Response, SharedWorker};

/// Runs each worker on a thread of its own. Dropping this cancels all jobs and ends the threads.
pub struct Threads {
    requests: Sender<(Request, Arc<AtomicBool>)>,
    responses: Receiver<Response>,
    /// For each job that has no reply yet, the flag that cancels it.
    open: BTreeMap<RequestId, Arc<AtomicBool>>,
}

impl Threads {
    /// Starts a thread for each worker, with a stack of so many bytes.
    pub fn spawn<'scope, 'a: 'scope>(
        scope: &'scope Scope<'scope, '_>,
        workers: Vec<SharedWorker<'a>>,
        stack: usize,
    ) -> io::Result<Self> {
        let (requests, queue) = channel::<(Request, Arc<AtomicBool>)>();
        let (outbox, responses) = channel();
        let queue = Arc::new(Mutex::new(queue));
        for (index, worker) in workers.into_iter().enumerate() {
            let (queue, outbox) = (Arc::clone(&queue), outbox.clone());
            let next = move || queue.lock().ok()?.recv().ok();
            let thread = Builder::new().name(format!("pampac worker {index}"));
            thread.stack_size(stack).spawn_scoped(scope, move || {
                while let Some((request, flag)) = next() {
                    let response =
                        worker.run(request, Arc::new(move || flag.load(Ordering::Relaxed)));
                    if outbox.send(response).is_err() {
                        break;
                    }
                }
            })?;
        }
        Ok(Self {
            requests,
            responses,
            open: BTreeMap::new(),
        })
    }

    /// Whether every job has had its reply.
    pub fn is_idle(&self) -> bool {
        self.open.is_empty()
    }
}

impl Executor for Threads {
    fn submit(&mut self, request: Request) {
        let flag = Arc::new(AtomicBool::new(false));
        self.open.insert(request.id(), Arc::clone(&flag));
        // Workers catch panics, so they hold the queue open for as long as `self` lives.
        let _ = self.requests.send((request, flag));
    }

    fn wait(&mut self, timeout: Duration) -> Option<Response> {
        let response = self.responses.recv_timeout(timeout).ok()?;
        self.open.remove(&response.id);
        Some(response)
    }

    fn cancel(&mut self, id: RequestId) {
        if let Some(flag) = self.open.get(&id) {
            flag.store(true, Ordering::Relaxed);
        }
    }

    fn close(&mut self) {
        (self.open.values()).for_each(|flag| flag.store(true, Ordering::Relaxed));
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.close();
    }
}

/// Threads, with one of their workers lent to the calling thread for steps that are not worth waking another for.
pub struct ThreadsOrCaller<'a> {
    /// The threads.
    pub threads: Threads,
    /// The calling thread.
    pub caller: Inline<'a>,
    /// Whether requests go to the latter.
    pub is_kept: bool,
}

impl Executor for ThreadsOrCaller<'_> {
    fn submit(&mut self, request: Request) {
        match self.is_kept && !matches!(request.order, Order::Stability(..)) {
            true => self.caller.submit(request),
            false => self.threads.submit(request),
        }
    }

    fn wait(&mut self, timeout: Duration) -> Option<Response> {
        match self.caller.is_idle() {
            true => self.threads.wait(timeout),
            false => self.caller.wait(timeout),
        }
    }

    fn cancel(&mut self, id: RequestId) {
        self.threads.cancel(id);
    }

    fn close(&mut self) {
        self.threads.close();
        self.caller.close();
    }

    fn keep_on_caller(&mut self, is_kept: bool) {
        self.is_kept = is_kept;
    }
}
