//! The interface of a corrector.

pub mod choice;
mod newton;

use pampac_core::{Failure, norm};

use crate::{Orientation, System};

/// The relative residual of a tangent that locates an event: about what differences of F allow.
pub const EXACT_TANGENT: f64 = 1e-6;

/// What a corrector is told about the step it is to take.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// F at the iterate.
    pub residual: &'a [f64],
    /// The normal c of the plane: the update δ must satisfy cᵀδ = 0.
    pub normal: &'a [f64],
    /// The direction in which the predictor went, an estimate of the tangent.
    pub direction: &'a [f64],
    /// ‖F‖ at the iterate before this one, unless this is the predictor.
    pub previous_residual: Option<f64>,
    /// The ‖F‖ that counts as converged, if convergence is judged by the residual.
    pub tolerance: Option<f64>,
    /// Whether the step may go on from its first update, by further solves with the same matrix.
    pub reuse: bool,
    /// The factor by which an iterative solver should improve on `direction`, for the tangent.
    pub tangent_tolerance: f64,
}

impl<'a> Step<'a> {
    /// The first step of a sequence.
    #[doc(hidden)]
    pub fn new(residual: &'a [f64], normal: &'a [f64], direction: &'a [f64]) -> Self {
        Self {
            residual,
            normal,
            direction,
            previous_residual: None,
            tolerance: None,
            reuse: false,
            tangent_tolerance: EXACT_TANGENT,
        }
    }

    /// ‖F‖ as this step is judged. A tolerance is on the plain norm.
    #[doc(hidden)]
    pub fn norm(&self, system: &System<'_>, f: &[f64]) -> f64 {
        match self.tolerance {
            Some(_) => norm(f),
            None => system.weighted_norm(f),
        }
    }
}

/// A method that moves an iterate towards the curve, one step at a time.
///
/// Each worker has an instance of its own. The steps of one sequence may go to different workers,
/// so a step must not depend on the steps before it, except through [notes](Self::notes).
#[allow(unused_variables)]
pub trait Corrector: Send {
    /// Takes one step from `z`, in place, within the plane through `z` of normal `step.normal`.
    fn step(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        z: &mut [f64],
    ) -> Result<(), Failure>;

    /// What the latest step has learnt that may help the next of its sequence. Default: nothing.
    fn notes(&mut self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes up the notes of the step before, or none, at the start of each job.
    fn recall(&mut self, notes: &[f64]) {}

    /// Whether the notes also help other sequences, so that they outlast their own.
    #[doc(hidden)]
    fn shares_notes(&self) -> bool {
        false
    }

    /// Takes the latest step again from the same `z`, but only about `fraction` as far, and returns
    /// the ‖F‖ that the linear model predicts there. It is asked for while a start point is refined.
    ///
    /// Default: the run shortens the step along its line.
    fn shorter_step(
        &mut self,
        system: &mut System<'_>,
        fraction: f64,
        z: &mut [f64],
    ) -> Result<f64, Failure> {
        Err(Failure::NotProvided)
    }

    /// Fills `tangent` with a null vector of the Jacobian that the latest step used, of any
    /// length, whose product with `step.normal` is positive.
    ///
    /// Default: the schedulers work from secants. At the start and near a fold, the tangent is
    /// found by correcting two neighbouring points.
    fn tangent(
        &mut self,
        system: &mut System<'_>,
        step: &Step<'_>,
        tangent: &mut [f64],
    ) -> Result<Orientation, Failure> {
        Err(Failure::NotProvided)
    }
}
