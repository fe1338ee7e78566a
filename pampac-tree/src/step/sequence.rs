//! A corrector sequence: a predictor, and the steps that take it to the curve.

use std::f64::consts::FRAC_PI_2;

use pampac_core::{Failure, Metric, Vector, axpy};
use pampac_krylov::Orientation;
use serde::{Deserialize, Serialize};

use crate::{Convergence, Criterion, Pose, Rejection, Rules};

/// The noise of F between two points is taken as this many times their residuals, which may be lucky.
const NOISE: f64 = 100.0;
/// A failure of F is to blame for a stall while the residual is above this fraction of what it was then.
const BLOCKED: f64 = 0.9;
/// The rate of convergence that is assumed after one step: the update is then its own error estimate.
const FIRST_RATE: f64 = 0.5;
/// No slower rate is assumed, so that updates at the level of rounding converge.
const SLOWEST_RATE: f64 = 0.9;

/// The most that ‖F‖ may be between two points, as a fraction of ‖F‖ at the second's predictor.
const MAX_RIDGE: f64 = 0.15;
/// The radians by which a tangent may miss its predictor's at the default `step.max_turn`: at least, for
/// each unit of the first update's relative error, and at most.
const MAX_MISS: [f64; 3] = [0.15, 3.0, 0.8];
/// A distance below this fraction of the step says nothing about the shape of the curve.
pub(crate) const NEGLIGIBLE: f64 = 1e-3;

/// A converged point of the curve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Solution {
    /// The unknowns, λ among them.
    pub z: Vector,
    /// The unit tangent, in the direction of travel.
    pub tangent: Vector,
    /// The sign of the bordered determinant.
    pub orientation: Orientation,
    /// The problem's monitors, which on a mesh are followed by its [survey](pampac_core::Shape::survey).
    pub monitors: Vec<f64>,
    /// ‖F(z)‖₂.
    pub residual: f64,
    /// The corrector steps that it took.
    pub iterations: u32,
    /// The length of its predictor step.
    pub step: f64,
    /// How far from here the tangent belongs: to the iterate before the last update, or to a secant.
    pub lag: f64,
    /// Whether the corrector gives no tangents, so that this one comes from secants.
    pub is_tangentless: bool,
}

impl Solution {
    /// Expresses the tangent and the lengths in another metric.
    pub fn remeasure(&mut self, metric: &Metric) {
        let factor = metric.norm(&self.tangent);
        (self.step, self.lag) = (factor * self.step, factor * self.lag);
        self.tangent = metric.unit(self.tangent.to_vec()).into();
    }

    /// The same point, on the way back.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self {
            tangent: Vec::from_iter(self.tangent.iter().map(|entry| -entry)).into(),
            orientation: self.orientation.reversed(),
            ..self
        }
    }

    /// The point and its tangent.
    pub fn pose(&self) -> Pose {
        Pose::new(self.z.clone(), self.tangent.clone())
    }

    /// The sign of dλ/ds here, or 0.
    pub fn heading(&self, rules: &Rules) -> f64 {
        rules.sign_of(rules.lambda(&self.tangent), &self.z)
    }
}

/// The plane that the iterates of a sequence stay in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Plane {
    /// Orthogonal to the predictor's direction: pseudo-arclength.
    Orthogonal,
    /// λ does not change.
    FixedLambda,
}

/// How a corrector sequence stands after its latest step.
#[derive(Clone, Debug, PartialEq)]
pub enum Colour {
    /// Converged: ‖r‖ ≤ tolerance.
    Green,
    /// Expected to converge in one more step: ‖r‖^γ ≤ tolerance.
    Yellow,
    /// Undecided.
    Red,
    /// Out of iterations, or not contracting by μ.
    Black(Rejection),
}

/// The norms that one iterate is judged by.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Norms {
    /// ‖F‖₂ at the iterate. Without a tolerance, equations of very different sizes are weighted.
    pub residual: f64,
    /// The length of the update that led to it; infinite for the predictor.
    pub update: f64,
}

/// A predictor and the corrector steps taken from it so far.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sequence {
    /// The current iterate ζ.
    pub z: Vector,
    /// F(ζ), once it is known and while it is needed.
    pub f: Option<Vector>,
    /// The unit direction in which the predictor went.
    pub direction: Vector,
    /// The plane that the iterates stay in.
    pub plane: Plane,
    /// The length h of the predictor step.
    pub step: f64,
    /// What counts as converged.
    pub criterion: Criterion,
    /// A residual that will do, whatever the criterion, once a few steps have failed to reach that.
    pub noise: f64,
    /// The predictor's norms, once F is known there, then those after each step.
    pub history: Vec<Norms>,
    /// How far the next damped step may go, after one that had to be shortened.
    pub trust_radius: Option<f64>,
    /// The latest failure of F that shortened a damped step, and the residual at that time.
    pub obstacle: Option<(Failure, f64)>,
    /// What the corrector has learnt from the steps so far. It is not passed on to the next point:
    /// over a long step, recycled Krylov vectors cost more iterations than they save.
    pub notes: Option<Vector>,
    /// The point before this one, if the sequence follows the curve, until the way from there has been checked.
    pub previous: Option<Pose>,
    /// The unit tangent at the iterate before this one, if the task asks for it.
    pub early_tangent: Option<Vector>,
    /// The largest ‖F‖₂ found on the interpolant from the previous point to the solution.
    pub residual_between: Option<f64>,
    /// The point that it converged to.
    pub solution: Option<Solution>,
}

