//! What an observer is told.

use crate::{Branch, Event, Method, Point, Spectrum, Statistics};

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
        /// The name of the parameter that varies, or "λ" if it has none.
        lambda_name: &'a str,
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
