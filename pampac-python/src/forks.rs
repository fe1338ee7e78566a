//! Worker processes by `os.fork`, so that F may be a lambda or a closure, which cannot be pickled.

use std::io;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use pampac::{Config, Launcher, Run};
use pyo3::prelude::*;

use crate::problem::Callbacks;

pub struct Forks {
    problem: Callbacks,
    config: Config,
    /// Each one's process id, and how it ended once it has been waited for.
    children: Vec<(i32, Option<ExitStatus>)>,
}

impl Forks {
    pub fn new(problem: Callbacks, config: &Config) -> Self {
        Self {
            problem,
            config: config.clone(),
            children: Vec::new(),
        }
    }

    /// Calls a method of the callbacks' object that takes a process id and returns a number or none.
    fn ask(&self, method: &str, child: i32) -> PyResult<Option<i32>> {
        Python::attach(|py| {
            self.problem
                .object
                .call_method1(py, method, (child,))?
                .extract(py)
        })
    }
}

impl Launcher for Forks {
    fn launch(&mut self, index: usize) -> io::Result<UnixStream> {
        self.children.truncate(index);
        let (ours, theirs) = UnixStream::pair()?;
        let object = &self.problem.object;
        let child: i32 = Python::attach(|py| object.call_method0(py, "fork")?.extract(py))?;
        if child != 0 {
            self.children.push((child, None));
            return Ok(ours);
        }
        drop(ours);
        Run::new(self.problem.clone(), &self.config).serve(theirs);
        // The copy of the caller's program must not go on, nor run its exit handlers.
        let _ = Python::attach(|py| object.call_method0(py, "leave"));
        std::process::abort()
    }

    fn status(&mut self, index: usize) -> Option<ExitStatus> {
        if let (child, None) = self.children[index] {
            self.children[index].1 = self.ask("status", child).ok()?.map(ExitStatus::from_raw);
        }
        self.children[index].1
    }

    fn kill(&mut self, index: usize) {
        let _ = self.ask("kill", self.children[index].0);
    }

    fn idle(&mut self) {
        Python::attach(|py| {
            if let Err(error) = py.check_signals() {
                self.problem.failure(py, error);
                self.problem
                    .interrupt
                    .store(true, std::sync::atomic::Ordering::Relaxed);
            }
        });
    }
}
