//! The linear systems of a Newton step, and the interface of their solvers.
//!
//! Write J = ∂F/∂z, G for the rows of symmetry directions, and c for the normal of the plane in
//! which the iterate must stay. z has an extra unknown for each row of G, so the bordered matrix is
//! square. Newton's update −d and the tangent τ share it:
//!
//! ```text
//! ⎡ J  ⎤       ⎡ F ⎤            ⎡ J  ⎤       ⎡ 0 ⎤
//! ⎢ G  ⎥ d  =  ⎢ 0 ⎥   (1)      ⎢ G  ⎥ τ  =  ⎢ 0 ⎥   (2)
//! ⎣ cᵀ ⎦       ⎣ 0 ⎦            ⎣ cᵀ ⎦       ⎣ 1 ⎦
//! ```

mod border;
pub mod bordered_gmres;
pub mod dense;
mod elimination;
pub mod forcing;
pub mod gmres;
mod hookstep;
pub mod orientation;
pub mod own;
mod recycle;
pub mod sparse;

use pampac_core::Failure;

use crate::{Forcing, Orientation, System};

/// A solver for (1) and (2). Newton's method makes a [`Corrector`](crate::Corrector) of each.
#[allow(unused_variables)]
pub trait BorderedSolver: Send {
    /// Sets the matrix up, at the system's point of linearisation and with this c.
    fn prepare(&mut self, system: &mut System<'_>, normal: &[f64]) -> Result<(), Failure>;

    /// The d of (1) for this F. An iterative solver may leave the relative residual `eta`.
    fn solve(&mut self, system: &mut System<'_>, f: &[f64], eta: f64) -> Result<&[f64], Failure>;

    /// Turns a guess with cᵀτ > 0 into a positive multiple of the τ of (2).
    fn null_vector(
        &mut self,
        system: &mut System<'_>,
        tau: &mut [f64],
        eta: f64,
    ) -> Result<Orientation, Failure>;

    /// How an iterative solver wants η chosen. Default: the solver is direct, and further solves are cheap.
    fn forcing(&self) -> Option<Forcing> {
        None
    }

    /// The best d that is `fraction` as long as the latest, and its ‖F − Jd‖.
    fn hookstep(
        &mut self,
        system: &mut System<'_>,
        fraction: f64,
    ) -> Result<(&[f64], f64), Failure> {
        Err(Failure::NotProvided)
    }

    /// What the solves so far have learnt that helps those with a matrix nearby.
    fn recycled(&mut self) -> Vec<f64> {
        Vec::new()
    }

    /// Replaces what the solver has learnt by an earlier result of [`recycled`](Self::recycled).
    fn set_recycled(&mut self, recycled: &[f64]) {}

    /// Whether that also helps at other points of the curve.
    fn recycles_along_curve(&self) -> bool {
        false
    }
}
