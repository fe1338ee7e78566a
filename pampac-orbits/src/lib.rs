//! Periodic orbits for [pampac](https://docs.rs/pampac), as fixed points of a Poincaré map.
//!
//! A [`VectorField`] and a [`RungeKutta`] method make a [`TimeStepper`]; or bring your own. With a
//! [`Section`] and a number k of crossings, that makes a [`PoincareMap`]: the problem
//! Pᵏ(x) − x = 0. Its [recurrences](PoincareMap::recurrences) are starts from which a run can
//! converge an orbit. Start reading at `poincare/map.rs`.
//!
//! Programs should use this crate as `pampac::orbits`.

mod collocation;
mod integrate;
mod mesh;
mod multiple_shooting;
mod poincare;
mod second_iterate;
mod shooting;

pub use integrate::field::VectorField;
pub use integrate::runge_kutta::RungeKutta;
pub use integrate::stepper::TimeStepper;
pub use poincare::map::PoincareMap;
pub use poincare::recurrence::Recurrence;
pub use poincare::section::{Crossing, Section};
#[doc(hidden)]
pub use second_iterate::SecondIterate;
#[doc(hidden)]
pub use shooting::Shooting;
#[doc(hidden)]
pub use shooting::stepped::SteppedOrbit;
#[doc(hidden)]
pub use {
    collocation::Collocation,
    collocation::locus::{MeshLocus, orbit_of},
    mesh::basis::DEGREE,
    mesh::conditions::{Conditions, ORBIT_MONITORS},
    mesh::profile::Profile,
    multiple_shooting::MultipleShooting,
};
