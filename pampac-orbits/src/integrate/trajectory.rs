//! A trajectory that is being integrated, step by step.

use pampac_core::{Failure, axpy, check_cancelled, norm};

use super::store::TrajectoryStore;
use crate::TimeStepper;

/// A trajectory has blown up when its norm is this many times that of its start, plus one.
const BLOW_UP: f64 = 1e12;
/// The most time steps, rejected ones included, from one crossing to the next.
pub(crate) const MAX_STEPS: usize = 2_000_000;
/// A trajectory is an equilibrium if it moves by less than this fraction of its norm, plus one.
const AT_REST: f64 = 1e-6;

pub(crate) struct Trajectory<'a> {
    start: &'a [f64],
    lambda: f64,
    store: Option<&'a mut TrajectoryStore>,
    /// The state, and the result of the step that is being tried.
    pub x: Vec<f64>,
    pub next: Vec<f64>,
    pub time: f64,
    /// What the norm and the motion are measured by.
    size: f64,
    has_moved: bool,
}

impl<'a> Trajectory<'a> {
    pub fn new(start: &'a [f64], lambda: f64, store: Option<&'a mut TrajectoryStore>) -> Self {
        Self {
            start,
            lambda,
            store,
            x: start.to_vec(),
            next: start.to_vec(),
            time: 0.0,
            size: 1.0 + norm(start),
            has_moved: false,
        }
    }

    /// Tries a step, and returns the stepper's review of it.
    pub fn try_step(
        &mut self,
        stepper: &mut impl TimeStepper,
        dt: f64,
    ) -> Result<(bool, f64), Failure> {
        check_cancelled()?;
        self.next.copy_from_slice(&self.x);
        match self.store.as_mut().and_then(|store| store.blank_record()) {
            Some(record) => stepper.recorded_step(&mut self.next, self.lambda, dt, record)?,
            None => stepper.step(&mut self.next, self.lambda, dt)?,
        }
        let (accepted, proposed) = stepper.review(dt);
        let is_bounded = norm(&self.next) <= BLOW_UP * self.size;
        if accepted && !is_bounded {
            return Err(self.blown_up());
        }
        self.has_moved =
            self.has_moved || accepted && distance(&self.next, self.start) > AT_REST * self.size;
        Ok((accepted, proposed))
    }

    /// Goes on from the step that was tried.
    pub fn accept(&mut self, dt: f64) {
        (self.store.iter_mut()).for_each(|store| store.keep(&self.x, dt));
        std::mem::swap(&mut self.x, &mut self.next);
        self.time += dt;
    }

    /// An equilibrium returns to its start after any time, and is no orbit.
    pub fn require_motion(&self) -> Result<(), Failure> {
        self.has_moved.then_some(()).ok_or_else(collapsed)
    }

    pub fn blown_up(&self) -> Failure {
        Failure::Recoverable(format!("the trajectory blows up at t = {:.3}", self.time))
    }
}

pub(crate) fn collapsed() -> Failure {
    Failure::recoverable("the orbit collapses to an equilibrium")
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    let squares = a.iter().zip(b).map(|(a, b)| (a - b).powi(2));
    squares.sum::<f64>().sqrt()
}

/// Integrates some quantities over time, by the trapezoidal rule.
pub(crate) struct Integrals {
    latest: Vec<f64>,
    pub sums: Vec<f64>,
}

impl Integrals {
    pub fn new(count: usize) -> Self {
        let (latest, sums) = (vec![0.0; count], vec![0.0; count]);
        Self { latest, sums }
    }

    /// Adds a step of `dt`, at whose end `sample` fills the quantities in. The start is a step of 0.
    pub fn add(
        &mut self,
        dt: f64,
        sample: impl FnOnce(&mut [f64]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if !self.latest.is_empty() {
            axpy(0.5 * dt, &self.latest, &mut self.sums);
            sample(&mut self.latest)?;
            axpy(0.5 * dt, &self.latest, &mut self.sums);
        }
        Ok(())
    }
}
