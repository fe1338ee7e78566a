//! The problems that derive from the user's. A new kind of curve is a further [`Formulation`].

pub mod form;
pub mod locus;
pub mod mesh;
pub mod orbits;

use pampac_core::Problem;
use pampac_tree::Rules;

use crate::{CurveView, Event, Point};

/// Why a curve ends inside the range of λ, and the reason in words.
#[derive(Clone, Debug, PartialEq)]
pub enum Termination {
    /// It has come round.
    ClosedLoop(String),
    /// It has met another branch, at this λ if that lies beyond its last point.
    JoinedBranch(String, Option<f64>),
    /// Its orbits approach a homoclinic one, at this λ if that is known.
    PeriodDiverges(String, Option<f64>),
    /// It runs off to infinity.
    Unbounded(String),
}

/// All that a run must know of the equations that a branch solves. The defaults are the user's own.
#[allow(unused_variables)]
pub trait Formulation {
    /// The problem, from the user's.
    fn problem<'a>(&self, given: Box<dyn Problem + 'a>) -> Box<dyn Problem + 'a> {
        given
    }

    /// How many unknowns it adds, just before λ. They are monitors too.
    fn added_unknowns(&self) -> usize {
        0
    }

    /// Turns a point, or a direction, into that of the same solution with twice the period.
    fn double_period(&self, z: &mut [f64]) {}

    /// Why a curve can go no further than its last point.
    fn termination(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        None
    }

    /// Likewise, if no step from there succeeds.
    fn termination_when_stuck(&self, curve: &dyn CurveView, rules: &Rules) -> Option<Termination> {
        None
    }

    /// Whether a branch that has joined another at its `last` point has done so at this event. `None`
    /// leaves that to the usual test: the event is on the branch's parent, at the same λ.
    fn joins_at(&self, last: &Point, event: &Event, range: f64) -> Option<bool> {
        None
    }

    /// What to try if no step succeeds beyond these points, where the formulation is to blame.
    fn advice(&self, points: &[Point]) -> Option<String> {
        None
    }
}
