//! Decides where a diagram looks for branches that meet no known one, and which of the solutions that it finds are new.
//!
//! Once all known branches are traced, each of the values of λ is searched by deflation, all of them against the same branches.
//! So the result does not depend on how many searches run at once. If that gives a new branch, they are searched again.

use pampac_bifurcation::{CurveView, Deflation, Fingerprint, Form};

use crate::{Branch, Curve};

/// The most solutions at other values of λ that a search starts from.
const MOST_GUESSES: usize = 4;

/// The points that solve the user's own equations, at the λ for which this holds.
fn points_at<'b>(
    branches: &'b [Branch],
    is_wanted: impl Fn(f64) -> bool + Copy + 'b,
) -> impl Iterator<Item = (&'b Curve, usize)> {
    let plain = branches
        .iter()
        .map(|branch| &branch.curve)
        .filter(|curve| curve.form == Form::default());
    plain.flat_map(move |curve| {
        let points = curve
            .points
            .iter()
            .filter(move |point| is_wanted(point.lambda));
        points.map(move |point| (curve, point.index))
    })
}

/// The search at one of the `values`, which are targets of all these branches.
pub(super) fn search(value: f64, values: &[f64], branches: &[Branch], range: f64) -> Deflation {
    let with_value = |(curve, point): (&Curve, usize)| {
        let mut z = curve.solution(point).ok()?;
        z[curve.layout().lambda_index] = value;
        Some(z.into())
    };
    let mut known: Vec<(&Curve, usize)> = Vec::new();
    for point in points_at(branches, |lambda| lambda == value) {
        if !known.iter().any(|&other| are_same(point, other, range)) {
            known.push(point);
        }
    }
    let mut others = Vec::from_iter(points_at(branches, |lambda| {
        lambda != value && values.contains(&lambda)
    }));
    let gap = |&(curve, point): &(&Curve, usize)| (curve.points[point].lambda - value).abs();
    others.sort_by(|a, b| gap(a).total_cmp(&gap(b)));
    others.truncate(MOST_GUESSES);
    // The start may be the only point that there is.
    others.extend(branches.first().map(|first| (&first.curve, 0)));
    Deflation {
        known: known.into_iter().filter_map(with_value).collect(),
        guesses: others.into_iter().filter_map(with_value).collect(),
    }
}

fn are_same(one: (&Curve, usize), other: (&Curve, usize), range: f64) -> bool {
    let [one, other] = [one, other].map(|(curve, point)| Fingerprint::of_point(curve, point));
    one.zip(other)
        .is_some_and(|(one, other)| one.is(&other, range))
}

/// Whether the one point of a search lies on one of these branches.
pub(super) fn is_known(found: &Curve, branches: &[Branch], range: f64) -> bool {
    let value = found.points[0].lambda;
    points_at(branches, move |lambda| lambda == value)
        .any(|point| are_same((found, 0), point, range))
}
