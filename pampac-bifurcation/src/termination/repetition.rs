//! Tells a curve that only repeats itself beyond a turn. Every closed curve has turns, so a lap shows at one.

use pampac_tree::Rules;

use crate::{
    CurveView, CurveWithForm, Event, EventKind, Fingerprint, Origin, SAME_LAMBDA, Termination,
};

/// Two turns are at one place if they differ by this fraction of the way from the turn before.
const SAME_PLACE: f64 = 1e-3;
/// The turns of a periodic curve have the same λ, to this fraction of its range.
const PERIODIC: f64 = 1e-9;
/// A point has half the period if it moves, in that time, by less than this fraction of the last two steps.
const HALVED: f64 = 0.05;

/// The turns before the last point.
fn turns(curve: &dyn CurveView) -> Vec<&Event> {
    let is_turn = |event: &&Event| event.kind == EventKind::Fold && event.vectors.is_none();
    curve.events().iter().filter(is_turn).collect()
}

/// The ending of a branch that has come back to its parent.
pub fn joined(kind: EventKind) -> Termination {
    Termination::JoinedBranch(
        format!("the branch has come back to its parent, at a {kind}"),
        None,
    )
}

/// Whether the last point has half the period of its branch, given its `shift` in that time. Beyond, the branch is its own
/// mirror image.
pub fn has_halved(curve: &dyn CurveView, shift: &[f64], rules: &Rules) -> bool {
    let (last, mut moved) = (
        curve.points().len() - 1,
        vec![0.0; curve.layout().unknowns()],
    );
    curve.layout().embed(shift, &mut moved);
    let ends = curve.z(last.saturating_sub(2)).zip(curve.z(last));
    ends.is_some_and(|(from, to)| {
        rules.metric.norm(&moved) <= HALVED * rules.metric.distance(&from, &to)
    })
}

/// Beyond its last point, the curve may be the same as before, or shifted in time or by a symmetry.
pub(super) fn repeats(curve: &dyn CurveWithForm, rules: &Rules) -> Option<Termination> {
    let (last, is_symmetric) = (curve.points().last()?, curve.layout().symmetries > 0);
    let is_here = |lambda: f64| (lambda - last.lambda).abs() <= SAME_LAMBDA * rules.range();
    if let Some(Origin {
        kind, junctions, ..
    }) = curve.origin()
        && (is_symmetric || *kind != EventKind::BranchPoint)
        // On a mesh, orbits end before they pass through a Hopf point.
&& (*kind != EventKind::Hopf || rules.mesh.is_none())
&& junctions.iter().copied().any(is_here)
    {
        return Some(joined(*kind));
    }
    let turns = turns(curve);
    if !is_symmetric {
        let distance = |turn: &Event| {
            Some(
                rules
                    .metric
                    .distance(&curve.z(turn.point)?, &curve.z(last.index)?),
            )
        };
        let is_same = |turn: &&Event| {
            distance(turn)
                .zip(distance(turns[turns.len() - 1]))
                .is_some_and(|(gap, way)| gap <= SAME_PLACE * way)
        };
        let mut alike = turns
            .iter()
            .rev()
            .skip(1)
            .step_by(2)
            .filter(|turn| is_here(turn.lambda));
        return alike.any(is_same).then(|| {
            Termination::ClosedLoop("the curve has come round to an earlier fold".into())
        });
    }
    let of = |point| Fingerprint::of_point(curve, point);
    let are_same = |a, b| {
        of(a)
            .zip(of(b))
            .is_some_and(|(a, b)| a.is(&b, rules.range()))
    };
    // A curve that is mirrored at a turn goes on past the image of its start. A branch starts at a turn.
    let repeats = |turn: usize| {
        is_here(turns[turn].lambda)
            && are_same(turns[turn].point, last.index)
            && (curve.origin().is_some()
                || turn > 0 && are_same(turns[turn - 1].point, turns[turns.len() - 1].point))
    };
    let reason = "the curve repeats itself, up to a symmetry";
    (0..turns.len())
        .any(repeats)
        .then(|| Termination::ClosedLoop(reason.into()))
}

/// Whether the curve has gone through the same turns twice, each time moved by the same vector, as it does in an angle.
pub fn is_periodic(curve: &dyn CurveWithForm, rules: &Rules) -> Option<Termination> {
    let last = curve.points().last()?;
    let mut turns = Vec::from_iter(turns(curve).iter().map(|turn| (turn.point, turn.lambda)));
    turns.push((last.index, last.lambda));
    turns.reverse();
    let repeats = |period: usize| {
        let is_alike =
            |k: usize| (turns[k].1 - turns[k + period].1).abs() <= PERIODIC * rules.range();
        (0..=period).all(is_alike).then_some(())?;
        let [now, once, twice] = [0, period, 2 * period].map(|k| curve.z(turns[k].0));
        let (now, once, twice) = (now?, once?, twice?);
        let expected = Vec::from_iter(
            once.iter()
                .zip(&twice)
                .map(|(once, twice)| 2.0 * once - twice),
        );
        (rules.metric.distance(&now, &expected) < SAME_PLACE * rules.metric.distance(&now, &once))
            .then_some(())
    };
    (2..=(turns.len() - 1) / 2).step_by(2).find_map(repeats)?;
    Some(Termination::Unbounded(
        "the curve repeats itself, with x moved on by the same amount each time".into(),
    ))
}
