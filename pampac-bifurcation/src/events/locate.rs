//! Finds particular points inside one step.
//!
//! Predictors come from the Hermite interpolant of the step. A result that strays from that is a failure,
//! and the scheduler then tries a shorter step.

use pampac_core::{Bracket, Vector};
use pampac_tree::{
    Account, Correct, Criterion, OFF_CENTRE, Rejection, Rules, STRAY, Segment, Sequence, Solution,
    Task,
};

/// The limit on Newton iterations is at least this, since there is no shorter predictor to fall back on.
const LEAST_ITERATIONS: u32 = 10;
/// How often a step is halved around a value of λ that Newton's method does not reach.
const MAX_HALVINGS: usize = 8;
/// A point this fraction of the chord outside a step is at its end, but for rounding.
pub(super) const AT_END: f64 = 1e-6;

/// Computes points outside the schedule.
pub struct Locator<'a> {
    /// The settings of the run.
    pub rules: &'a Rules,
    /// Takes the Newton steps.
    pub steps: &'a mut dyn Correct,
}

impl Locator<'_> {
    /// Takes the steps of a sequence until it converges.
    pub fn solve(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Solution, Rejection> {
        let limit = LEAST_ITERATIONS.max(self.rules.convergence.max_iterations + 1);
        self.steps.solve(sequence, task, account, limit)
    }

    /// Likewise, for one that must stay near its predictor, as measured by its step.
    pub fn solve_near(
        &mut self,
        sequence: Sequence,
        task: Task,
        account: Account,
    ) -> Result<Solution, Rejection> {
        let (predictor, most) = (sequence.z.clone(), STRAY * sequence.step);
        let found = self.solve(sequence, task, account)?;
        if self.rules.metric.distance(&predictor, &found.z) > most {
            return Err(Rejection::NotSmooth);
        }
        Ok(found)
    }

    /// ‖F‖ at the predictor of a sequence.
    pub fn residual(&mut self, sequence: Sequence, account: Account) -> Result<f64, Rejection> {
        let evaluated = (self.steps).step(sequence.with_any_residual(), Task::Damped, account)?;
        Ok(evaluated.residual())
    }

    /// Corrects `predictor` in the plane across a segment's chord.
    pub(crate) fn correct_across(
        &mut self,
        segment: &Segment<'_>,
        predictor: Vec<f64>,
        account: Account,
    ) -> Result<Solution, Rejection> {
        self.solve_near(
            self.sequence_across(segment, predictor),
            Task::Locate,
            account,
        )
    }

    /// The sequence that does so.
    pub(crate) fn sequence_across(&self, segment: &Segment<'_>, predictor: Vec<f64>) -> Sequence {
        let chord = self.rules.metric.secant(&segment.from.z, &segment.to.z);
        let sequence = Sequence::new(predictor, chord.into(), segment.chord, self.rules);
        sequence.between([segment.from.residual, segment.to.residual])
    }

    /// A converged point corrected once more, with the tangent of that point itself.
    pub fn correct_again(
        &mut self,
        point: &Solution,
        step: f64,
        account: Account,
    ) -> Result<Solution, Rejection> {
        let sequence = Sequence::new(point.z.clone(), point.tangent.clone(), step, self.rules);
        self.solve_near(sequence, Task::Locate, account)
    }

    /// The sequence at this λ, from `z` with its λ replaced.
    pub(crate) fn sequence_at_lambda(
        &self,
        lambda: f64,
        mut z: Vec<f64>,
        direction: Vector,
        step: f64,
    ) -> Sequence {
        z[self.rules.lambda_index] = lambda;
        Sequence::new(z, direction, step, self.rules).at_fixed_lambda()
    }

    /// The point with exactly this λ, between two points where λ is monotone.
    pub(crate) fn point_at_lambda(
        &mut self,
        [mut from, mut to]: [Solution; 2],
        lambda: f64,
        account: Account,
    ) -> Result<Solution, Rejection> {
        let rules = self.rules;
        let sense = (rules.lambda(&to.z) - rules.lambda(&from.z)).signum();
        let mut halvings = 0..MAX_HALVINGS;
        loop {
            let segment = Segment::new(&from, &to, rules);
            let u = root(|u| sense * (segment.lambda_at(u) - lambda));
            // In a canard explosion, λ moves by less than the error of the mesh, and determines no point.
            if rules.mesh.is_some() && !rules.has_moved(rules.lambda(&from.z), rules.lambda(&to.z))
            {
                let near = self.correct_across(&segment, segment.at(u), account)?;
                return self.snap(near, lambda, account);
            }
            let direction = segment.direction_at(u).into();
            let sequence = self.sequence_at_lambda(lambda, segment.at(u), direction, segment.chord);
            // Near a fold, Newton at fixed λ can end on the far side of it, outside the segment.
            let is_inside = |z: &[f64]| (-AT_END..=1.0 + AT_END).contains(&segment.fraction(z));
            let why = match self.solve_near(sequence, Task::Damped, account) {
                Ok(found) if is_inside(&found.z) => return Ok(found),
                Ok(_) => Rejection::NotSmooth,
                Err(why) => why,
            };
            halvings.next().ok_or(why)?;
            let middle = self.correct_across(&segment, segment.at(OFF_CENTRE), account)?;
            let passed = sense * (rules.lambda(&middle.z) - lambda) >= 0.0;
            *(if passed { &mut to } else { &mut from }) = middle;
        }
    }

    /// Moves a point to a value of λ that it misses by a rounding error.
    pub(crate) fn snap(
        &mut self,
        mut point: Solution,
        lambda: f64,
        account: Account,
    ) -> Result<Solution, Rejection> {
        if self.rules.lambda(&point.z) != lambda {
            let direction = point.tangent.clone();
            let mut sequence =
                self.sequence_at_lambda(lambda, point.z.to_vec(), direction, point.step);
            if !matches!(sequence.criterion, Criterion::Residual(_)) {
                sequence = sequence.with_any_residual();
            }
            let moved = self.solve(sequence, Task::Damped, account)?;
            (point.z, point.residual, point.monitors) = (moved.z, moved.residual, moved.monitors);
        }
        Ok(point)
    }
}

/// A point of [0, 1] where a function rises through zero, or the end nearest to one.
pub(crate) fn root(function: impl Fn(f64) -> f64) -> f64 {
    let mut bracket = Bracket(0.0, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        bracket.narrow((bracket.middle(), function(bracket.middle())));
    }
    bracket.middle()
}
