//! Tells a curve that runs off to infinity while λ stands still.
//!
//! No finite piece of a curve can prove that. So x must have grown by many orders of magnitude, with λ still slowing.
//! The upper fold of a thermal explosion can lie where λ has long been next to zero.

use pampac_core::{Metric, axpy};
use pampac_tree::Rules;

use crate::{CurveView, EventKind, Point, Termination};

/// λ stands still while it stays within this fraction of its range.
const STILL: f64 = 1e-6;
/// Meanwhile the distance from the start must grow by this factor. If λ never moved, by its square.
const GROWTH: f64 = 1e4;
/// Or else λ must have slowed to this fraction of its range, as it does just before an exponential in F overflows.
const VANISHED: f64 = 1e-100;
/// λ is taken to be off by this fraction of its size.
const NOISE: f64 = 1e-10;

/// The end of a curve that runs off. `metric_at` gives the metric that a point was computed in.
pub fn runs_off(
    curve: &dyn CurveView,
    rules: &Rules,
    metric_at: impl Fn(usize) -> Metric,
) -> Option<Termination> {
    let (points, range) = (curve.points(), rules.range());
    let last = points.last()?;
    let gap = |point: &Point| (point.lambda - last.lambda).abs();
    let moving = points.iter().rposition(|point| gap(point) > STILL * range);
    let turn = curve
        .events()
        .iter()
        .rfind(|event| event.kind == EventKind::Fold);
    let since = moving.max(turn.map(|turn| turn.point)).unwrap_or(0);
    let [_, first, .., before, _] = &points[since..] else {
        return None;
    };
    let middle = &points[(first.index + last.index) / 2];
    let noise = NOISE * last.lambda.abs();
    (gap(middle) <= (first.lambda - middle.lambda).abs().max(noise)).then_some(())?;

    // A bound or a target that λ is still coming to is reached first. Zero is the usual limit, and never is.
    let (heading, remaining) = ((last.lambda - middle.lambda).signum(), gap(middle));
    let is_ahead = |value: &f64| {
        *value != 0.0 && (0.0..remaining).contains(&(heading * (value - last.lambda)))
    };
    (!rules.bounds.iter().chain(&rules.targets).any(is_ahead)).then_some(())?;

    // The metric of now has grown with x.
    let (start, metric) = (curve.z(0)?, metric_at(first.index));
    let distance = |point: &Point| {
        let mut z = curve.z(point.index)?;
        axpy(-1.0, &start, &mut z);
        Some(metric.norm_without(&z, rules.lambda_index))
    };
    let growth = distance(last)? / distance(first)?;
    let has_vanished =
        moving.is_some() && (f64::MIN_POSITIVE..VANISHED * range).contains(&gap(before));
    let reason = "the unknowns grow without bound while λ stands still";
    (has_vanished || growth >= GROWTH.powi(1 + i32::from(moving.is_none())))
        .then(|| Termination::Unbounded(reason.into()))
}
