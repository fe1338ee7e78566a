//! The scales of a function of time: what its errors are measured by, and its changes along the curve.

use pampac_core::Mesh;

use super::conditions::Conditions;
use super::profile::Profile;

/// An entry counts as varying by at least the first fraction of the one that varies most, each measured by its size.
/// For its extent it is the second, since its mean may move by far more than it varies.
const LEAST_SHARE: [f64; 2] = [1e-2, 0.1];
/// And by at least this fraction of its value, so that its rounding stays below every tolerance.
const LEAST_VARIATION: f64 = 1e-5;
/// An entry's extent is this many times its variation. The longest step then changes an amplitude by about four fifths.
const EXTENT: f64 = 3.0;
/// Where the solution changes little, extents shrink to no less than the first fraction. They grow back by the second factor with each mesh.
const FINER: [f64; 2] = [0.1, 2.0];
/// Only an orbit of an autonomous flow ends where its amplitude vanishes. Other extents stay above this fraction of the sizes.
const LEAST_EXTENT: f64 = 0.3;
/// A size is at least this many times the move of an entry's mean since the last mesh, so that such moves can speed up.
const MOVES: f64 = 20.0;
/// At the start, the tangent is trusted up to this many times the measured size or the value.
const AHEAD: f64 = 10.0;
/// A mesh is due to be adapted when an extent is off by this factor, or the solution has moved this far from its reference.
const OUTDATED: [f64; 2] = [2.5, 0.3];
/// An orbit has collapsed if the part of it that is like the reference has shrunk to this fraction.
const COLLAPSED: f64 = 1e-3;

/// How much each entry varies, given its range and its size.
pub fn variations(ranges: &[[f64; 2]], sizes: &[f64]) -> Vec<f64> {
    at_least(LEAST_SHARE[0], ranges, sizes)
}

fn at_least(share: f64, ranges: &[[f64; 2]], sizes: &[f64]) -> Vec<f64> {
    let each = || ranges.iter().zip(sizes);
    // A size from the start can be far too small, as that of the fast entry of a relaxation oscillation is.
    let widest = each()
        .map(|([low, high], size)| ((high - low) / size).min(1.0))
        .fold(0.0, f64::max);
    let variation = |([low, high], size): (&[f64; 2], &f64)| {
        (high - low)
            .max(share * widest * size)
            .max(LEAST_VARIATION * low.abs().max(high.abs()))
    };
    each().map(variation).collect()
}

/// What the error of each entry is measured by. A solution that is no orbit may be zero but for rounding.
pub fn units(ranges: &[[f64; 2]], sizes: &[f64], conditions: Conditions) -> Vec<f64> {
    let least = if conditions == Conditions::Periodic {
        0.0
    } else {
        LEAST_VARIATION
    };
    variations(ranges, sizes)
        .into_iter()
        .zip(sizes)
        .map(|(variation, size)| variation.max(least * size))
        .collect()
}

/// The extent of each entry, given its range and its size.
pub fn extents(ranges: &[[f64; 2]], sizes: &[f64], conditions: Conditions) -> Vec<f64> {
    let least = if conditions == Conditions::Periodic {
        f64::MIN_POSITIVE.sqrt()
    } else {
        LEAST_EXTENT
    };
    let each = at_least(LEAST_SHARE[1], ranges, sizes)
        .into_iter()
        .zip(sizes);
    each.map(|(variation, size)| (EXTENT * variation).max(least * size))
        .collect()
}

