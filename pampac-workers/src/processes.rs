//! Workers that are processes of this machine, for code that is not safe on threads.
//!
//! Each has a socket. A message is a tag byte and, unless it cancels a job, a little-endian 64-bit
//! length and that much CBOR. A worker ends when its socket does, so it never outlives the run by
//! more than one callback.

use std::collections::VecDeque;
use std::io::{self, BufReader, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Executor, Factories, Request, RequestId, Response, WorkerSpec, wire};

const VALUE: u8 = b'V';
const CANCEL: u8 = b'C';
/// How often a busy worker looks for a cancellation.
const POLL: Duration = Duration::from_millis(10);
/// How long a worker has to end by itself, before it is killed.
const GRACE: Duration = Duration::from_secs(2);
/// How often it is looked at meanwhile. Most end at once, and the run waits for that.
const EXIT_POLL: Duration = Duration::from_micros(200);

/// Starts worker processes, and keeps hold of them in that order.
pub trait Launcher {
    /// Called before so many are launched.
    fn prepare(&mut self, _count: usize) -> io::Result<()> {
        Ok(())
    }

    /// Starts one that calls [`serve`] with the other end of the socket that is returned. Those
    /// of this index and beyond, from an earlier run, have ended.
    fn launch(&mut self, index: usize) -> io::Result<UnixStream>;

    /// How one has ended, if it has. One that has left its run to wait for the next counts as a success.
    fn status(&mut self, index: usize) -> Option<ExitStatus>;

    /// Kills one that has not ended, and waits for that.
    fn kill(&mut self, index: usize);

    /// Called many times a second while the run waits.
    fn idle(&mut self) {}
}

fn send(mut socket: &UnixStream, value: &impl Serialize) -> io::Result<()> {
    let mut bytes = vec![VALUE; 9];
    wire::encode_into(value, &mut bytes);
    let length = bytes.len() as u64 - 9;
    bytes[1..9].copy_from_slice(&length.to_le_bytes());
    socket.write_all(&bytes)
}

/// The next value, or `None` once the socket has ended.
fn receive<T: DeserializeOwned>(mut socket: impl Read) -> Option<T> {
    // A cancellation may cross the reply to its job.
    let mut tag = [CANCEL];
    while tag == [CANCEL] {
        socket.read_exact(&mut tag).ok()?;
    }
    let (mut length, mut bytes) = ([0; 8], Vec::new());
    socket.read_exact(&mut length).ok()?;
    socket
        .take(u64::from_le_bytes(length))
        .read_to_end(&mut bytes)
        .ok()?;
    wire::decode(&bytes).ok()
}

/// In a worker process that cannot serve: has the run end, and says why.
pub fn decline(socket: &UnixStream, why: &dyn std::fmt::Display) {
    let lost = Response::lost(format_args!("a worker process cannot be set up: {why}"));
    let _ = send(socket, &lost);
}

/// In a worker process: does the jobs that come through the socket, on this thread.
pub fn serve(socket: UnixStream, factories: &mut Factories<'_>) -> Option<()> {
    let socket = Arc::new(socket);
    let (spec, problem) = (receive(&*socket)?, (factories.problem)());
    let mut worker = factories.worker(&spec, problem);
    loop {
        let request = receive(&*socket)?;
        let (watched, looked) = (Arc::clone(&socket), Mutex::new(Instant::now()));
        let unwanted = move || {
            let mut due = looked.lock().ok().filter(|looked| looked.elapsed() > POLL);
            due.as_mut().is_some_and(|looked| {
                **looked = Instant::now();
                has_news(&watched)
            })
        };
        send(&socket, &worker.run(request, Arc::new(unwanted))).ok()?;
    }
}

/// Whether a cancellation has come, or the socket has ended. Nothing else can happen during a job.
fn has_news(mut socket: &UnixStream) -> bool {
    let read = socket
        .set_nonblocking(true)
        .and_then(|()| socket.read(&mut [0]));
    let _ = socket.set_nonblocking(false);
    !read.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
}

/// The executor over worker processes. Dropping it ends them.
pub struct Processes<'a> {
    launcher: &'a mut dyn Launcher,
    /// Each one's socket, and the id of the job that it has.
    workers: Vec<(UnixStream, Option<RequestId>)>,
    queue: VecDeque<Request>,
    /// A worker's index, and its reply or `None` for the end of its socket.
    responses: Receiver<(usize, Option<Response>)>,
}

impl<'a> Processes<'a> {
    /// Starts so many.
    pub fn start(
        launcher: &'a mut dyn Launcher,
        count: usize,
        spec: &WorkerSpec,
    ) -> io::Result<Self> {
        let (outbox, responses) = channel();
        let mut processes = Self {
            launcher,
            workers: Vec::new(),
            queue: VecDeque::new(),
            responses,
        };
        processes.launcher.prepare(count)?;
        for index in 0..count {
            processes
                .workers
                .push((processes.launcher.launch(index)?, None));
        }
        for (index, (socket, _)) in processes.workers.iter().enumerate() {
            // If it has died already, its listener finds that out.
            let _ = send(socket, spec);
            let (mut socket, outbox) = (BufReader::new(socket.try_clone()?), outbox.clone());
            thread::Builder::new().spawn(move || {
                while let Some(response) = receive(&mut socket) {
                    let _ = outbox.send((index, Some(response)));
                }
                let _ = outbox.send((index, None));
            })?;
        }
        Ok(processes)
    }

    fn dispatch(&mut self) {
        for (socket, busy) in self.workers.iter_mut().filter(|(_, busy)| busy.is_none()) {
            let Some(request) = self.queue.pop_front() else {
                return;
            };
            *busy = Some(request.id());
            let _ = send(socket, &request);
        }
    }

    fn await_end(&mut self, index: usize, deadline: Instant) -> Option<ExitStatus> {
        loop {
            match self.launcher.status(index) {
                None if Instant::now() < deadline => thread::sleep(EXIT_POLL),
                status => return status,
            }
        }
    }

    fn describe_end(&mut self, index: usize) -> String {
        let status = self.await_end(index, Instant::now() + GRACE);
        let how = match status.map(|status| (status.code(), status)) {
            Some((Some(code), _)) => format!("called exit with status {code}"),
            Some((None, status)) if status.signal() == Some(9) => {
                format!("was killed ({status}), perhaps for want of memory")
            }
            Some((None, status)) => format!("crashed ({status})"),
            None => "closed its connection".into(),
        };
        format!("worker process {index} {how}")
    }
}

impl Executor for Processes<'_> {
    fn submit(&mut self, request: Request) {
        self.queue.push_back(request);
        self.dispatch();
    }

    fn wait(&mut self, timeout: Duration) -> Option<Response> {
        self.launcher.idle();
        let (index, response) = self.responses.recv_timeout(timeout).ok()?;
        let Some(response) = response else {
            return Some(Response::lost(self.describe_end(index)));
        };
        self.workers[index].1 = None;
        self.dispatch();
        Some(response)
    }

    fn cancel(&mut self, id: RequestId) {
        for (socket, _) in self
            .workers
            .iter_mut()
            .filter(|(_, busy)| *busy == Some(id))
        {
            let _ = socket.write_all(&[CANCEL]);
        }
    }

    fn close(&mut self) {
        self.queue.clear();
        for (socket, _) in &self.workers {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Processes<'_> {
    fn drop(&mut self) {
        self.close();
        let deadline = Instant::now() + GRACE;
        for index in 0..self.workers.len() {
            if self.await_end(index, deadline).is_none() {
                self.launcher.kill(index);
            }
        }
    }
}
