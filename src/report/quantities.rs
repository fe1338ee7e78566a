//! What can be drawn along a curve.

use pampac_bifurcation::CurveView;
use pampac_core::spread;

use crate::Curve;

/// The most quantities that are drawn.
pub(super) const MAX_QUANTITIES: usize = 40;
/// Up to this many unknowns are shown one by one, and more by their norm.
pub(super) const FEW_UNKNOWNS: usize = 8;
/// The most numbers that are read from `points.npy` for a run that has monitors to show.
const MAX_READ: usize = 1 << 22;

/// A name, and a value for each point and then for each event. An unknown that varies in time has two of the same name.
pub(super) type Quantity = (String, Vec<f64>);

/// The monitors, and what the unknowns themselves have to show.
pub(super) fn quantities(curve: &Curve) -> Vec<Quantity> {
    let rows = || {
        curve
            .points()
            .iter()
            .map(|point| &point.monitors)
            .chain(curve.events().iter().map(|event| &event.monitors))
    };
    let names = curve
        .monitor_names()
        .iter()
        .take(MAX_QUANTITIES)
        .enumerate();
    let mut all: Vec<Quantity> = names
        .map(|(index, name)| (name.clone(), rows().map(|row| row[index]).collect()))
        .collect();
    let (method, points) = (curve.method(), curve.points().len());
    if !all.is_empty() && method.unknowns * points > MAX_READ || !has_whole_states(curve) {
        return all;
    }
    let len = spread::dimension(state_len(curve));
    let names = match len {
        1 => vec!["x".into()],
        few @ ..=FEW_UNKNOWNS => (0..few).map(|index| format!("x[{index}]")).collect(),
        _ => vec!["‖x‖".into()],
    };
    let lines = match curve.conditions() {
        Some(_) if len <= FEW_UNKNOWNS => envelope(curve, len).into(),
        _ => vec![states(curve, state_len(curve))],
    };
    for xs in lines {
        for (index, name) in names.iter().enumerate() {
            if !curve.monitor_names().contains(name) {
                all.push((name.clone(), xs.iter().map(|x| x[index]).collect()));
            }
        }
    }
    all
}

/// For each point and then for each event: the first `len` unknowns, or their norm if they are many.
fn states(curve: &Curve, len: usize) -> Vec<Vec<f64>> {
    let zs = (0..curve.points().len())
        .map(|index| curve.solution(index))
        .chain((0..curve.events().len()).map(|index| curve.event_solution(index)));
    let xs = zs.map(|z| {
        let z = z.unwrap_or_else(|_| vec![f64::NAN; curve.layout().unknowns()]);
        let mut x = curve.form.unknowns(z, curve.layout());
        x.truncate(len);
        if spread::dimension(len) > FEW_UNKNOWNS {
            vec![pampac_core::norm(&x)]
        } else {
            spread::samples(&x, 1)
        }
    });
    xs.collect()
}

/// Likewise the greatest value of each unknown over time, and the least.
fn envelope(curve: &Curve, len: usize) -> [Vec<Vec<f64>>; 2] {
    let at_event = |index| {
        let profile = curve.event_profile(index)?;
        let states = Vec::from_iter(profile.times(0).iter().map(|&time| profile.state(time)));
        Ok([f64::min, f64::max].map(|extreme| {
            let of_entry = |entry: usize| states.iter().map(|x| x[entry]).fold(f64::NAN, extreme);
            (0..len).map(of_entry).collect()
        }))
    };
    let pairs = (0..curve.points().len())
        .map(|index| curve.extremes(index))
        .chain((0..curve.events().len()).map(at_event))
        .map(|pair| pair.unwrap_or_else(|_| [vec![f64::NAN; len], vec![f64::NAN; len]]));
    let (least, greatest) = pairs.map(<(_, _)>::from).unzip();
    [greatest, least]
}

/// A part of a spread curve tells nothing of the whole, once its run has ended and the other ranks are not there to ask.
pub(super) fn has_whole_states(curve: &Curve) -> bool {
    curve.part.is_none() || spread::is_spread()
}

/// The entries of the user's state, on this rank.
pub(super) fn state_len(curve: &Curve) -> usize {
    let rest = curve
        .form
        .unknowns(vec![0.0; curve.layout().unknowns()], curve.layout());
    rest.len() - curve.form.formulation().added_unknowns()
}

/// The names of the runs' quantities, and the index of the one to show first. Of several runs, that
/// is one that tells them apart, since it is constant on the fewest.
pub(super) fn names<'a>(
    runs: impl Iterator<Item = &'a [Quantity]> + Clone,
) -> (Vec<&'a str>, usize) {
    let mut names: Vec<&str> = Vec::new();
    for (name, _) in runs.clone().flatten() {
        if !names.contains(&name.as_str()) && names.len() < MAX_QUANTITIES {
            names.push(name);
        }
    }
    let varies = |values: &[f64]| values.iter().any(|value| (value - values[0]).abs() > 1e-7);
    let telling = |&index: &usize| {
        let tells = |run: &&[Quantity]| {
            run.iter()
                .any(|(name, values)| name == names[index] && varies(values))
        };
        runs.clone().filter(tells).count()
    };
    let first = (0..names.len()).rev().max_by_key(telling);
    (names, first.filter(|_| runs.count() > 1).unwrap_or(0))
}