/// The extents for a new mesh. Where the solution changes little over the range of λ they are smaller, or else the steps would
/// not see it, and could pass over to a neighbouring branch.
pub fn extents_along(
    [profile, tangent]: [Profile<'_>; 2],
    sizes: &[f64],
    mesh: &Mesh,
    conditions: Conditions,
    range: f64,
) -> Vec<f64> {
    let (mut new, old) = (
        extents(&profile.ranges(), sizes, conditions),
        Profile::new(mesh.shape, &mesh.reference).ranges(),
    );
    let squares = tangent.nodes().map(|(.., change)| {
        change
            .iter()
            .zip(&new)
            .map(|(change, extent)| (change / extent).powi(2))
            .sum::<f64>()
    });
    let moved =
        (squares.sum::<f64>() / tangent.z.len() as f64).sqrt() * range / tangent.lambda().abs();
    // Next to a fold the tangent promises any distance.
    let before = mesh.extents[0] / extents(&old, &mesh.sizes, conditions)[0];
    let factor = moved.min(FINER[1] * before).clamp(FINER[0], 1.0);
    new.iter_mut().for_each(|extent| *extent *= factor);
    new
}

/// The sizes at a new solution. Those of a first one follow from how far its tangent goes over the range of λ.
pub fn sizes(profile: Profile<'_>, mesh: &Mesh, first: Option<(Profile<'_>, f64)>) -> Vec<f64> {
    let before = Profile::new(mesh.shape, &mesh.reference).ranges();
    let ahead = first.map(|(tangent, range)| (tangent.ranges(), range / tangent.lambda().abs()));
    let size = |(entry, [low, high]): (usize, [f64; 2])| {
        let (size, value) = (mesh.sizes[entry], low.abs().max(high.abs()));
        match &ahead {
            Some((slopes, length)) => {
                let moved = length * slopes[entry][0].abs().max(slopes[entry][1].abs());
                let new = (high - low).max(moved.min(AHEAD * size.max(value)));
                if new > LEAST_VARIATION * size.max(value) && moved.is_finite() {
                    new
                } else {
                    size
                }
            }
            None => {
                let moved = 0.5 * (low + high - before[entry][0] - before[entry][1]).abs();
                size.max(high - low).max(MOVES * (moved - (high - low)))
            }
        }
    };
    profile.ranges().into_iter().enumerate().map(size).collect()
}

/// Whether a solution with these ranges has moved so far from the reference that the mesh is out of date.
pub fn is_outdated(
    profile: Profile<'_>,
    ranges: &[[f64; 2]],
    mesh: &Mesh,
    conditions: Conditions,
) -> bool {
    let (reference, mut squares) = (Profile::new(mesh.shape, &mesh.reference), [0.0; 2]);
    let (intervals, order) = (profile.intervals(), mesh.shape.order);
    for interval in 0..intervals {
        let states = profile
            .node(interval, 0)
            .iter()
            .zip(reference.node(interval, 0));
        squares[0] += states
            .zip(mesh.extents.iter())
            .map(|((x, old), extent)| ((x - old) / extent).powi(2))
            .sum::<f64>();
        squares[1] +=
            ((profile.logarithm(interval) - reference.logarithm(interval)) / EXTENT).powi(2);
    }
    let of = |ranges: &[[f64; 2]]| extents(ranges, &mesh.sizes, conditions);
    let is_off = |(new, old): (f64, &f64)| (new / old).max(old / new) > OUTDATED[0];
    (squares[0] / order as f64 + squares[1]) / intervals as f64 > OUTDATED[1].powi(2)
        || of(ranges)
            .into_iter()
            .zip(&of(&reference.ranges()))
            .any(is_off)
}

/// Whether an orbit has shrunk to an equilibrium since the reference, or has passed through one.
pub fn has_collapsed(profile: Profile<'_>, mesh: &Mesh) -> bool {
    let (reference, mut sums) = (Profile::new(mesh.shape, &mesh.reference), [0.0; 2]);
    let firsts = profile.node(0, 0).iter().zip(reference.node(0, 0));
    for ((.., state), (.., old)) in profile.nodes().zip(reference.nodes()) {
        for (entry, (first, old_first)) in firsts.clone().enumerate() {
            let [own, old] = [state[entry] - first, old[entry] - old_first]
                .map(|change| change / mesh.extents[entry]);
            sums = [sums[0] + own * old, sums[1] + old * old];
        }
    }
    sums[0] < COLLAPSED * sums[1]
}

/// dx/dt at the start of each interval.
pub fn slopes(profile: Profile<'_>) -> Vec<f64> {
    let (mut slopes, weights) = (
        vec![0.0; profile.intervals() * profile.shape.order],
        profile.slope_weights(0.0),
    );
    for (interval, slope) in slopes.chunks_mut(profile.shape.order).enumerate() {
        profile.combine(interval, &weights, 0.0, slope);
        let rate = profile.length(interval).recip();
        slope.iter_mut().for_each(|entry| *entry *= rate);
    }
    slopes
}
