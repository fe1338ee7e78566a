//! Finds particular points inside one step.
//!
//! Each function corrects predictors from the Hermite interpolant of the step, and fails if a
//! result strays from it. The scheduler then tries a shorter step.

use pampac_core::axpy;
use pampac_tree::{Criterion, Plane, Segment, Sequence, Solution, Task};

use crate::Rejection;
use crate::run::dispatch::{Account, Dispatcher, Setback, survivable};

/// How far, as a fraction of the chord, a point inside a step may lie from its predictor.
const STRAY: f64 = 0.2;
/// A fold is located to this fraction of the step. Its λ is then good to the square of that.
pub(crate) const FOLD_RESOLUTION: f64 = 1e-6;
/// A change of orientation is followed down to this fraction of the step.
const BRANCH_RESOLUTION: f64 = 1e-4;
/// Bisection cuts off centre, as round steps and symmetry put singular points in the middle.
const OFF_CENTRE: f64 = 0.47;

/// The point of the curve abreast of the interpolant at `u`.
pub(crate) fn probe(
    dispatcher: &mut Dispatcher<'_, '_>,
    segment: &Segment<'_>,
    u: f64,
    account: Account,
) -> Result<Solution, Setback> {
    correct(dispatcher, segment, segment.at(u), account)
}

/// Corrects `predictor` in the plane across the segment's chord.
fn correct(
    dispatcher: &mut Dispatcher<'_, '_>,
    segment: &Segment<'_>,
    predictor: Vec<f64>,
    account: Account,
) -> Result<Solution, Setback> {
    let rules = &dispatcher.setup.rules;
    let chord = rules.metric.secant(&segment.from.z, &segment.to.z).into();
    let sequence = Sequence::new(
        predictor.into(),
        chord,
        Plane::Orthogonal,
        segment.chord,
        rules,
    )
    .between([segment.from.residual, segment.to.residual]);
    solve_near(dispatcher, sequence, Task::Locate, account)
}

/// Converges a sequence, which must stay near its predictor, as measured by its step.
pub(crate) fn solve_near(
    dispatcher: &mut Dispatcher<'_, '_>,
    sequence: Sequence,
    task: Task,
    account: Account,
) -> Result<Solution, Setback> {
    let (predictor, reach) = (sequence.z.clone(), STRAY * sequence.step);
    let found = dispatcher.solve(sequence, task, account)?;
    if dispatcher.setup.rules.metric.distance(&predictor, &found.z) > reach {
        return Err(Rejection::NotSmooth.into());
    }
    Ok(found)
}

/// A converged point corrected once more, with the tangent of that point itself.
pub(crate) fn again(
    dispatcher: &mut Dispatcher<'_, '_>,
    point: &Solution,
    account: Account,
) -> Result<Solution, Setback> {
    let (z, direction) = (point.z.clone(), point.tangent.clone());
    let sequence = Sequence::new(
        z,
        direction,
        Plane::Orthogonal,
        point.step,
        &dispatcher.setup.rules,
    );
    solve_near(dispatcher, sequence, Task::Locate, account)
}

/// The fold in a segment that starts with λ moving in the direction `heading` and ends with it
/// moving the other way, and the fraction u at which it lies.
///
/// The secant method on dλ/ds as a function of u, kept inside a bracket.
pub(crate) fn fold(
    dispatcher: &mut Dispatcher<'_, '_>,
    segment: &Segment<'_>,
    heading: f64,
) -> Result<(Solution, f64), Setback> {
    let setup = dispatcher.setup;
    let slope = |point: &Solution| heading * setup.lambda(&point.tangent);
    let (mut low, mut high) = (0.0, 1.0);
    let mut u = root(|u| -heading * segment.slope_at(u));
    let mut latest = if u < 0.5 {
        (segment.from.clone(), 0.0)
    } else {
        (segment.to.clone(), 1.0)
    };
    for _ in 0..40 {
        if (u - latest.1).abs() <= FOLD_RESOLUTION {
            return Ok(latest);
        }
        // The interpolant's error at the latest point is most of its error at the next.
        let mut predictor = segment.at(u);
        axpy(1.0, &latest.0.z, &mut predictor);
        axpy(-1.0, &segment.at(latest.1), &mut predictor);
        let point = match survivable(correct(dispatcher, segment, predictor, Account::Events))? {
            Ok(point) => point,
            // The turn of a pitchfork's side branch is singular. Its λ may be known all the same.
            Err(why) => {
                let remaining = slope(&latest.0).abs() * (u - latest.1).abs() * segment.chord;
                let known = remaining <= 1e-9 * (setup.config.lambda.max - setup.config.lambda.min);
                return if known { Ok(latest) } else { Err(why.into()) };
            }
        };
        *(if slope(&point) > 0.0 {
            &mut low
        } else {
            &mut high
        }) = u;
        let secant = u - slope(&point) * (u - latest.1) / (slope(&point) - slope(&latest.0));
        latest = (point, u);
        u = if (low..=high).contains(&secant) {
            secant
        } else {
            0.5 * (low + high)
        };
    }
    Err(Rejection::NotSmooth.into())
}

