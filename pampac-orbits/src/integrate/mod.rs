//! Time integration, and the tangent equations along a trajectory.

pub mod field;
pub mod runge_kutta;
pub mod stepper;
pub mod store;
pub mod trajectory;
