//! The pictures of single solutions: those that the problem has drawn, or else those of its unknowns.

use std::collections::BTreeMap;

use pampac_core::{Drawing, Picture, short, spread};
use plotters::style::RGBColor;

use super::chart::{Chart, PALETTE, Scale, Series, Style};
use super::quantities::{FEW_UNKNOWNS, has_whole_states, state_len};
use crate::result::pictures::Spot;
use crate::result::spots;
use crate::{Curve, Failure, Profile};

/// The most times in the time series of an orbit.
const TIMES: usize = 300;
/// How many entries of a large state get a time series.
const ENTRIES: usize = 2;
/// The most entries of a spread x that are collected for its picture.
const SPREAD_SAMPLES: usize = 4096;
/// The cells along each side of a field, and its shades, on a page without scripts.
const STATIC_CELLS: usize = 32;
const SHADES: u8 = 16;

pub(super) type Solutions = BTreeMap<Spot, Solution>;

/// What is shown of one solution.
pub(super) struct Solution {
    pub pictures: Vec<(String, Picture)>,
    pub orbit: Option<Orbit>,
}

/// Some entries of the state, as functions of time.
pub(super) struct Orbit {
    pub times: Vec<f32>,
    pub entries: Vec<(usize, Vec<f32>)>,
}

impl Orbit {
    /// All entries of a small state, and of a large one those that vary most.
    fn of(profile: &Profile) -> Self {
        let all = profile.times(TIMES / 2);
        let stride = all.len().div_ceil(TIMES);
        let times = Vec::from_iter(
            all[..all.len() - 1]
                .iter()
                .step_by(stride)
                .chain(all.last()),
        );
        let mut least = profile.state(0.0);
        let mut entries = Vec::from_iter(0..least.len());
        if entries.len() > FEW_UNKNOWNS {
            let mut greatest = least.clone();
            for &&time in &times {
                for (entry, value) in profile.state(time).into_iter().enumerate() {
                    (least[entry], greatest[entry]) =
                        (least[entry].min(value), greatest[entry].max(value));
                }
            }
            // One from each half, since neighbours on a grid move alike, and the halves are often two fields.
            let by_range = |&&a: &&usize, &&b: &&usize| {
                (greatest[a] - least[a]).total_cmp(&(greatest[b] - least[b]))
            };
            let parts = entries.chunks(entries.len().div_ceil(ENTRIES));
            entries = parts
                .filter_map(|part| part.iter().max_by(by_range).copied())
                .collect();
        }
        let mut entries = Vec::from_iter(entries.into_iter().map(|entry| (entry, Vec::new())));
        for &&time in &times {
            let state = profile.state(time);
            entries
                .iter_mut()
                .for_each(|(entry, values)| values.push(state[*entry] as f32));
        }
        Self {
            times: times.into_iter().map(|&time| time as f32).collect(),
            entries,
        }
    }
}

impl Solution {
    fn at(curve: &Curve, spot: Spot) -> Option<Self> {
        let profile = curve
            .conditions()
            .map(|_| spot.profile(curve))
            .transpose()
            .ok()?;
        let len = state_len(curve);
        let pictures = if !curve.pictures.drawn.is_empty() {
            let drawn = curve.pictures.drawn.get(&spot)?.iter().cloned();
            curve.pictures.names.iter().cloned().zip(drawn).collect()
        } else if has_whole_states(curve) && spread::dimension(len) > FEW_UNKNOWNS {
            let stride = curve
                .part
                .as_ref()
                .map_or(1, |part| part.total.div_ceil(SPREAD_SAMPLES));
            let entries = |x: &[f64]| {
                let samples = spread::samples(&x[..len.min(x.len())], stride);
                let last = (stride * (samples.len() - 1)) as f64;
                Drawing::profile(samples).with_x([0.0, last]).reduced()
            };
            let picture = match &profile {
                Some(profile) => spots::over_time(profile, entries),
                None => spot
                    .state(curve)
                    .map_err(Failure::fatal)
                    .and_then(|x| entries(&x)),
            };
            vec![("the entries of x".into(), picture.ok()?)]
        } else {
            Vec::new()
        };
        let orbit = profile.as_ref().map(Orbit::of);
        (orbit.is_some() || !pictures.is_empty()).then_some(Self { pictures, orbit })
    }

    /// The bytes that it takes in a report.
    fn size(&self) -> usize {
        let numbers =
            (self.orbit.iter()).map(|orbit| orbit.times.len() * (1 + orbit.entries.len()));
        let pictures = self
            .pictures
            .iter()
            .map(|(_, picture)| spots::size(picture));
        numbers
            .map(|numbers| 200 + numbers * 16 / 3)
            .chain(pictures)
            .sum()
    }
}