/// The point with exactly this λ, between two points where λ is monotone.
pub(crate) fn value(
    dispatcher: &mut Dispatcher<'_, '_>,
    (mut from, mut to): (Solution, Solution),
    lambda: f64,
    account: Account,
) -> Result<Solution, Setback> {
    let setup = dispatcher.setup;
    let sense = (setup.lambda(&to.z) - setup.lambda(&from.z)).signum();
    let mut halvings_left = 8;
    loop {
        let segment = Segment::new(&from, &to, &setup.rules);
        let u = root(|u| sense * (segment.lambda_at(u) - lambda));
        let mut z = segment.at(u);
        z[setup.layout.lambda_index] = lambda;
        let direction = segment.direction_at(u).into();
        let sequence = Sequence::new(
            z.into(),
            direction,
            Plane::FixedLambda,
            segment.chord,
            &setup.rules,
        );
        // Near a fold, Newton at fixed λ can end on the far side of it, outside the segment.
        let why = match survivable(solve_near(dispatcher, sequence, Task::Damped, account))? {
            Ok(found) if (-1e-6..=1.0 + 1e-6).contains(&segment.fraction(&found.z)) => {
                return Ok(found);
            }
            Ok(_) => Rejection::NotSmooth,
            Err(why) => why,
        };
        if halvings_left == 0 {
            return Err(why.into());
        }
        halvings_left -= 1;
        let middle = probe(dispatcher, &segment, OFF_CENTRE, account)?;
        let passed = sense * (setup.lambda(&middle.z) - lambda) >= 0.0;
        *(if passed { &mut to } else { &mut from }) = middle;
    }
}

/// Moves a point to a value of λ that it misses by a rounding error.
pub(crate) fn snap(
    dispatcher: &mut Dispatcher<'_, '_>,
    point: Solution,
    lambda: f64,
    account: Account,
) -> Result<Solution, Setback> {
    let rules = &dispatcher.setup.rules;
    if point.z[rules.lambda_index] == lambda {
        return Ok(point);
    }
    let mut z = point.z.to_vec();
    z[rules.lambda_index] = lambda;
    let mut sequence = Sequence::new(
        z.into(),
        point.tangent.clone(),
        Plane::FixedLambda,
        point.step,
        rules,
    );
    if !matches!(sequence.criterion, Criterion::Residual(_)) {
        sequence = sequence.with_any_residual();
    }
    let Solution {
        z,
        residual,
        monitors,
        ..
    } = dispatcher.solve(sequence, Task::Damped, account)?;
    Ok(Solution {
        z,
        residual,
        monitors,
        ..point
    })
}

/// Succeeds if the curve is continuous between two points of opposite orientation, so that a
/// branch point lies between them. After a jump, bisection comes upon the gap.
pub(crate) fn confirm_branch_point(
    dispatcher: &mut Dispatcher<'_, '_>,
    (mut from, mut to): (Solution, Solution),
) -> Result<(), Setback> {
    let rules = &dispatcher.setup.rules;
    let resolution =
        (BRANCH_RESOLUTION * rules.metric.distance(&from.z, &to.z)).max(rules.step.min);
    loop {
        let segment = Segment::new(&from, &to, rules);
        if segment.chord <= resolution {
            return Ok(());
        }
        let middle = survivable(probe(dispatcher, &segment, OFF_CENTRE, Account::Schedule))?;
        let joins = |middle: &Solution| {
            Segment::new(&from, middle, rules).is_smooth()
                && Segment::new(middle, &to, rules).is_smooth()
        };
        let middle = middle.ok().filter(joins).ok_or(Rejection::Jumped)?;
        let before_change = middle.orientation == from.orientation;
        *(if before_change { &mut from } else { &mut to }) = middle;
    }
}

/// A point of [0, 1] where a function rises through zero, or the end nearest to one.
fn root(function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (low + high);
        *(if function(middle) < 0.0 {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    0.5 * (low + high)
}
