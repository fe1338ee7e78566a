//! The ends of a curve that lie inside the range of λ, other than its own start.

use super::fingerprint::{Fingerprint, SAME_LAMBDA};
use super::origin::Form;
use crate::result::outcome::Ending;
use crate::{Curve, EventKind, Outcome, Point};

/// The ending of a branch of orbits that can go no further.
pub(crate) fn end_of_orbits(curve: &Curve, range: f64) -> Option<Ending> {
    Form::of(curve.origin()).orbit?;
    has_shrunk(curve).or_else(|| period_diverges(curve, range))
}

/// The period and the amplitude of an orbit.
fn shape(point: &Point) -> [f64; 2] {
    point.monitors.last_chunk().copied().unwrap_or_default()
}

/// Near a homoclinic orbit the steps shrink with the distance from its λ, so they never get there.
fn period_diverges(curve: &Curve, range: f64) -> Option<Ending> {
    let (first, last) = (curve.points.first()?, curve.points.last()?);
    let [period, amplitude] = shape(last);
    if period < 1.5 * shape(first)[0] {
        return None;
    }
    let since = curve
        .points
        .iter()
        .rposition(|point| 1.1 * shape(point)[0] <= period)?;
    let drift = |points: &[Point]| {
        points
            .iter()
            .map(|point| (point.lambda - last.lambda).abs())
            .fold(0.0, f64::max)
    };
    // In a canard explosion λ stands still too, but the amplitude does not.
    let is_settled = drift(&curve.points[since..])
        <= (1e-4 * range).min(0.1 * drift(&curve.points))
        && amplitude <= 1.07 * shape(&curve.points[since])[1];
    is_settled.then(|| {
        Ending::new(
            Outcome::PeriodDiverges,
            "the period grows while λ stands still, as towards a homoclinic orbit",
        )
    })
}

/// Orbits that have become smaller than the first are on their way to an equilibrium.
fn has_shrunk(curve: &Curve) -> Option<Ending> {
    curve
        .origin()
        .filter(|origin| origin.kind == EventKind::Hopf)?;
    let is_smaller = shape(curve.points.last()?)[1] < 0.9 * shape(curve.points.first()?)[1];
    is_smaller.then(|| {
        Ending::new(
            Outcome::JoinedBranch,
            "the orbit has shrunk to an equilibrium",
        )
    })
}

/// The ending of a curve that turns at its last point, if beyond that it would only repeat itself,
/// shifted in time or by a symmetry.
pub(crate) fn repeats_beyond_turn(curve: &Curve, range: f64) -> Option<Ending> {
    let (last, is_symmetric) = (curve.points.last()?, curve.method.symmetries > 0);
    let is_here = |lambda: f64| (lambda - last.lambda).abs() <= SAME_LAMBDA * range;
    if let Some(origin) = curve
        .origin()
        .filter(|origin| is_symmetric || origin.kind != EventKind::BranchPoint)
        && origin.junctions.iter().copied().any(is_here)
    {
        return Some(Ending::new(
            Outcome::JoinedBranch,
            format!(
                "the branch has come back to its parent, at a {}",
                origin.kind
            ),
        ));
    }
    if !is_symmetric {
        return None;
    }
    let turns: Vec<usize> = curve
        .folds()
        .filter(|fold| fold.vectors.is_none())
        .map(|fold| fold.point)
        .collect();
    let are_same = |a, b| {
        Fingerprint::of_point(curve, a)
            .zip(Fingerprint::of_point(curve, b))
            .is_some_and(|(a, b)| a.is(&b, range))
    };
    let mut repeats = (0..turns.len()).filter(|&turn| {
        is_here(curve.points[turns[turn]].lambda) && are_same(turns[turn], last.index)
    });
    // A curve that is mirrored at a turn goes on past the image of its start. A branch starts at a turn.
    repeats
        .any(|turn| {
            curve.origin().is_some()
                || turn > 0 && are_same(turns[turn - 1], turns[turns.len() - 1])
        })
        .then(|| {
            Ending::new(
                Outcome::ClosedLoop,
                "the curve repeats itself, up to a symmetry",
            )
        })
}
