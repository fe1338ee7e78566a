//! The reasons from outside to stop a run: a signal, the time limit, or the program's own flag.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::time::Instant;

use pampac_core::spread;

use crate::Outcome;
use crate::result::outcome::Ending;

const SIGINT: i32 = 2;

/// Any thread may raise it, or ask whether it is raised.
#[derive(Debug)]
pub(crate) struct Interrupt {
    began: Instant,
    max_seconds: Option<f64>,
    flag: Option<Arc<AtomicBool>>,
    /// The first signal caught, or 0.
    signal: AtomicI32,
}

impl Interrupt {
    pub fn new(max_seconds: Option<f64>, flag: Option<Arc<AtomicBool>>) -> Self {
        Self {
            began: Instant::now(),
            max_seconds,
            flag,
            signal: AtomicI32::new(0),
        }
    }

    pub fn catch(&self, signal: i32) {
        let _ = self
            .signal
            .compare_exchange(0, signal, Ordering::Relaxed, Ordering::Relaxed);
    }

    pub fn signal(&self) -> Option<i32> {
        Some(self.signal.load(Ordering::Relaxed)).filter(|&signal| signal != 0)
    }

    /// The signal that this process has caught, or 0. The program's own flag counts as SIGINT.
    pub fn raised_here(&self) -> i32 {
        let is_flagged = self.flag.iter().any(|flag| flag.load(Ordering::Relaxed));
        self.signal().unwrap_or(SIGINT * i32::from(is_flagged))
    }

    /// Fails, with the run's ending, once it is raised on any rank of this group.
    pub fn check(&self) -> Result<(), Ending> {
        spread::agree(self.check_here())
    }

    fn check_here(&self) -> Result<(), Ending> {
        if let Some(signal) = self.signal() {
            let name = if signal == SIGINT {
                "SIGINT"
            } else {
                "SIGTERM"
            };
            let mut ending = Ending::new(Outcome::Interrupted, format!("interrupted by {name}"));
            ending.signal = Some(signal);
            return Err(ending);
        }
        if self.flag.iter().any(|flag| flag.load(Ordering::Relaxed)) {
            let reason = "interrupted by the program";
            return Err(Ending::new(Outcome::Interrupted, reason));
        }
        match self.max_seconds {
            Some(limit) if self.began.elapsed().as_secs_f64() >= limit => {
                let reason = format!("its time is up: stop.max_seconds = {limit}");
                Err(Ending::new(Outcome::TimeLimit, reason))
            }
            _ => Ok(()),
        }
    }
}
