//! The ends of a curve that lie inside the range of λ, other than its own start.

use pampac_tree::{Account, Rejection, Sequence, Solution};

use crate::{CurveView, Event, EventKind, Fingerprint, Locator, Origin, SAME_LAMBDA, Termination};

/// The edge of F's domain is looked for so many of the shortest steps ahead.
const EDGE_DISTANCES: [f64; 2] = [1e2, 1e4];

/// Why a curve can go no further than its last point, at which it `turns` or not.
pub fn termination(curve: &dyn CurveView, turns: bool, range: f64) -> Option<Termination> {
    let (formulation, points) = (curve.form().formulation(), curve.points());
    let own = (curve.origin()).and_then(|born| formulation.termination(points, born.kind, range));
    own.or_else(|| turns.then(|| repeats_beyond_turn(curve, range))?)
}

/// Beyond a turn, a curve may only repeat itself, shifted in time or by a symmetry.
fn repeats_beyond_turn(curve: &dyn CurveView, range: f64) -> Option<Termination> {
    let (last, is_symmetric) = (curve.points().last()?, curve.layout().symmetries > 0);
    let is_here = |lambda: f64| (lambda - last.lambda).abs() <= SAME_LAMBDA * range;
    if let Some(Origin {
        kind, junctions, ..
    }) = curve.origin()
        && (is_symmetric || *kind != EventKind::BranchPoint)
        && junctions.iter().copied().any(is_here)
    {
        let reason = format!("the branch has come back to its parent, at a {kind}");
        return Some(Termination::JoinedBranch(reason));
    }
    let is_turn = |event: &&Event| event.kind == EventKind::Fold && event.vectors.is_none();
    let turns: Vec<&Event> = curve.events().iter().filter(is_turn).collect();
    let of = |point| Fingerprint::of_point(curve, point);
    let are_same = |a, b| of(a).zip(of(b)).is_some_and(|(a, b)| a.is(&b, range));
    // A curve that is mirrored at a turn goes on past the image of its start. A branch starts at a turn.
    let repeats = |turn: usize| {
        is_here(turns[turn].lambda)
            && are_same(turns[turn].point, last.index)
            && (curve.origin().is_some()
                || turn > 0 && are_same(turns[turn - 1].point, turns[turns.len() - 1].point))
    };
    let reason = "the curve repeats itself, up to a symmetry";
    (is_symmetric && (0..turns.len()).any(repeats)).then(|| Termination::ClosedLoop(reason.into()))
}

/// How F fails a little ahead of `last`, if it does.
pub fn edge_ahead(last: &Solution, locator: &mut Locator<'_>) -> Option<Rejection> {
    EDGE_DISTANCES.into_iter().find_map(|steps| {
        let distance = (steps * locator.rules.step.min).min(locator.rules.step.initial);
        let ahead = Sequence::predict(&last.z, last.tangent.clone(), distance, locator.rules);
        locator.residual(ahead, Account::Events).err()
    })
}
