//! What an observer is told.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Branch, Event, Point, Spectrum, Statistics};

/// The method of a run, with the defaults decided.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Method {
    /// The length of z.
    pub unknowns: usize,
    /// The index of λ in z.
    pub lambda_index: usize,
    /// The number of continuous symmetries, each with an extra unknown in z.
    pub symmetries: usize,
    /// `dense-lu`, `gmres`, or `custom` for a corrector of the user's own.
    pub corrector: String,
    /// The scheduler, as `--scheduler` names it.
    pub scheduler: String,
    /// The workers that the scheduler plans for, which are no more than it can use.
    pub workers: usize,
    /// The threads that do their jobs: fewer than `workers` when these are simulated, and more when
    /// spare ones work on stability.
    pub threads: usize,
    /// The processes that those threads are in: the MPI ranks, or 1.
    pub ranks: usize,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            unknowns,
            corrector,
            scheduler,
            workers,
            threads,
            ranks,
            ..
        } = self;
        write!(
            f,
            "{unknowns} unknowns, corrector {corrector}, scheduler {scheduler}, "
        )?;
        write!(f, "{}", count(*workers as u64, "worker"))?;
        if threads < workers {
            write!(f, " simulated on {}", count(*threads as u64, "thread"))?;
        }
        if threads > workers {
            write!(f, " and {} for stability", threads - workers)?;
        }
        if *ranks > 1 {
            write!(f, ", {ranks} ranks")?;
        }
        Ok(())
    }
}

/// "1 point", "2 points".
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// What an [observer](crate::Run::observe) is told, on the thread that started the run.
/// Under MPI, only the observers of rank 0 are told.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The input is valid, and work begins.
    #[non_exhaustive]
    Started {
        /// How the curve will be traced.
        method: &'a Method,
        /// The names of the monitors.
        monitor_names: &'a [String],
        /// The last point of the run that is being resumed.
        resumed_from: Option<&'a Point>,
    },
    /// The run goes ahead, but not quite as it was asked to. [`Curve::warnings`](crate::Curve::warnings)
    /// has these too.
    #[non_exhaustive]
    Warning {
        /// What is amiss.
        message: &'a str,
    },
    /// A point was accepted, and is in the run folder.
    #[non_exhaustive]
    Point {
        /// The point.
        point: &'a Point,
        /// Its unknowns.
        z: &'a [f64],
    },
    /// An event was located. Bifurcations come later than the points around them, in any order.
    #[non_exhaustive]
    Event {
        /// The event.
        event: &'a Event,
        /// The unknowns there.
        z: &'a [f64],
    },
    /// The eigenvalues at one more point are known.
    #[non_exhaustive]
    Spectrum {
        /// The point.
        point: &'a Point,
        /// Its eigenvalues.
        spectrum: &'a Spectrum,
    },
    /// A branch of a diagram has ended. The observers of a diagram are told of nothing else but warnings.
    #[non_exhaustive]
    Branch {
        /// The branch.
        branch: &'a Branch,
    },
    /// A round of corrector steps has ended.
    #[non_exhaustive]
    Round {
        /// The cost so far.
        statistics: &'a Statistics,
    },
}