/// The solutions of one of `share` curves, as far as the bytes go.
pub(super) fn of(curve: &Curve, share: usize, bytes_left: &mut usize) -> Solutions {
    // A branch begins with its simplest solution, so the size is that of the last.
    let last = (curve.pictures.drawn.keys().next_back().copied()).or(curve
        .points
        .len()
        .checked_sub(1)
        .map(Spot::of_point));
    let Some(sample) = last.and_then(|last| Solution::at(curve, last)) else {
        return Solutions::new();
    };
    let mut solutions = Solutions::new();
    let mut spots = spots::chosen(curve, sample.size(), share);
    spots.extend(last.filter(|last| !spots.contains(last)));
    // Events come first where the bytes do not suffice.
    let events = Vec::from_iter((0..curve.events.len()).map(|event| Spot::of_event(curve, event)));
    spots.sort_by_key(|spot| events.binary_search(spot).is_err());
    for spot in spots {
        if let Some(solution) =
            Solution::at(curve, spot).filter(|solution| solution.size() <= *bytes_left)
        {
            *bytes_left -= solution.size();
            solutions.insert(spot, solution);
        }
    }
    solutions
}

/// For a page without scripts: the solutions at the ends and at the first events together, or the last field.
pub(super) fn chart(curve: &Curve, labels: &[String], solutions: &Solutions) -> Option<String> {
    let (last_spot, last) = solutions.last_key_value()?;
    let events = labels
        .iter()
        .enumerate()
        .filter(|(_, label)| !label.is_empty());
    let events = events.map(|(event, label)| (label.as_str(), Spot::of_event(curve, event)));
    let named = [("start", Spot::of_point(0))]
        .into_iter()
        .chain(events.take(4))
        .chain([("end", *last_spot)]);
    let (x, y) = match (&last.orbit, last.pictures.first()) {
        (Some(orbit), _) => ("t", format!("x[{}]", orbit.entries[0].0)),
        (None, Some((name, Picture::Profile { .. }))) => ("position", name.clone()),
        (None, field) => return field.and_then(|(name, picture)| shaded(name, picture)),
    };
    let mut chart = Chart::new((x, Scale::Linear), (&y, Scale::Linear), (900, 360));
    for ((name, spot), colour) in named.zip(PALETTE) {
        let (xs, ys) = match solutions
            .get(&spot)
            .map(|solution| (&solution.orbit, solution.pictures.first()))
        {
            Some((Some(orbit), _)) => (&orbit.times, &orbit.entries[0].1),
            Some((None, Some((_, Picture::Profile { x, values })))) => (x, values),
            _ => continue,
        };
        let places = xs.iter().zip(ys).map(|(&x, &y)| (x.into(), y.into()));
        chart
            .series
            .push(Series::new(Style::Line, colour, places.collect()).named(name));
    }
    Some(chart.svg())
}

/// The least and the greatest finite value of a field, and for each cell a level from 1 up to `top` between those. 0 is no value.
pub(super) fn levels(values: &[f32], top: u8) -> ([f32; 2], Vec<u8>) {
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    let [least, greatest] =
        [f32::min, f32::max].map(|extreme| finite().reduce(extreme).unwrap_or(0.0));
    let level = |&value: &f32| match value.is_finite() {
        true => 1 + ((value - least) / (greatest - least) * f32::from(top - 1)).round() as u8,
        false => 0,
    };
    ([least, greatest], values.iter().map(level).collect())
}

fn shaded(name: &str, picture: &Picture) -> Option<String> {
    let Picture::Field {
        x,
        y,
        columns,
        values,
    } = picture
    else {
        return None;
    };
    let ([least, greatest], levels) = levels(values, SHADES);
    let mut chart = Chart::new(("x", Scale::Linear), ("y", Scale::Linear), (480, 420));
    let shade = |level: u8| RGBColor(250 - 15 * level, 250 - 11 * level, 250 - 6 * level);
    chart.series = (1..=SHADES)
        .map(|level| Series::new(Style::Boxes, shade(level), Vec::new()))
        .collect();
    let rows = values.len() / columns;
    let (across, up) = (STATIC_CELLS.min(*columns), STATIC_CELLS.min(rows));
    for (row, column) in (0..up).flat_map(|row| (0..across).map(move |column| (row, column))) {
        let at = |[first, last]: [f64; 2], cell: usize, cells: usize| {
            first + (last - first) * cell as f64 / cells as f64
        };
        let corners = [0, 1].map(|next| (at(*x, column + next, across), at(*y, row + next, up)));
        if let Some(level) =
            levels[row * rows / up * columns + column * columns / across].checked_sub(1)
        {
            chart.series[usize::from(level)].points.extend(corners);
        }
    }
    let name = super::chart::escaped(name);
    Some(format!(
        "{}<p class=\"small\">{name} at the last point, from {} (light) to {} (dark).</p>\n",
        chart.svg(),
        short(least.into(), 4),
        short(greatest.into(), 4)
    ))
}