impl Sequence {
    /// The pseudo-arclength sequence that starts at `z`.
    pub fn new(z: impl Into<Vector>, direction: Vector, step: f64, rules: &Rules) -> Self {
        let z = z.into();
        let criterion = rules.criterion(&z);
        Self::with_criterion(z, direction, step, criterion)
    }

    /// The same, for a caller without the rules.
    pub fn with_criterion(z: Vector, direction: Vector, step: f64, criterion: Criterion) -> Self {
        Self {
            criterion,
            z,
            f: None,
            direction,
            plane: Plane::Orthogonal,
            step,
            noise: 0.0,
            history: Vec::new(),
            trust_radius: None,
            obstacle: None,
            notes: None,
            previous: None,
            early_tangent: None,
            residual_between: None,
            solution: None,
        }
    }

    /// The pseudo-arclength sequence that starts at `from` + `step`·`direction`.
    pub fn predict(from: &[f64], direction: Vector, step: f64, rules: &Rules) -> Self {
        let mut z = from.to_vec();
        axpy(step, &direction, &mut z);
        Self::new(z, direction, step, rules)
    }

    /// The sequence in which λ does not change.
    #[must_use]
    pub fn at_fixed_lambda(mut self) -> Self {
        self.plane = Plane::FixedLambda;
        self
    }

    /// The best tangent that the corrector has given so far.
    pub fn tangent(&self) -> Option<&Vector> {
        match &self.solution {
            Some(solution) => (!solution.is_tangentless).then_some(&solution.tangent),
            None => self.early_tangent.as_ref(),
        }
    }

    /// The current iterate, and the best guess at the tangent.
    pub fn pose(&self) -> Pose {
        let tangent = self.early_tangent.as_ref().unwrap_or(&self.direction);
        let pose = Pose::new(self.z.clone(), tangent.clone());
        self.solution.as_ref().map_or(pose, Solution::pose)
    }

    /// The number ν of steps taken.
    pub fn iterations(&self) -> u32 {
        self.history.len().saturating_sub(1) as u32
    }

    /// ‖F‖₂ at the current iterate; infinite until F has been evaluated.
    pub fn residual(&self) -> f64 {
        (self.history.last()).map_or(f64::INFINITY, |now| now.residual)
    }

    /// The length of the latest update; infinite until there is one.
    pub fn last_update(&self) -> f64 {
        self.history.last().map_or(f64::INFINITY, |now| now.update)
    }

    /// The same sequence with a criterion that every point meets. A damped step of it only evaluates F.
    #[must_use]
    pub fn with_any_residual(mut self) -> Self {
        self.criterion = Criterion::Residual(f64::MAX);
        self
    }

    /// The same sequence for a point between two that have these residuals. Next to a branch point,
    /// the noise of F keeps the updates from shrinking, and only the residual can tell.
    #[must_use]
    pub fn between(mut self, residuals: [f64; 2]) -> Self {
        self.noise = NOISE * residuals[0].max(residuals[1]);
        self
    }

    /// Why damped steps get no further: F fails just ahead, or else nothing lies lower.
    pub fn why_stalled(&self) -> Rejection {
        let residual = self.residual();
        match &self.obstacle {
            Some((failure, then)) if residual > BLOCKED * then => failure.clone().into(),
            _ => Rejection::LocalMinimum { residual },
        }
    }

    /// Whether the solution may lie on another branch than the previous point, which is this far away.
    ///
    /// On one branch, interpolating between two points is far more accurate than extrapolating to
    /// the second was. Between two branches, the interpolant crosses a ridge of ‖F‖.
    pub fn may_have_jumped(&self, gap: f64) -> bool {
        let [predictor, first, ..] = self.history[..] else {
            return false;
        };
        let ratio = self.residual_between.unwrap_or(0.0) / predictor.residual;
        ratio > MAX_RIDGE && ratio * first.update > NEGLIGIBLE * gap
    }

    /// Whether it has converged, but F cannot tell that the way from the previous point keeps to one branch.
    pub fn is_in_doubt(&self) -> bool {
        self.solution.is_some() && self.previous.is_some()
    }

