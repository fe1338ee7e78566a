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

use crate::{Factories, Pool, Request, RequestId, Response, WorkerSpec, wire};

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

/// The main process's end of a worker.
struct Process {
    socket: UnixStream,
    group: usize,
    /// The id of the job that it has.
    job: Option<RequestId>,
}

/// The executor over worker processes. Dropping it ends them.
pub struct Processes<'a> {
    launcher: &'a mut dyn Launcher,
    workers: Vec<Process>,
    /// The requests that wait, for each group.
    queues: Vec<VecDeque<Request>>,
    /// A worker's index, and its reply or `None` for the end of its socket.
    responses: Receiver<(usize, Option<Response>)>,
}

impl<'a> Processes<'a> {
    /// Starts groups of so many, each with its spec.
    pub fn start(
        launcher: &'a mut dyn Launcher,
        groups: &[(usize, WorkerSpec)],
    ) -> io::Result<Self> {
        let (outbox, responses) = channel();
        let mut processes = Self {
            launcher,
            workers: Vec::new(),
            queues: vec![VecDeque::new(); groups.len()],
            responses,
        };
        let members = Vec::from_iter(
            (0..groups.len()).flat_map(|group| std::iter::repeat_n(group, groups[group].0)),
        );
        processes.launcher.prepare(members.len())?;
        for (index, group) in members.into_iter().enumerate() {
            let socket = processes.launcher.launch(index)?;
            processes.workers.push(Process {
                socket,
                group,
                job: None,
            });
        }
        for (index, Process { socket, group, .. }) in processes.workers.iter().enumerate() {
            // If it has died already, its listener finds that out.
            let _ = send(socket, &groups[*group].1);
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
        for worker in self
            .workers
            .iter_mut()
            .filter(|worker| worker.job.is_none())
        {
            if let Some(request) = self.queues[worker.group].pop_front() {
                worker.job = Some(request.id());
                let _ = send(&worker.socket, &request);
            }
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

impl Pool for Processes<'_> {
    fn submit_to(&mut self, group: usize, request: Request) {
        self.queues[group].push_back(request);
        self.dispatch();
    }

    fn wait_for_any(&mut self, timeout: Duration) -> Option<(Option<usize>, Response)> {
        self.launcher.idle();
        let (index, response) = self.responses.recv_timeout(timeout).ok()?;
        let group = Some(self.workers[index].group);
        let Some(response) = response else {
            return Some((group, Response::lost(self.describe_end(index))));
        };
        self.workers[index].job = None;
        self.dispatch();
        Some((group, response))
    }

    fn cancel_in(&mut self, group: usize, id: RequestId) {
        for worker in self
            .workers
            .iter_mut()
            .filter(|worker| (worker.group, worker.job) == (group, Some(id)))
        {
            let _ = worker.socket.write_all(&[CANCEL]);
        }
    }

    fn close_all(&mut self) {
        self.queues.iter_mut().for_each(VecDeque::clear);
        for worker in &self.workers {
            let _ = worker.socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Processes<'_> {
    fn drop(&mut self) {
        self.close_all();
        let deadline = Instant::now() + GRACE;
        for index in 0..self.workers.len() {
            if self.await_end(index, deadline).is_none() {
                self.launcher.kill(index);
            }
        }
    }
}
