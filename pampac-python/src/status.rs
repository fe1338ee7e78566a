//! How far a run has come, in a line that Python shows while it waits.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pampac::Progress;
use pampac_core::{count, short};
use pyo3::prelude::*;

/// A run that ends sooner shows nothing.
const FIRST_WAIT: Duration = Duration::from_secs(2);
const WAIT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Status(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    lambda_name: String,
    lambda: Option<f64>,
    points: u64,
    events: u64,
    spectra: u64,
    branches: u64,
}

impl Status {
    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note(&self, progress: Progress<'_>) {
        let counts = &mut *self.counts();
        match progress {
            Progress::Started { lambda_name, .. } => counts.lambda_name = lambda_name.into(),
            Progress::Point { point, .. } => {
                (counts.lambda, counts.points) = (Some(point.lambda), point.index as u64 + 1)
            }
            Progress::Event { .. } => counts.events += 1,
            Progress::Spectrum { .. } => counts.spectra += 1,
            Progress::Branch { branch, .. } => {
                counts.branches += 1;
                counts.points += branch.curve.points().len() as u64;
                counts.events += branch.curve.events().len() as u64;
            }
            _ => {}
        }
    }

    fn line(&self) -> String {
        let counts = self.counts();
        let place = match counts.lambda {
            Some(lambda) => format!("{} = {}", counts.lambda_name, short(lambda, 6)),
            // Only the observers of a curve are told that it has started.
            None if counts.lambda_name.is_empty() => {
                format!("tracing branch {}", counts.branches + 1)
            }
            None => "looking for the next point".into(),
        };
        let parts = [
            (counts.points, "point"),
            (counts.events, "event"),
            (counts.spectra, "stability result"),
        ];
        let known = parts.into_iter().filter(|part| part.0 > 0);
        known.fold(place, |line, (number, noun)| {
            format!("{line}, {}", count(number, noun))
        })
    }

    /// Does `work`, while another thread hands the line to `show` now and then. This one must not hold the interpreter.
    pub fn shown_during<T>(&self, show: Option<&Py<PyAny>>, work: impl FnOnce() -> T) -> T {
        let Some(show) = show else { return work() };
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let mut wait = FIRST_WAIT;
                // A display that fails is given up, and the run goes on.
                while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout)
                    && Python::attach(|py| show.call1(py, (self.line(),)).is_ok())
                {
                    wait = WAIT;
                }
            });
            let _running = running;
            work()
        })
    }
}