    /// Whether the tangent is as near to the predictor's as its position was, which had this relative error.
    ///
    /// On one smooth curve the two errors go together. Another branch that crosses here has the position right and the
    /// direction wrong.
    pub fn has_predicted_direction(&self, error: f64, rules: &Rules) -> bool {
        let [least, per_error, most] = MAX_MISS;
        let max_miss = (least + per_error * error).min(most) * rules.step.max_turn / FRAC_PI_2;
        self.tangent()
            .is_none_or(|tangent| rules.metric.angle(tangent, &self.direction) <= max_miss)
    }

    /// The rejection of a sequence that has had all the steps that it may.
    pub fn out_of_iterations(&self) -> Rejection {
        let residual = self.residual();
        Rejection::OutOfIterations { residual }
    }

    /// Records the next iterate.
    pub fn advance(&mut self, z: Vec<f64>, f: Vec<f64>, update: f64) {
        let residual = pampac_core::norm(&f);
        self.history.push(Norms { residual, update });
        (self.z, self.f) = (z.into(), Some(f.into()));
    }

    /// Whether the current iterate meets the criterion.
    pub fn has_converged(&self) -> bool {
        let (defect, limit) = self.defect();
        defect <= limit
    }

    /// The paper's colours, tested in the order green, black, yellow, red. With yellow before
    /// black, a sequence that stalls just above the tolerance would never die.
    pub fn colour(&self, convergence: &Convergence) -> Colour {
        if self.solution.is_some() {
            return Colour::Green;
        }
        if let [_, .., before, now] = self.history[..] {
            let contraction = match self.criterion {
                Criterion::Residual(_) => now.residual / before.residual,
                Criterion::Distance { .. } => now.update / before.update,
            };
            if contraction.is_nan() || contraction > convergence.mu {
                let residual = now.residual.min(before.residual);
                return Colour::Black(Rejection::NoContraction { residual });
            }
        }
        if self.iterations() > convergence.max_iterations {
            return Colour::Black(self.out_of_iterations());
        }
        let (defect, limit) = self.defect();
        if defect.powf(convergence.gamma) <= limit {
            Colour::Yellow
        } else {
            Colour::Red
        }
    }

    /// The measure of the current iterate's error, and the criterion's limit on it.
    fn defect(&self) -> (f64, f64) {
        let residual = self.residual();
        match (self.criterion, &self.history[..]) {
            (Criterion::Residual(tolerance), _) => (residual, tolerance),
            (Criterion::Distance { accuracy, .. }, _) if residual == 0.0 => (0.0, accuracy),
            (Criterion::Distance { accuracy, .. }, [_, _, _, _, ..]) if residual <= self.noise => {
                (0.0, accuracy)
            }
            (Criterion::Distance { accuracy, size }, [.., before, now]) => {
                // If updates shrink by θ, those still to come sum to ‖δ‖θ/(1 − θ). One step
                // shows no rate, and a residual that does not fall belies a small update.
                let rate = match self.iterations() {
                    1 => FIRST_RATE,
                    _ => now.update / before.update,
                };
                let rate = rate.max(now.residual / before.residual).min(SLOWEST_RATE);
                (now.update * rate / (1.0 - rate) / size, accuracy)
            }
            (Criterion::Distance { accuracy, .. }, _) => (f64::INFINITY, accuracy),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn colour_after(residuals: &[f64]) -> Colour {
        let norms = |&residual| Norms {
            residual,
            update: 1.0,
        };
        let (nothing, criterion) = (Vector::from(vec![]), Criterion::Residual(1e-6));
        let mut sequence = Sequence::with_criterion(nothing.clone(), nothing, 1.0, criterion);
        sequence.history = residuals.iter().map(norms).collect();
        sequence.colour(&Convergence {
            max_iterations: 4,
            ..Convergence::default()
        })
    }

    #[test]
    fn the_first_step_may_raise_the_residual_and_the_second_may_not() {
        assert_eq!(colour_after(&[1.0, 5.0]), Colour::Red);
        let stalled = Colour::Black(Rejection::NoContraction { residual: 3.0 });
        assert_eq!(colour_after(&[1.0, 5.0, 3.0]), stalled);
    }

    #[test]
    fn a_sequence_that_stalls_just_above_the_tolerance_is_black_not_yellow() {
        assert_eq!(colour_after(&[1.0, 1e-2, 3e-6]), Colour::Yellow);
        assert!(matches!(colour_after(&[1.0, 3e-6, 2e-6]), Colour::Black(_)));
    }

    #[test]
    fn max_iterations_allows_one_step_more() {
        assert_eq!(colour_after(&[1e5, 1e4, 1e3, 1e2, 1e1]), Colour::Red);
        let spent = Colour::Black(Rejection::OutOfIterations { residual: 1.0 });
        assert_eq!(colour_after(&[1e5, 1e4, 1e3, 1e2, 1e1, 1.0]), spent);
    }
}
