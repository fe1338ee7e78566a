//! The ends of a curve that lie inside the range of λ, other than its own start.

pub mod infinity;
pub mod repetition;

use pampac_tree::{Account, Rejection, Rules, Sequence, Solution};

use crate::{CurveWithForm, Locator, Termination};

/// The edge of F's domain is looked for so many of the shortest steps ahead.
const EDGE_DISTANCES: [f64; 2] = [1e2, 1e4];

/// Why a curve can go no further than its last point, at which it `turns` or not.
pub fn termination(curve: &dyn CurveWithForm, turns: bool, rules: &Rules) -> Option<Termination> {
    let own = curve.form().formulation().termination(curve, rules);
    own.or_else(|| turns.then(|| repetition::repeats(curve, rules))?)
}

/// How F fails a little ahead of `last`, if it does.
pub fn edge_ahead(last: &Solution, locator: &mut Locator<'_>) -> Option<Rejection> {
    EDGE_DISTANCES.into_iter().find_map(|steps| {
        let distance = (steps * locator.rules.step.min).min(locator.rules.step.initial);
        let ahead = Sequence::predict(&last.z, last.tangent.clone(), distance, locator.rules);
        locator.residual(ahead, Account::Events).err()
    })
}
