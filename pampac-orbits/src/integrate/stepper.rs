//! What a Poincaré map needs of a time integrator.

use pampac_core::{Drawing, Failure};

/// The relative noise that rounding leaves in a trajectory of many steps.
pub(super) const ROUNDING: f64 = 1e-14;

/// A one-step method for an autonomous system: [`RungeKutta`](crate::RungeKutta), or your own.
#[allow(unused_variables)]
pub trait TimeStepper: Send {
    /// The length of the state.
    fn dimension(&self) -> usize;

    /// The time step; for an adaptive method, the first.
    fn time_step(&self) -> f64;

    /// Advances `x` by `dt`. Crossings are located by taking shorter steps, so `dt` may be any
    /// positive part of a time step, and the result must be smooth in it.
    fn step(&mut self, x: &mut [f64], lambda: f64, dt: f64) -> Result<(), Failure>;

    /// For an adaptive method: whether the step of `dt` just taken is accepted, and the step to
    /// try next. Default: it is, and the step stays.
    fn review(&mut self, dt: f64) -> (bool, f64) {
        (true, dt)
    }

    /// The relative noise in a trajectory, as its start varies. Default: that of rounding.
    fn accuracy(&self) -> f64 {
        ROUNDING
    }

    /// How many numbers [`tangent_step`](Self::tangent_step) needs kept from each step. Default:
    /// none, and the derivatives of the whole map are taken by differences.
    fn record_len(&self) -> usize {
        0
    }

    /// Like [`step`](Self::step), to the bit, and also fills `record`.
    fn recorded_step(
        &mut self,
        x: &mut [f64],
        lambda: f64,
        dt: f64,
        record: &mut [f64],
    ) -> Result<(), Failure> {
        self.step(x, lambda, dt)
    }

    /// Replaces `v` by the change in the result of a recorded step, when its start changes by `v`
    /// and λ by `mu`.
    fn tangent_step(
        &mut self,
        record: &[f64],
        lambda: f64,
        dt: f64,
        (v, mu): (&mut [f64], f64),
    ) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// Fills `x` with the counterpart of a state of a guide's system. Default: both have the same unknowns.
    fn prolong(&mut self, guide: &[f64], x: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::NotProvided)
    }

    /// The names of the ways in which the report draws a state. Default: none.
    fn drawing_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The drawing of this index among those, of the state `x`.
    fn draw(&mut self, x: &[f64], lambda: f64, index: usize) -> Result<Drawing, Failure> {
        Err(Failure::fatal(
            "the stepper names drawings, so it must implement `draw`",
        ))
    }

    /// The names of the quantities whose means over an orbit are monitored. Default: none.
    fn observable_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Fills `values` with those quantities at `x`.
    fn observables(&mut self, x: &[f64], lambda: f64, values: &mut [f64]) -> Result<(), Failure> {
        Err(Failure::fatal(
            "the stepper names observables, so it must implement `observables`",
        ))
    }
}
