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
mod iterate;
mod map;
mod recurrence;
mod runge_kutta;
mod section;
mod shooting;
mod stepper;
mod tape;

pub use field::VectorField;
#[doc(hidden)]
pub use iterate::SecondIterate;
pub use map::PoincareMap;
pub use recurrence::Recurrence;
pub use runge_kutta::RungeKutta;
pub use section::{Crossing, Section};
#[doc(hidden)]
pub use shooting::{ORBIT_MONITORS, Shooting};
pub use stepper::TimeStepper;
