//! The piece of the curve between two converged points.

use std::ops::Deref;

use crate::{Hermite, Rejection, Rules, Sequence, Solution};

/// How far, as a fraction of the chord, a point inside a step may lie from its predictor.
pub const STRAY: f64 = 0.2;
/// Bisection cuts off centre, as round steps and symmetry put singular points in the middle.
pub const OFF_CENTRE: f64 = 0.47;

/// The piece of the curve between two converged points, and its interpolant.
#[derive(Clone, Debug)]
pub struct Segment<'a> {
    /// The first point.
    pub from: &'a Solution,
    /// The second point.
    pub to: &'a Solution,
    interpolant: Hermite<'a>,
    rules: &'a Rules,
}

impl<'a> Segment<'a> {
    /// The segment from one point to another.
    pub fn new(from: &'a Solution, to: &'a Solution, rules: &'a Rules) -> Self {
        Self {
            from,
            to,
            interpolant: Hermite::new(from.pose(), to.pose(), &rules.metric),
            rules,
        }
    }

    /// Whether the two points look like neighbours on one smooth curve.
    pub fn is_smooth(&self) -> bool {
        let max_turn = self.rules.step.max_turn;
        self.is_within(max_turn, max_turn / 4.0)
    }

    /// Why the sequence that has found the second point cannot be trusted to continue the curve.
    pub fn rejection(&self, sequence: &Sequence) -> Option<Rejection> {
        let jumps = sequence
            .may_have_jumped(self.chord)
            .then_some(Rejection::Jumped);
        // The paper's steps are as long as its corrector allows, and a secant then misses the direction too often.
        let error = (sequence.history.get(1)).map_or(0.0, |first| first.update / sequence.step);
        let is_smooth = self.is_smooth()
            && (!self.rules.step.relative || sequence.has_predicted_direction(error, self.rules));
        (!is_smooth).then_some(Rejection::NotSmooth).or(jumps)
    }

    /// λ of the interpolant at u.
    pub fn lambda_at(&self, u: f64) -> f64 {
        self.entry_at(self.rules.lambda_index, u)
    }

    /// dλ/ds of the interpolant at u.
    pub fn slope_at(&self, u: f64) -> f64 {
        self.derivative_at(self.rules.lambda_index, u)
    }
}

impl<'a> Deref for Segment<'a> {
    type Target = Hermite<'a>;

    fn deref(&self) -> &Hermite<'a> {
        &self.interpolant
    }
}
