//! Periodic orbits for [pampac](https://docs.rs/pampac), as fixed points of a Poincaré map.
//!
//! A [`VectorField`] and a [`RungeKutta`] method make a [`TimeStepper`]; or bring your own. With a
//! [`Section`] and a number k of crossings, that makes a [`PoincareMap`]: the problem
//! Pᵏ(x) − x = 0. Its [recurrences](PoincareMap::recurrences) are starts from which a run can
//! converge an orbit. Start reading at `map.rs`.
//!
//! Programs should use this crate as `pampac::orbits`.

mod field;
mod flight;
mod map;
mod recurrence;
mod runge_kutta;
mod section;
mod stepper;
mod tape;

pub use field::VectorField;
pub use map::PoincareMap;
pub use recurrence::Recurrence;
pub use runge_kutta::RungeKutta;
pub use section::{Crossing, Section};
pub use stepper::TimeStepper;
