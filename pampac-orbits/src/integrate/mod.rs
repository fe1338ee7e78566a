//! Time integration, and the tangent equations along a trajectory.
//!
//! A Poincaré map integrates with a [`stepper`]. Multiple shooting has an [`integrator`] for the user's [`equation`].

pub mod control;
pub mod equation;
pub mod field;
pub mod integrator;
pub mod radau;
pub mod runge_kutta;
pub mod stepper;
pub mod store;
pub mod trajectory;
