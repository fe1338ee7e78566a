//! Finds the targets and the bounds in a piece of a step.

use pampac_tree::{Account, Rejection, Solution};

use super::folds::PieceEnd;
use crate::{Detection, EventKind, Locator};

/// A λ within this fraction of its size from a target or a bound is that value, but for rounding.
const ROUNDING: f64 = 1e-12;
/// That size is at least this fraction of the range, so that a value of zero is met too.
const LEAST_SIZE: f64 = 1e-3;

/// Where λ stands still, a point is at a value only if it gets there within this fraction of a step.
const ARRIVING: f64 = 1e-6;

/// Goes from `last` to the end of a piece, and moves `last` there. If the curve leaves the range of λ,
/// it stops on the bound, and returns the sign of dλ/ds.
pub(super) fn follow_piece(
    last: &mut Solution,
    PieceEnd { point, is_fold }: PieceEnd,
    (ends_step, closes): (bool, bool),
    detected: &mut Vec<Detection>,
    locator: &mut Locator<'_>,
) -> Result<Option<f64>, Rejection> {
    let rules = locator.rules;
    let mut values = [&rules.targets[..], &rules.bounds].concat();
    let (from, to) = (rules.lambda(&last.z), rules.lambda(&point.z));
    let rounding = ROUNDING * rules.lambda_size(to).max(LEAST_SIZE * rules.span());
    // On its way to infinity, a curve comes nearer to a value than that, and never has it.
    let pace = ARRIVING * rules.lambda(&point.tangent).abs() * rules.max_step(&point.z);
    let is_moving = rules.has_moved(from, to) || from == to || is_fold || closes;
    let rounding = if is_moving {
        rounding
    } else {
        rounding.min(pace.max(ROUNDING * to.abs()))
    };
    let near = values.iter().find(|&value| (value - to).abs() <= rounding);
    let to = near.copied().unwrap_or(to);
    let end = locator.snap(point, to, Account::Events)?;

    let sense = (to - from).signum();
    let bound = rules.bound_ahead(sense);
    if from == bound && to != from {
        detected.push(Detection::Bound);
        return Ok(Some(sense));
    }
    values.retain(|value| {
        sense * (value - from) > 0.0
            && sense * (to - value) >= 0.0
            && sense * (bound - value) >= 0.0
    });
    values.sort_by(|a, b| (sense * a).total_cmp(&(sense * b)));
    values.dedup();
    let located = Vec::from_iter(values.iter().map(|&value| {
        let ends = [last.clone(), end.clone()];
        locator.steps.begin_independent();
        match (value == to, value == bound) {
            (true, _) => Ok(end.clone()),
            (false, true) => locator.point_at_lambda(ends, value, Account::Landing),
            (false, false) => locator.point_at_lambda(ends, value, Account::Events),
        }
    }));
    for (&value, point) in values.iter().zip(located) {
        let (at_end, point) = (value == to, point?);
        detected.push(Detection::Point(point.clone()));
        if rules.targets.contains(&value) && !(at_end && closes) {
            detected.push(Detection::Event(EventKind::Target));
        }
        // A curve that only touches a bound, at a fold, stays in the range.
        if value == bound && !(at_end && (is_fold || closes || end.heading(rules) == 0.0)) {
            detected.push(Detection::Bound);
            *last = point;
            return Ok(Some(sense));
        }
    }
    let is_new_point = (ends_step || is_fold) && !values.contains(&to);
    detected.extend(is_new_point.then(|| Detection::Point(end.clone())));
    detected.extend(is_fold.then_some(Detection::Event(EventKind::Fold)));
    detected.extend(closes.then_some(Detection::Loop));
    *last = end;
    Ok(None)
}
